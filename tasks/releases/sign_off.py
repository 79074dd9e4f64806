"""Which tables an approval already covers, and approving the rest."""

from collections.abc import Collection, Sequence

from data_contracts.manifest import Manifest
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import CONVERSIONS, Conversion, by_administration
from equating_core.vocabulary import Key
from tasks.releases.approvals import Approval, add_approval, approved_release, read_approvals
from tasks.releases.stored import intact_release, release_name
from tasks.workspace import Workspace, WrongCallError


def covered(workspace: Workspace, manifest: Manifest, rows: Sequence[Conversion]) -> dict[Key, str]:
    """The tables that an approval covers, each with the first release in which it was approved.

    Its values and pass score must be those approved, and no dispute or flag may be new.
    """
    ours = _as_approved(manifest, rows)
    found: dict[Key, str] = {}
    for approval in {approval.release: approval for approval in read_approvals(workspace)}.values():
        release = approved_release(workspace, approval)
        theirs = _as_approved(release.manifest, CONVERSIONS.read(release.folder))
        for key in ours.keys() & theirs.keys() - found.keys():
            if ours[key] == theirs[key] and manifest.concerns(key) <= release.manifest.concerns(
                key
            ):
                found[key] = release.name
    return found


def _as_approved(manifest: Manifest, rows: Sequence[Conversion]) -> dict[Key, object]:
    return {
        key: (
            manifest.plan["subjects"][key[0]]["pass_score"],
            [r._replace(extrapolated=None) for r in own],
        )
        for key, own in by_administration(rows).items()
    }


def open_concerns(manifest: Manifest, covered: Collection[Key]) -> list[Problem]:
    """Each dispute and flag on a table that is not `covered`."""
    disputes = [
        Problem(
            f"{' '.join(table.key)} is disputed by the {check.check} check. {check.message}",
            check.remedy,
        )
        for table in manifest.tables
        if table.key not in covered
        for check in table.disputes
    ]
    flags = [
        Problem(f"{flag.subject} {flag.administration}: {flag.message}", "")
        for flag in manifest.flags
        if flag.key not in covered
    ]
    return disputes + flags


def approve(workspace: Workspace, name: str | None, by: str, note: str | None) -> Approval:
    """Add a line to the record. Hold the workspace's lock."""
    if not by.strip():
        raise WrongCallError("--by needs the name of whoever approves.")
    release, note = intact_release(workspace, release_name(workspace, name)), (note or "").strip()
    rows = CONVERSIONS.read(release.folder)
    concerns = open_concerns(release.manifest, covered(workspace, release.manifest, rows))
    if concerns and not note:
        cause = f"{release.name} has disputed or flagged tables that nobody has approved yet"
        remedy = 'Have them reviewed, then approve with --note "why they can be used".'
        raise Refusal(*concerns, Problem(cause, remedy))
    return add_approval(workspace, release, by.strip(), note or None)
