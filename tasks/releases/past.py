"""A workspace's past: its releases, who approved or withdrew them, and what was forgotten."""

import re
from functools import cached_property

from data_contracts.forget_record import ForgetRecord
from data_contracts.manifest import Forgotten, Input
from data_contracts.problems import Refusal
from tasks.counts.kept import Kept, read_kept
from tasks.intake.plans import load_plan
from tasks.intake.sources import Inputs
from tasks.releases.approval_record import Entry, read_entries
from tasks.releases.stored import Release, number, read_forget_records, read_release
from tasks.workspace import Workspace, WrongCallError


class Past:
    """What a workspace has stored. Each file is read once, when it is first needed.

    So damage stops only the commands that need that file. Make another after a change.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._releases: dict[str, Release] = {}

    @cached_property
    def folders(self) -> list[str]:
        """The names of the releases that are there, the oldest first."""
        names = (path.name for path in self.workspace.releases.glob("v*"))
        return sorted((name for name in names if re.fullmatch("v[0-9]{4,}", name)), key=number)

    @cached_property
    def names(self) -> list[str]:
        """The names of all releases, with any recorded one whose folder has gone missing."""
        return sorted({*self.folders, *(entry.release for entry in self.entries)}, key=number)

    @property
    def next_name(self) -> str:
        return f"v{number(self.names[-1]) + 1 if self.names else 1:04d}"

    def named(self, wanted: str | None) -> str:
        """The release that a user means: the latest, unless one is named."""
        if not self.folders:
            root = self.workspace.root
            raise WrongCallError(f'{root} has no release yet. Make one with "samescale run".')
        if wanted is not None and wanted not in self.folders:
            known = ", ".join(self.folders)
            raise WrongCallError(f"There is no release {wanted}. The releases are {known}.")
        return wanted or self.folders[-1]

    def before(self, name: str) -> list[str]:
        return [earlier for earlier in self.names if number(earlier) < number(name)]

    def between(self, old: str, new: str) -> list[str]:
        return [name for name in self.before(new) if number(name) > number(old)]

    def read(self, name: str) -> Release:
        """A release as its manifest describes it, unchecked."""
        if name not in self._releases:
            self._releases[name] = read_release(self.workspace, name)
        return self._releases[name]

    def release(self, name: str) -> Release:
        """A release, checked against its hashes and against the digest that was approved."""
        release = self.read(name).intact()
        if approval := self.approval(name):
            approval.check_digest(release)
        return release

    @property
    def latest(self) -> Release | None:
        return self.release(self.names[-1]) if self.names else None

    @cached_property
    def entries(self) -> list[Entry]:
        return read_entries(self.workspace)

    def last_hash(self) -> str | None:
        return self.entries[-1].sha256 if self.entries else None

    def approval(self, name: str) -> Entry | None:
        """A release's latest approval, unless it was withdrawn since."""
        last = self._last_entry(name)
        return last if last and not last.withdrawn else None

    def withdrawal(self, name: str) -> Entry | None:
        """A release's withdrawal, unless it was approved again since."""
        last = self._last_entry(name)
        return last if last and last.withdrawn else None

    def _last_entry(self, name: str) -> Entry | None:
        return next((entry for entry in reversed(self.entries) if entry.release == name), None)

    def approved(self) -> list[Release]:
        return [self.release(name) for name in self.names if self.approval(name)]

    def usable(self, name: str) -> bool:
        if last := self._last_entry(name):
            return not last.withdrawn
        return not (self._sign_off_required or self._made_under_sign_off(name))

    def in_use(self) -> str | None:
        return next(filter(self.usable, reversed(self.names)), None)

    def last_in_use(self, name: str) -> str | None:
        """The release whose place `name`, which may be the next one, takes with candidates.

        If none is usable now, it is the last that once was: its results may have been given out.
        """
        earlier = self.before(name)[::-1]
        approved = {entry.release for entry in self.entries if not entry.withdrawn}

        def was_usable(release: str) -> bool:
            return release in approved or not self._made_under_sign_off(release)

        usable_now = next(filter(self.usable, earlier), None)
        return usable_now or next(filter(was_usable, earlier), None)

    @cached_property
    def _sign_off_required(self) -> bool:
        """Whether the plan requires a sign-off, or the latest release was made under one."""
        return self._made_under_sign_off(self.names[-1]) or _plan_requires_sign_off(self.workspace)

    def _made_under_sign_off(self, name: str) -> bool:
        try:
            return self.read(name).plan.sign_off.required
        except Refusal:  # a release that cannot be read cannot show that it was not
            return True

    @cached_property
    def forget_records(self) -> list[ForgetRecord]:
        return read_forget_records(self.workspace)

    @cached_property
    def forgotten_files(self) -> set[str]:
        """The SHA-256 of each forgotten file. A `forget` that was cut short may have left some."""
        return {file.sha256 for record in self.forget_records for file in record.files}

    def latest_at(self, record: ForgetRecord) -> Release:
        """The release that was the newest when a `forget` ran."""
        return self.read(max(record.releases, key=number))

    def remaining_inputs(self, release: Release) -> list[Input]:
        gone = self.forgotten_files
        return [file for file in release.manifest.inputs if file.sha256 not in gone]

    def archived_inputs(self, release: Release) -> Inputs:
        """A release's remaining extracts in the archive, with the plan by which to read them."""
        files, readings = self.remaining_inputs(release), release.manifest.readings
        return Inputs(release.plan, files, self.workspace.archive, recorded=readings)

    def forgotten(self, release: Release) -> Forgotten | None:
        """The counts that a release rests on: a later `forget`'s, or those it was made with."""
        for record in reversed(self.forget_records):
            if release.name in record.releases:
                return record.releases[release.name]
        return release.manifest.forgotten

    def kept_for(self, release: Release) -> Kept:
        from tasks.formats.kept_counts import with_anchor_lengths  # the readers are slow to load

        kept = read_kept(self.workspace.kept_counts, self.forgotten(release))
        return with_anchor_lengths(kept, self.forget_records, lambda r: self.latest_at(r).manifest)

    @cached_property
    def kept(self) -> Kept:
        """The counts of forgotten years on which the next release will rest."""
        return self.kept_for(self.read(self.folders[-1])) if self.folders else Kept()


def _plan_requires_sign_off(workspace: Workspace) -> bool:
    try:
        return load_plan(workspace).sign_off.required
    except Refusal:
        # A slip in the plan must not switch off a sign-off that it has just begun to require.
        text = workspace.plan.read_bytes() if workspace.plan.exists() else b""
        if re.search(rb"(?i)sign.?off", text.replace(b"\0", b"")):  # it may be UTF-16
            raise
        return False
