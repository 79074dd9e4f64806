"""Which release is in use. Every command that needs to know asks here."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from data_contracts.plan_file import read_plan
from data_contracts.problems import Problem, Refusal
from tasks.releases.approvals import Entry, approved_release, read_entries
from tasks.releases.stored import Release, intact_release, read_release, release_name, release_names
from tasks.workspace import Workspace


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
        once = (n for n in earlier if n in approved or not _made_under_sign_off(self.workspace, n))
        return next(filter(self.usable, earlier), None) or next(once, None)

    def before(self, name: str) -> list[str]:
        return [earlier for earlier in self.names if _number(earlier) < _number(name)]

    def between(self, old: str, new: str) -> list[str]:
        return [name for name in self.before(new) if _number(name) > _number(old)]

    def release(self, name: str) -> Release:
        """Checked against its hashes, and against the digest that was approved."""
        if approval := self.approval(name):
            return approved_release(self.workspace, approval)
        return intact_release(self.workspace, name)

    def approved(self) -> list[Release]:
        return [self.release(name) for name in self.names if self.approval(name)]

    def _last_entry(self, name: str) -> Entry | None:
        return next((entry for entry in reversed(self.entries) if entry.release == name), None)


def read_ledger(workspace: Workspace) -> Ledger:
    """To take sign-off out of the plan does nothing until a release has been made without it."""
    entries = read_entries(workspace)
    # A recorded release whose folder is gone must be missed, and not passed over.
    known = {*release_names(workspace), *(entry.release for entry in entries)}
    names = sorted(known, key=_number)
    required = bool(names) and (
        _made_under_sign_off(workspace, names[-1]) or _plan_requires_sign_off(workspace)
    )
    return Ledger(workspace, names, entries, required)


def _number(name: str) -> int:
    return int(name[1:])


def _made_under_sign_off(workspace: Workspace, name: str) -> bool:
    """A release that cannot be read cannot show that it was not."""
    try:
        return bool(read_release(workspace, name).manifest.plan.get("sign_off", {}).get("required"))
    except Refusal:
        return True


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
        cause = (
            f"{name} needs a sign-off, and {'it is not' if wanted else 'no release is'} approved"
        )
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
