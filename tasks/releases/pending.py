"""The extracts that a run has to read, and whether any is new. This imports nothing slow."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from data_contracts.manifest import Input
from data_contracts.plan.keys import Plan
from tasks.intake.sources import Inputs, find, fingerprint, snapshot
from tasks.releases.approvals import read_ledger
from tasks.releases.stored import forgotten_files, intact_release, release_names
from tasks.workspace import Workspace


def extracts_to_read(workspace: Workspace, plan: Plan) -> tuple[list[Input], list[str]]:
    paths, warnings = find(workspace, plan)
    return _not_forgotten(workspace, fingerprint(paths), warnings)


def collect(workspace: Workspace, plan: Plan, scratch: Path) -> Inputs:
    """The same extracts, as copies that cannot change under the run."""
    inputs = snapshot(workspace, plan, scratch)
    files, warnings = _not_forgotten(workspace, inputs.files, inputs.warnings)
    return replace(inputs, files=files, warnings=warnings)


def _not_forgotten(
    workspace: Workspace, files: Sequence[Input], warnings: Sequence[str]
) -> tuple[list[Input], list[str]]:
    gone = forgotten_files(workspace)
    still_here = [
        f'{file.path} was forgotten, and is not read. Run "samescale forget" again to delete it.'
        for file in files
        if file.sha256 in gone
    ]
    return [file for file in files if file.sha256 not in gone], [*warnings, *still_here]


def nothing_new(workspace: Workspace, plan: Plan) -> list[str]:
    """If the latest release has this plan and these extracts: any warnings, then that news."""
    names = release_names(workspace)
    release = intact_release(workspace, names[-1]) if names else None
    files, warnings = extracts_to_read(workspace, plan)
    # Compared as text, since the order of terms and levels matters.
    if release is None or release.plan.model_dump_json() != plan.model_dump_json():
        return []
    if release.remaining_inputs() != files:
        return []
    if withdrawal := read_ledger(workspace).withdrawal(release.name):
        warnings.append(withdrawal.sentence())
    news = f"Nothing new: the plan and the extracts are unchanged since {release.folder}"
    return [*warnings, news]
