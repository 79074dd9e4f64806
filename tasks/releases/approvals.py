"""`approvals.jsonl`: who signed off, or withdrew, which release. A record, not a signature.

Each line holds its own hash and that of the line before, and each release that of the last line
when it was published. So a line that was edited, or taken out, shows.
"""

import contextlib
import errno
import hashlib
import os
from collections.abc import Iterator
from datetime import UTC, datetime

from data_contracts.manifest import FORMAT_VERSION, Record, Sha256
from data_contracts.problems import Problem, Refusal
from tasks.releases.stored import Release, intact_release, read_release, release_names
from tasks.workspace import RESTORE, Workspace


class Entry(Record):
    """An approval, or a withdrawal."""

    format_version: int = FORMAT_VERSION
    release: str
    digest: Sha256
    by: str
    at: str
    note: str | None
    withdrawn: bool = False
    previous: Sha256 | None
    sha256: str = ""

    def line(self, *without: str) -> str:
        """An approval has no key `withdrawn`, so that its hash is the same in every format."""
        return self.model_dump_json(exclude={*without, *([] if self.withdrawn else ["withdrawn"])})

    def content_hash(self) -> str:
        return hashlib.sha256(self.line("sha256").encode()).hexdigest()

    @property
    def act(self) -> str:
        return f"{'withdrawn' if self.withdrawn else 'approved'} by {self.by} on {self.at[:10]}"

    def sentence(self) -> str:
        return f"{self.release} was {self.act}" + (f': "{self.note}".' if self.note else ".")


def read_entries(workspace: Workspace) -> list[Entry]:
    """The oldest first. A damaged record is refused."""
    entries: list[Entry] = []
    lines = workspace.approvals.read_bytes().splitlines() if workspace.approvals.exists() else []
    for number, line in enumerate(lines, 1):
        try:
            entry = Entry.model_validate_json(line)
        except ValueError:
            raise _damaged(workspace, f"line {number} is not an approval") from None
        if entry.sha256 != entry.content_hash():
            raise _damaged(workspace, f"line {number} was edited: it does not match its hash")
        if entry.previous != (entries[-1].sha256 if entries else None):
            raise _damaged(workspace, f"line {number} no longer follows the line that it followed")
        entries.append(entry)
    return entries


def _damaged(workspace: Workspace, cause: str) -> Refusal:
    return Refusal(Problem(cause, RESTORE, workspace.approvals.name))


def record_findings(workspace: Workspace) -> Iterator[str]:
    """For an audit: whatever in the record disagrees with itself or with the releases."""
    try:
        approvals = read_entries(workspace)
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


def _check_digest(approval: Entry, release: Release) -> None:
    if release.manifest.digest != approval.digest:
        cause = f"it is not the release that was {approval.act}"
        raise Refusal(Problem(cause, RESTORE, f"releases/{release.name}"))


def approved_release(workspace: Workspace, approval: Entry) -> Release:
    release = intact_release(workspace, approval.release)
    _check_digest(approval, release)
    return release


def add_entry(
    workspace: Workspace, release: Release, by: str, note: str | None, withdrawn: bool = False
) -> Entry:
    entry = Entry(
        release=release.name,
        digest=release.manifest.digest,
        by=by,
        at=datetime.now(UTC).isoformat(timespec="seconds"),
        note=note,
        withdrawn=withdrawn,
        previous=last_approval(workspace),
    )
    entry = entry.model_copy(update={"sha256": entry.content_hash()})
    # Appended in place, so that the file keeps its owner, its permissions and its links.
    with workspace.approvals.open("a+b", buffering=0) as record:
        record.seek(0)
        before = record.read()
        line = f"{entry.line()}\n".encode()
        if before and not before.endswith(b"\n"):
            line = b"\n" + line
        try:
            if record.write(line) < len(line):
                raise OSError(errno.ENOSPC, "no space for a whole line", record.name)
            os.fsync(record.fileno())
        except OSError:
            record.truncate(len(before))
            raise
    return entry


def last_approval(workspace: Workspace) -> str | None:
    entries = read_entries(workspace)
    return entries[-1].sha256 if entries else None
