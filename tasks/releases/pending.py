"""The extracts that a run has to read, and whether any is new. This imports nothing slow."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from data_contracts.manifest import Input
from data_contracts.plan.differences import Difference, differences
from data_contracts.plan.file import toml_key
from data_contracts.plan.forms import with_forms
from data_contracts.plan.keys import Plan
from equating_core.vocabulary import preset_settings
from tasks.formats.manifests import can_be_carried_over
from tasks.intake.sources import Inputs, find, fingerprint, snapshot
from tasks.releases.past import Past
from tasks.releases.stored import Release

_PRESET_KEYS = tuple(
    f"method.{key}" for key in ("preset", "total_error", *preset_settings("balanced"))
)


def extracts_to_read(past: Past, plan: Plan) -> tuple[list[Input], list[str]]:
    paths, warnings = find(past.workspace, plan)
    return _not_forgotten(past, fingerprint(paths), warnings)


def collect(past: Past, plan: Plan, scratch: Path, *, refuse_unread: bool = True) -> Inputs:
    """The extracts to read, as copies that cannot change under the run."""
    inputs = snapshot(past.workspace, plan, scratch, refuse_unread=refuse_unread)
    files, warnings = _not_forgotten(past, inputs.files, inputs.warnings)
    return replace(inputs, files=files, warnings=warnings)


def _not_forgotten(
    past: Past, files: Sequence[Input], warnings: Sequence[str]
) -> tuple[list[Input], list[str]]:
    gone = past.forgotten_files
    still_here = [
        f'{file.path} was forgotten, and is not read. Run "samescale forget" again to delete it.'
        for file in files
        if file.sha256 in gone
    ]
    return [file for file in files if file.sha256 not in gone], [*warnings, *still_here]


def nothing_new(past: Past, plan: Plan) -> list[str]:
    """The lines that say that nothing is new; none if the plan or an extract has changed."""
    release = past.latest
    files, warnings = extracts_to_read(past, plan)
    if not (release and _same_plan(release, plan) and past.remaining_inputs(release) == files):
        return []
    if withdrawal := past.withdrawal(release.name):
        warnings.append(withdrawal.sentence())
    news = f"Nothing new: the plan and the extracts are unchanged since {release.folder}"
    return [*warnings, news]


def _same_plan(release: Release, plan: Plan) -> bool:
    """Whether a plan is a release's, but for changed defaults that move none of its tables."""
    plan = with_forms(plan, (row.key for row in release.manifest.accounts))
    found = differences(release.plan, plan)
    if not can_be_carried_over(release.manifest):  # the next release will judge every table anew
        found = [each for each in found if not _is_default_dtm(each, plan)]
    if any(not each.key.endswith(_PRESET_KEYS) for each in found):
        return False
    tables = [row.key for row in release.manifest.accounts if row.subject in plan.subjects]
    equated = [key for key in tables if (link := plan.link(*key)) and link.design != "identity"]
    return all(
        release.plan.method_for(*key).model_dump(exclude={"preset", "dtm"})
        == plan.method_for(*key).model_dump(exclude={"preset", "dtm"})
        for key in equated
    )


def _is_default_dtm(found: Difference, plan: Plan) -> bool:
    """Whether a subject's `dtm` went from 1, as older formats recorded it, to today's default."""
    return found.key.endswith(".dtm") and any(
        found.key.startswith(f"subjects.{toml_key(name)}.")
        and (found.old, found.new) == (1, subject.default_dtm)
        for name, subject in plan.subjects.items()
    )
