"""`approvals.jsonl`: who approved or withdrew which release. It is a record, not a signature.

Each line holds its own hash and that of the line before, and each release that of the last line
when it was published. So a line that was edited, or taken out, shows.
"""

import errno
import hashlib
import os

from data_contracts.manifest import FORMAT_VERSION, Record, Sha256
from tasks.releases.stored import Release, damaged
from tasks.workspace import Workspace, timestamp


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
        """The entry as it is stored and hashed. Only a withdrawal has the key `withdrawn`."""
        left_out = {*without} if self.withdrawn else {*without, "withdrawn"}
        return self.model_dump_json(exclude=left_out)

    def content_hash(self) -> str:
        return hashlib.sha256(self.line("sha256").encode()).hexdigest()

    @property
    def act(self) -> str:
        verb = "withdrawn" if self.withdrawn else "approved"
        day, _, _ = self.at.partition("T")
        return f"{verb} by {self.by} on {day}"

    def sentence(self) -> str:
        return f"{self.release} was {self.act}" + (f': "{self.note}".' if self.note else ".")

    def check_digest(self, release: Release) -> None:
        if release.manifest.digest != self.digest:
            raise damaged(f"releases/{release.name}", f"it is not the release that was {self.act}")


def read_entries(workspace: Workspace) -> list[Entry]:
    """The approvals and withdrawals, the oldest first. A damaged record is refused."""
    entries: list[Entry] = []
    record = workspace.approvals
    lines = record.read_bytes().splitlines() if record.exists() else []
    for at, line in enumerate(lines, 1):
        try:
            entry = Entry.model_validate_json(line)
        except ValueError:
            raise damaged(record.name, f"line {at} is not an approval") from None
        if entry.sha256 != entry.content_hash():
            raise damaged(record.name, f"line {at} was edited: it does not match its hash")
        hash_before = entries[-1].sha256 if entries else None
        if entry.previous != hash_before:
            raise damaged(record.name, f"line {at} no longer follows the line that it followed")
        entries.append(entry)
    return entries


def add_entry(
    release: Release, previous: str | None, by: str, note: str | None, withdrawn: bool = False
) -> Entry:
    """Add a line after the one whose hash is `previous`. Hold the lock, from before it was read."""
    entry = Entry(
        release=release.name,
        digest=release.manifest.digest,
        by=by,
        at=timestamp(),
        note=note,
        withdrawn=withdrawn,
        previous=previous,
    )
    entry = entry.model_copy(update={"sha256": entry.content_hash()})
    # Appended in place, so that the file keeps its owner, its permissions and its links.
    with release.workspace.approvals.open("a+b", buffering=0) as record:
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
