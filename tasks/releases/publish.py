"""Publishing and previewing: the last gates, and the rename that shows a release."""

import contextlib
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from data_contracts.manifest import MANIFEST_FILE, Manifest
from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import Rows
from tasks.intake.sources import Inputs
from tasks.intake.warehouse import Warehouse
from tasks.releases.changes import Tables, listed, other_inputs, table_changes
from tasks.releases.comparison import changed_settings
from tasks.releases.next_manifest import next_manifest
from tasks.releases.past import Past
from tasks.releases.pending import extracts_to_read
from tasks.releases.preview_folder import (
    is_preview,
    remove_preview,
    replace_preview,
    require_preview_or_nothing,
)
from tasks.releases.sign_off import open_concerns
from tasks.releases.spreadsheet import write_spreadsheet
from tasks.releases.stored import Release, read_release
from tasks.review.findings import Review
from tasks.review.report.annual import write_report
from tasks.sharing import make_folder
from tasks.workspace import (
    MachineError,
    Workspace,
    flush,
    hash_mismatch,
    replacing,
    sha256,
)


@dataclass(frozen=True)
class Written:
    """A release or a preview in its `folder`, with what its manifest does not say."""

    folder: Path
    plan: Plan
    manifest: Manifest
    rows: Rows
    warnings: Sequence[str] = ()
    preview_outdated: bool = False
    against_preview: Sequence[str] = ()
    changed_settings: Sequence[str] = ()


def publish(
    review: Review, past: Past, warehouse: Warehouse, reason: str | None, strict: bool
) -> Written:
    """Archive the extracts, then make the release visible."""
    workspace, inputs = past.workspace, review.conversions.counted.inputs
    manifest = next_manifest(review, past, reason)
    approved = [table.key for table in manifest.tables if table.approved_in]
    if strict and (concerns := open_concerns(manifest, approved)):
        cause = f"--strict publishes nothing while there are disputes or flags ({len(concerns)})"
        remedy = (
            'Review them with "samescale preview", then change the plan or run without --strict.'
        )
        raise Refusal(*concerns, Problem(cause, remedy, code="strict"))
    folder = workspace.releases / manifest.release
    with _staged(workspace, inputs.plan, manifest, review.rows) as staged:
        for path in staged.iterdir():
            flush(path)
            path.chmod(0o444)
        flush(staged)
        _require_unchanged(past, inputs)
        _archive(workspace, inputs)
        make_folder(workspace.releases)
        warnings = warehouse.install(workspace)
        staged.rename(folder)
    flush(workspace.releases)
    previewed = _against_preview(past, Release(workspace, folder, manifest))
    return Written(folder, inputs.plan, manifest, review.rows, warnings, *previewed)


def write_preview(review: Review, past: Past) -> Written:
    """What `publish` would write, marked as a draft, in place of the last preview."""
    workspace, plan = past.workspace, review.conversions.counted.plan
    folder = workspace.preview
    require_preview_or_nothing(folder)
    manifest = next_manifest(review, past, None).model_copy(update={"draft": True})
    with _staged(workspace, plan, manifest, review.rows) as staged:
        replace_preview(folder, staged)
    settings = changed_settings(past, plan)
    return Written(folder, plan, manifest, review.rows, changed_settings=settings)


@contextlib.contextmanager
def _staged(workspace: Workspace, plan: Plan, manifest: Manifest, rows: Rows) -> Iterator[Path]:
    """Write a whole release into a hidden folder, which ends with the block.

    It is not among the scratch files: on Windows it would keep their folder's permissions.
    """
    folder = workspace.root / ".release.partial"
    _remove(folder)
    make_folder(folder)
    try:
        rows.write(folder)
        write_spreadsheet(folder / "conversions.xlsx", plan, manifest, rows)
        write_report(folder / "report.html", plan, manifest, rows)
        outputs = {path.name: sha256(path) for path in sorted(folder.iterdir())}
        sealed = manifest.model_copy(update={"outputs": outputs}).sealed()
        (folder / MANIFEST_FILE).write_bytes(sealed)
        yield folder
    finally:
        _remove(folder)


def _remove(folder: Path) -> None:
    if folder.exists():
        for path in folder.iterdir():
            with contextlib.suppress(PermissionError):  # a colleague's killed run left it
                path.chmod(0o644)  # Windows will not delete a read-only file
        shutil.rmtree(folder)


def _require_unchanged(past: Past, inputs: Inputs) -> None:
    now, _ = extracts_to_read(past, inputs.plan)
    changed = {file.path for file in set(now).symmetric_difference(inputs.files)}
    if changed:
        cause, remedy = "it changed during the run", "Run again once the upload is complete."
        raise Refusal(
            *(Problem(cause, remedy, name, code="still_writing") for name in sorted(changed))
        )


def _archive(workspace: Workspace, inputs: Inputs) -> None:
    make_folder(workspace.archive, 0o700)
    for left_by_a_kill in workspace.archive.glob(".*.partial"):
        left_by_a_kill.unlink()
    for file in inputs.files:
        if hash_mismatch(workspace.archive / file.sha256, file.sha256):
            with replacing(workspace.archive / file.sha256, private_to=workspace) as partial:
                shutil.copyfile(inputs.folder / file.sha256, partial)
    flush(workspace.archive)


def _against_preview(past: Past, release: Release) -> tuple[bool, list[str]]:
    """Whether the preview was outdated, and so is removed, and the lines that say how."""
    workspace = past.workspace
    if not is_preview(workspace.preview):
        return False, [f"{release.name} was not previewed."]
    try:
        preview = read_release(workspace, release.name, workspace.preview).intact()
        comparable = preview.manifest.release == release.name
    except (OSError, Refusal):
        comparable = False
    if not comparable:
        lines = [f"{release.name} was not previewed: preview/ is of another run, or was edited."]
    elif found := [
        *listed(table_changes(Tables.of(preview), Tables.of(release))),
        *other_inputs(past, preview, release),
    ]:
        lines = [f"{release.name} differs from the last preview:", *(f"  {f}" for f in found)]
    elif preview.manifest.software != release.manifest.software:
        lines = [f"{release.name} has the last preview's tables, reviewed by other software."]
    else:
        return False, [f"{release.name} equals the last preview."]
    try:
        remove_preview(workspace.preview, [path.name for path in release.folder.iterdir()])
    except (MachineError, OSError) as error:
        return True, [*lines, f"Delete {workspace.preview}, which is outdated. {error}"]
    return True, [*lines, "The outdated preview was removed."]
