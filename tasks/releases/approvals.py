"""`approvals.jsonl`: who signed off which release. It is a record, not a signature.

Each line holds its own hash and that of the line before, and each release that of the last line
when it was published. So a line that was edited, or taken out, shows.
"""

import contextlib
import hashlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime

from data_contracts.manifest import FORMAT_VERSION, Record, Sha256
from data_contracts.plan_file import read_plan
from data_contracts.problems import Problem, Refusal
from tasks.releases.stored import Release, intact_release, read_release, release_name, release_names
from tasks.workspace import RESTORE, Workspace, replacing


class Approval(Record):
    format_version: int = FORMAT_VERSION
    release: str
    digest: Sha256
    by: str
    at: str
    note: str | None
    previous: Sha256 | None
    sha256: str = ""

    def content_hash(self) -> str:
        return hashlib.sha256(self.model_dump_json(exclude={"sha256"}).encode()).hexdigest()


def read_approvals(workspace: Workspace) -> list[Approval]:
    """The oldest first. A damaged record is refused."""
    approvals: list[Approval] = []
    for number, line in enumerate(_lines(workspace), 1):
        try:
            approval = Approval.model_validate_json(line)
        except ValueError:
            raise _damaged(workspace, f"line {number} is not an approval") from None
        if approval.sha256 != approval.content_hash():
            raise _damaged(workspace, f"line {number} was edited: it does not match its hash")
        if approval.previous != (approvals[-1].sha256 if approvals else None):
            raise _damaged(workspace, f"line {number} no longer follows the line that it followed")
        approvals.append(approval)
    return approvals


def _damaged(workspace: Workspace, cause: str) -> Refusal:
    return Refusal(Problem(cause, RESTORE, workspace.approvals.name))


def record_findings(workspace: Workspace) -> Iterator[str]:
    """For an audit: whatever in the record disagrees with itself or with the releases."""
    try:
        approvals = read_approvals(workspace)
    except Refusal as refusal:
        yield str(refusal)
        return
    for approval in approvals:
        try:
            _check_digest(approval, read_release(workspace, approval.release))
        except Refusal as refusal:
            yield str(refusal)
    for name in release_names(workspace):
        with contextlib.suppress(Refusal):  # the release's own audit reports that
            last = read_release(workspace, name).manifest.last_approval
            if last and last not in {approval.sha256 for approval in approvals}:
                yield str(_damaged(workspace, f"it has lost an approval given before {name}"))


def _check_digest(approval: Approval, release: Release) -> None:
    if release.manifest.digest != approval.digest:
        cause = f"it is not the release that {approval.by} approved on {approval.at[:10]}"
        raise Refusal(Problem(cause, RESTORE, f"releases/{release.name}"))


def approved_release(workspace: Workspace, approval: Approval) -> Release:
    release = intact_release(workspace, approval.release)
    _check_digest(approval, release)
    return release


def add_approval(workspace: Workspace, release: Release, by: str, note: str | None) -> Approval:
    approval = Approval(
        release=release.name,
        digest=release.manifest.digest,
        by=by,
        at=datetime.now(UTC).isoformat(timespec="seconds"),
        note=note,
        previous=last_approval(workspace),
    )
    approval = approval.model_copy(update={"sha256": approval.content_hash()})
    with replacing(workspace.approvals) as partial:  # whole or not at all, unlike an append
        partial.write_bytes(
            b"\n".join([*_lines(workspace), approval.model_dump_json().encode(), b""])
        )
    return approval


def _lines(workspace: Workspace) -> list[bytes]:
    return workspace.approvals.read_bytes().splitlines() if workspace.approvals.exists() else []


def last_approval(workspace: Workspace) -> str | None:
    approvals = read_approvals(workspace)
    return approvals[-1].sha256 if approvals else None


def approval_required(workspace: Workspace) -> bool:
    """By the plan as it stands or, while that cannot be read, by the latest release's.

    A slip in the plan must not switch off a sign-off that it has just begun to require.
    """
    try:
        return read_plan(workspace.plan).sign_off.required
    except Refusal:
        required = read_release(workspace, release_name(workspace, None)).plan.sign_off.required
        if not required and workspace.plan.exists():
            text = workspace.plan.read_bytes().replace(b"\0", b"")  # it may be UTF-16
            if re.search(rb"(?i)sign.?off", text):
                raise
        return required


def release_in_use(workspace: Workspace, wanted: str | None) -> tuple[Release, Approval | None]:
    """The release that `convert` takes, and its approval if the plan requires one."""
    if not approval_required(workspace):
        return intact_release(workspace, release_name(workspace, wanted)), None
    approvals = read_approvals(workspace)
    if wanted is not None:
        name = release_name(workspace, wanted)
        approvals = [approval for approval in approvals if approval.release == name]
    if not approvals:
        which = f"{wanted} is not" if wanted else "no release is"
        cause = f"the plan requires a sign-off, and {which} approved"
        command = f"samescale approve{f' --release {wanted}' if wanted else ''} --by NAME"
        raise Refusal(Problem(cause, f'Read its report, then run "{command}".'))
    newest = max(approvals, key=lambda approval: int(approval.release[1:]))
    return approved_release(workspace, newest), newest


def awaiting_approval(workspace: Workspace, in_use: Release) -> Iterator[str]:
    """A warning for each later release, above all if it corrects a table."""
    names = release_names(workspace)
    for name in names[names.index(in_use.name) + 1 :]:
        changes = read_release(workspace, name).manifest.changes
        moved = dict.fromkeys(" ".join(change.key) for change in changes if change.kind != "added")
        corrects = f" It changes {', '.join(moved)}." if moved else ""
        yield f'{name} is newer, but is not in use until "samescale approve" is run.{corrects}'
