"""Which tables an approval already covers; approving the rest, and withdrawing a release."""

import itertools
from collections.abc import Collection

from data_contracts.manifest import LastInUse, Manifest
from data_contracts.plan_file import parse_plan
from data_contracts.problems import Problem, Refusal
from equating_core.vocabulary import Key
from tasks.releases.approvals import Entry, Ledger, read_ledger
from tasks.releases.changes import Tables, moves, official_changes, sentence
from tasks.releases.stored import Release, intact_release, read_release, release_name
from tasks.workspace import Workspace, WrongCallError

# The format that brought the margin and today's checks, and what no earlier one could find.
_MARGIN_FORMAT = 3
_NEW_CONCERNS = {"wide_margin", "shift"}


def since_last_in_use(ledger: Ledger, name: str, tables: Tables) -> LastInUse | None:
    if (last := ledger.last_in_use(name)) is None:
        return None
    between = ledger.between(last, name)
    return LastInUse(
        release=last,
        changes=official_changes(Tables.of(ledger.release(last)), tables),
        reasons={n: read_release(ledger.workspace, n).manifest.reason for n in between},
    )


def covered(ledger: Ledger, manifest: Manifest, tables: Tables) -> dict[Key, str]:
    """The tables that an approval covers, each with the first release in which it was approved.

    Its values and pass score must be those approved, and no dispute or flag may be new. Nothing
    covers a table that moves from the one last in use, even back to values once approved.
    """
    changed = manifest.last_in_use.changes if manifest.last_in_use else []
    waiting = {row.key for row in manifest.accounts} - {change.key for change in moves(changed)}
    found: dict[Key, str] = {}
    upgrade = _upgrade(ledger, manifest) if ledger.entries else None
    for release in ledger.approved():
        for key in waiting - {c.key for c in official_changes(Tables.of(release), tables)}:
            new = manifest.concerns(key) - release.manifest.concerns(key)
            if new and upgrade and release.manifest.format_version < _MARGIN_FORMAT:
                new -= _raised_by_upgrade(release.manifest, *upgrade, key)
            if not new:
                found[key] = release.name
        waiting -= found.keys()
    return found


def _upgrade(ledger: Ledger, manifest: Manifest) -> tuple[Manifest, Manifest] | None:
    """The last release without margins and the first with them, if both are there by this one."""
    earlier = (read_release(ledger.workspace, n).manifest for n in ledger.before(manifest.release))
    for before, after in itertools.pairwise(itertools.chain(earlier, [manifest])):
        if after.format_version >= _MARGIN_FORMAT:
            return (before, after) if before.format_version < _MARGIN_FORMAT else None
    return None


def _raised_by_upgrade(approved: Manifest, before: Manifest, after: Manifest, key: Key) -> set[str]:
    """If the plan had come to ask for another review, only the new kinds are surely such."""
    raised = after.concerns(key) - before.concerns(key)
    same_limits = all(  # in the keys that there were then
        approved.plan.get(section, {}).items() <= after.plan[section].items()
        for section in ("flags", "cross_checks")
    )
    if raised and same_limits and _reviewed_by(approved, key) == _reviewed_by(after, key):
        return raised - {"anchor"}  # only a new plan can have an anchor
    return raised & _NEW_CONCERNS


def _reviewed_by(manifest: Manifest, key: Key) -> object:
    plan = parse_plan(manifest.plan)
    return plan.declared(), plan.method_for(*key).dtm, plan.subjects[key[0]].reliability


def open_concerns(manifest: Manifest, covered: Collection[Key]) -> list[Problem]:
    """Each dispute and flag on a table that is not `covered`."""
    concerns = []
    for table in (table for table in manifest.tables if table.key not in covered):
        for check in table.disputes:
            cause = f"{' '.join(table.key)} is disputed by the {check.check} check. {check.message}"
            concerns.append(Problem(cause, check.remedy))
    flags = [flag for flag in manifest.flags if flag.key not in covered]
    return concerns + [Problem(f"{' '.join(flag.key)}: {flag.message}", "") for flag in flags]


def approve(
    workspace: Workspace, name: str | None, by: str, note: str | None
) -> tuple[Entry, list[Problem]]:
    """A new line of the record, and what its note answers for. Hold the workspace's lock."""
    if not by.strip():
        raise WrongCallError("--by needs the name of whoever approves.")
    release, note = intact_release(workspace, release_name(workspace, name)), (note or "").strip()
    ledger = read_ledger(workspace)
    if (concerns := _needing_a_note(ledger, release)) and not note:
        cause = f"{release.name} has moved, disputed or flagged tables that no approval covers"
        remedy = 'Have them reviewed, then approve with --note "why they can be used".'
        raise Refusal(*concerns, Problem(cause, remedy))
    return ledger.add(release, by.strip(), note or None), concerns


def _needing_a_note(ledger: Ledger, release: Release) -> list[Problem]:
    """As things stand now: approvals may have come and gone since the release was made."""
    if ledger.approval(release.name):
        return []
    tables, found = Tables.of(release), []
    if withdrawal := ledger.withdrawal(release.name):
        found.append(withdrawal.sentence())
    last = since_last_in_use(ledger, release.name, tables)
    if last and (moved := moves(last.changes)):
        found += [f"Since {last.release}, {sentence(change)}" for change in moved]
        reasons = last.reasons | {release.name: release.manifest.reason}
        found += [f"Reason given for {name}: {text}" for name, text in reasons.items() if text]
    manifest = release.manifest.model_copy(update={"last_in_use": last})
    concerns = open_concerns(manifest, covered(ledger, manifest, tables))
    return [*(Problem(cause, "") for cause in found), *concerns]


def withdraw(workspace: Workspace, name: str, by: str, note: str) -> Entry:
    """Add a line to the record, even for a release with damaged files. Hold the lock."""
    if not (by.strip() and note.strip()):
        raise WrongCallError("--by needs the name of whoever withdraws, and --note the reason.")
    release = read_release(workspace, release_name(workspace, name))
    ledger = read_ledger(workspace)
    if withdrawal := ledger.withdrawal(name):
        raise WrongCallError(f"{withdrawal.sentence()} There is nothing to do.")
    return ledger.add(release, by.strip(), note.strip(), withdrawn=True)
