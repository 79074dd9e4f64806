"""Approving and withdrawing a release, and what each of those decides."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from data_contracts.manifest import Change, Manifest
from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Refusal
from equating_core.vocabulary import Key
from tasks.releases.approval_record import Entry, add_entry
from tasks.releases.changes import Tables, listed, moves, sentence
from tasks.releases.coverage import as_of_now, covered
from tasks.releases.matching import changes_between
from tasks.releases.past import Past
from tasks.releases.precedents import precedents
from tasks.releases.stored import Release
from tasks.review.concerns import Concern, concerns
from tasks.review.decisions import standards_and_decisions
from tasks.review.effects import effect_totals
from tasks.workspace import WrongCallError


@dataclass(frozen=True)
class Agenda:
    """What an approval decides. `history` and `concerns` need a note, and `news` does not.

    `news` has new standards, the board's decisions, and corrected scores that move no table.
    `history` has a withdrawal, and the tables that move from the release last in use.
    """

    news: Sequence[str]
    history: Sequence[str] = ()
    concerns: Sequence[Concern] = ()

    @property
    def needs_a_note(self) -> bool:
        return bool(self.history or self.concerns)


@dataclass(frozen=True)
class Fallback:
    """How the tables of the release now in use differ from those of the withdrawn one."""

    changes: Sequence[Change]
    unchanged: Sequence[Key]


def open_concerns(manifest: Manifest, approved: Collection[Key]) -> list[Problem]:
    """Each dispute and flag on a table that is not `approved`, the new ones first."""
    return list(map(_as_problem, concerns(manifest, approved)))


def _as_problem(concern: Concern) -> Problem:
    label = "New" if concern.is_new else f"As accepted {concern.accepted}"
    return Problem(f"{label}: {concern.statement}", concern.advice, code="concern")


def approve(past: Past, name: str | None, by: str, note: str | None) -> tuple[Entry, Agenda]:
    """Record an approval, and return it with what it decided. Hold the workspace's lock."""
    if not by.strip():
        raise WrongCallError("--by needs the name of whoever approves.")
    release = past.read(past.named(name)).intact()
    agenda = _agenda(past, release)
    note = (note or "").strip() or None
    if agenda.needs_a_note and not note:
        raise _for_want_of_a_note(release, agenda)
    return add_entry(release, past.last_hash(), by.strip(), note), agenda


def _agenda(past: Past, release: Release) -> Agenda:
    """What approving decides now, since approvals may have come and gone after the release."""
    if past.approval(release.name):
        settled = {table.key for table in release.manifest.tables if table.approved_in}
        return Agenda(list(_news(release.plan, release.manifest, settled)))
    tables = Tables.of(release)
    manifest = as_of_now(past, release, lambda last: changes_between(past, last, release))
    approved = covered(past, manifest, tables)
    found = precedents(past, manifest, tables.plan, approved)
    manifest = manifest.model_copy(update={"precedents": found})
    return Agenda(
        news=list(_news(tables.plan, manifest, approved)),
        history=list(_history(past, manifest)),
        concerns=concerns(manifest, approved),
    )


def _news(plan: Plan, manifest: Manifest, approved: Collection[Key]) -> Iterator[str]:
    waiting = [row.key for row in manifest.accounts if row.key not in approved]
    yield from standards_and_decisions(plan, manifest, waiting)
    yield from listed(change for change in manifest.news if change.kind == "rescored")


def _history(past: Past, manifest: Manifest) -> Iterator[str]:
    if withdrawal := past.withdrawal(manifest.release):
        yield withdrawal.sentence()
    last = manifest.last_in_use
    if last and (moved := moves(last.changes)):
        yield from (f"Since {last.release}, {sentence(change)}" for change in moved)
        yield from effect_totals(last.changes)
        reasons = last.reasons | {manifest.release: manifest.reason}
        yield from (f"Reason given for {name}: {text}" for name, text in reasons.items() if text)


def _for_want_of_a_note(release: Release, agenda: Agenda) -> Refusal:
    cause = f"{release.name} has moved, disputed or flagged tables that no approval covers"
    remedy = 'Have them reviewed, then approve with --note "why they can be used".'
    if {concern.is_new for concern in agenda.concerns} == {True, False}:
        remedy += " Earlier reasons do not answer for the concerns that are marked new."
    problems = map(_as_problem, agenda.concerns)
    return Refusal(
        *agenda.news, *agenda.history, *problems, Problem(cause, remedy, code="needs_note")
    )


def withdraw(past: Past, name: str, by: str, note: str) -> Entry:
    """Record a withdrawal, even for a release with damaged files. Hold the lock."""
    if not (by.strip() and note.strip()):
        raise WrongCallError("--by needs the name of whoever withdraws, and --note the reason.")
    release = past.read(past.named(name))
    if withdrawal := past.withdrawal(name):
        raise WrongCallError(f"{withdrawal.sentence()} There is nothing to do.")
    return add_entry(release, past.last_hash(), by.strip(), note.strip(), withdrawn=True)


def fallback(past: Past, withdrawn: str, in_use: str) -> Fallback:
    """Compare the release in use with a withdrawn one. It is refused if either is damaged."""
    old, new = past.release(withdrawn), past.release(in_use)
    changes = changes_between(past, old, new)
    different = {change.key for change in changes if change.kind != "rescored"}
    return Fallback(changes, [key for key in Tables.of(new).official if key not in different])
