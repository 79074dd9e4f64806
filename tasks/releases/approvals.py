"""Who signed off or withdrew which release, and so which is in use. Every command asks here.

`approvals.jsonl` is a record, not a signature. Each line holds its own hash and that of the line
before, and each release that of the last line when it was published. So a line that was edited,
or taken out, shows.
"""

import contextlib
import errno
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from data_contracts.manifest import FORMAT_VERSION, Record, Sha256
from data_contracts.plan.file import read_plan
from data_contracts.problems import Problem, Refusal
from tasks.releases.stored import (
    Release,
    damaged,
    intact_release,
    number,
    read_release,
    release_name,
    release_names,
)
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
        """An approval has no key `withdrawn`, so that its hash is the same in every format."""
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
    """The oldest first. A damaged record is refused."""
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


@dataclass(frozen=True)
class Ledger:
    """A workspace's releases, oldest first, and what the record of approvals says of them."""

    workspace: Workspace
    names: Sequence[str]
    entries: Sequence[Entry]
    sign_off_required: bool

    def withdrawal(self, name: str) -> Entry | None:
        """Unless the release was approved again since."""
        last = self._last_entry(name)
        return last if last and last.withdrawn else None

    def approval(self, name: str) -> Entry | None:
        """The latest, unless the release was withdrawn since."""
        last = self._last_entry(name)
        return last if last and not last.withdrawn else None

    def usable(self, name: str) -> bool:
        if last := self._last_entry(name):
            return not last.withdrawn
        return not (self.sign_off_required or _made_under_sign_off(self.workspace, name))

    def in_use(self) -> str | None:
        return next(filter(self.usable, reversed(self.names)), None)

    def last_in_use(self, name: str) -> str | None:
        """The release whose place `name`, which may be the next one, takes with candidates.

        If none is usable now, it is the last that once was: its results may have been given out.
        """
        earlier = self.before(name)[::-1]
        approved = {entry.release for entry in self.entries if not entry.withdrawn}

        def was_usable(release: str) -> bool:
            return release in approved or not _made_under_sign_off(self.workspace, release)

        usable_now = next(filter(self.usable, earlier), None)
        return usable_now or next(filter(was_usable, earlier), None)

    def before(self, name: str) -> list[str]:
        return [earlier for earlier in self.names if number(earlier) < number(name)]

    def between(self, old: str, new: str) -> list[str]:
        return [name for name in self.before(new) if number(name) > number(old)]

    def release(self, name: str) -> Release:
        """Checked against its hashes, and against the digest that was approved."""
        release = intact_release(self.workspace, name)
        if approval := self.approval(name):
            approval.check_digest(release)
        return release

    def approved(self) -> list[Release]:
        return [self.release(name) for name in self.names if self.approval(name)]

    def last_hash(self) -> str | None:
        return self.entries[-1].sha256 if self.entries else None

    def add(self, release: Release, by: str, note: str | None, withdrawn: bool = False) -> Entry:
        """Hold the workspace's lock, from before the ledger was read."""
        entry = Entry(
            release=release.name,
            digest=release.manifest.digest,
            by=by,
            at=timestamp(),
            note=note,
            withdrawn=withdrawn,
            previous=self.last_hash(),
        )
        entry = entry.model_copy(update={"sha256": entry.content_hash()})
        # Appended in place, so that the file keeps its owner, its permissions and its links.
        with self.workspace.approvals.open("a+b", buffering=0) as record:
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

    def _last_entry(self, name: str) -> Entry | None:
        return next((entry for entry in reversed(self.entries) if entry.release == name), None)


def read_ledger(workspace: Workspace) -> Ledger:
    """To take sign-off out of the plan does nothing until a release has been made without it."""
    entries = read_entries(workspace)
    # A recorded release whose folder is gone must be missed, and not passed over.
    known = {*release_names(workspace), *(entry.release for entry in entries)}
    names = sorted(known, key=number)
    required = bool(names) and (
        _made_under_sign_off(workspace, names[-1]) or _plan_requires_sign_off(workspace)
    )
    return Ledger(workspace, names, entries, required)


def _made_under_sign_off(workspace: Workspace, name: str) -> bool:
    """A release that cannot be read cannot show that it was not."""
    try:
        plan = read_release(workspace, name).manifest.plan
    except Refusal:
        return True
    return bool(plan.get("sign_off", {}).get("required"))


def _plan_requires_sign_off(workspace: Workspace) -> bool:
    """A slip in the plan must not switch off a sign-off that it has just begun to require."""
    try:
        return read_plan(workspace.plan).sign_off.required
    except Refusal:
        text = workspace.plan.read_bytes() if workspace.plan.exists() else b""
        if re.search(rb"(?i)sign.?off", text.replace(b"\0", b"")):  # it may be UTF-16
            raise
        return False


def release_to_use(ledger: Ledger, wanted: str | None) -> Release:
    """The release that `convert` takes."""
    in_use = None if wanted else ledger.in_use()
    name = in_use or release_name(ledger.workspace, wanted)
    release = ledger.release(name)
    if withdrawal := ledger.withdrawal(name):
        remedy = "Publish a corrected release, or approve one that may be used."
        raise Refusal(Problem(withdrawal.sentence(), remedy))
    if not ledger.usable(name):
        lack = "it is not" if wanted else "no release is"
        cause = f"{name} needs a sign-off, and {lack} approved"
        command = f"samescale approve --release {name} --by NAME"
        raise Refusal(Problem(cause, f'Read its report, then run "{command}".'))
    return release


def not_in_use(ledger: Ledger, in_use: str) -> Iterator[str]:
    """A warning for each later release, above all if it corrects a table."""
    for name in ledger.names[ledger.names.index(in_use) + 1 :]:
        if withdrawal := ledger.withdrawal(name):
            yield withdrawal.sentence()
            continue
        manifest = read_release(ledger.workspace, name).manifest
        moved = [" ".join(change.key) for change in manifest.news if change.kind != "added"]
        corrects = f" It changes {', '.join(moved)}." if moved else ""
        yield f'{name} is newer, but is not in use until "samescale approve" is run.{corrects}'


def record_findings(workspace: Workspace) -> Iterator[str]:
    """For an audit: whatever in the record disagrees with itself or with the releases."""
    try:
        entries = read_entries(workspace)
    except Refusal as refusal:
        yield str(refusal)
        return
    for entry in entries:
        try:
            entry.check_digest(read_release(workspace, entry.release))
        except Refusal as refusal:
            yield str(refusal)
    for name in release_names(workspace):
        with contextlib.suppress(Refusal):  # the release's own audit reports that
            last = read_release(workspace, name).manifest.last_approval
            if last and last not in {entry.sha256 for entry in entries}:
                cause = f"it has lost an approval given before {name}"
                yield str(damaged(workspace.approvals.name, cause))
