"""Whether a release is what was last previewed."""

import contextlib

from data_contracts.manifest import MANIFEST_FILE, Manifest, digest_of
from tasks.releases.changes import Tables, listed, official_changes, other_inputs
from tasks.releases.stored import Release
from tasks.workspace import Workspace, hash_mismatch

DRAFT_MARK = "DRAFT.txt"


def against_preview(workspace: Workspace, release: Release) -> tuple[bool, list[str]]:
    """Whether the preview was outdated, and so is removed, and the lines that say how."""
    if not (workspace.preview / DRAFT_MARK).exists():
        return False, [f"{release.name} was not previewed."]
    preview = _read(workspace)
    if preview is None or preview.manifest.release != release.name:
        lines = [f"{release.name} was not previewed: the last preview was an old or damaged one."]
    elif found := [
        *listed(official_changes(Tables.of(preview), Tables.of(release))),
        *other_inputs(workspace, preview, release),
    ]:
        lines = [f"{release.name} differs from the last preview:", *(f"  {f}" for f in found)]
    elif preview.manifest.software != release.manifest.software:
        lines = [f"{release.name} has the last preview's tables, reviewed by other software."]
    else:
        return False, [f"{release.name} equals the last preview."]
    try:
        for name in [*(path.name for path in release.folder.iterdir()), DRAFT_MARK]:
            (workspace.preview / name).unlink(missing_ok=True)
    except OSError as error:
        return True, [*lines, f"Delete {workspace.preview}, which is outdated ({error.strerror})."]
    with contextlib.suppress(OSError):  # it may hold someone's own files
        workspace.preview.rmdir()
    return True, [*lines, "The outdated preview was removed."]


def _read(workspace: Workspace) -> Release | None:
    try:
        content = (workspace.preview / MANIFEST_FILE).read_bytes()
        manifest = Manifest.model_validate_json(content)
        damaged = any(hash_mismatch(workspace.preview / n, h) for n, h in manifest.outputs.items())
    except (OSError, ValueError):
        return None
    if damaged or digest_of(content) != manifest.digest:
        return None
    return Release(workspace.preview, manifest)
