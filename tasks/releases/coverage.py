"""Which of a release's tables an approval already covers."""

from collections.abc import Callable

from data_contracts.manifest import Change, LastInUse, Manifest
from data_contracts.problems import Problem
from equating_core.vocabulary import Key
from tasks.releases.changes import Tables, moves, table_changes
from tasks.releases.past import Past
from tasks.releases.precedents import precedents
from tasks.releases.stored import Release


def last_in_use(past: Past, last: str, name: str, changes: list[Change]) -> LastInUse:
    """Record the `changes` from the `last` release in use to `name`, and the reasons between."""
    reasons = {each: past.read(each).manifest.reason for each in past.between(last, name)}
    return LastInUse(release=last, changes=changes, reasons=reasons)


def covered(past: Past, manifest: Manifest, tables: Tables) -> dict[Key, str]:
    """The tables that an approval covers, each with the first release in which it was approved.

    Its values and pass score must be those approved, and no dispute or flag may be new. Nothing
    covers a table that moves from the one last in use, even back to values once approved.
    """
    changed = manifest.last_in_use.changes if manifest.last_in_use else []
    waiting = {row.key for row in manifest.accounts} - {change.key for change in moves(changed)}
    found: dict[Key, str] = {}
    for release in past.approved():
        different = {change.key for change in table_changes(Tables.of(release), tables)}
        for key in waiting - different:
            if manifest.concerns(key) <= release.manifest.concerns(key):
                found[key] = release.name
        waiting -= found.keys()
    return found


def unapproved_disputes(past: Past, release: Release) -> dict[Key, Problem]:
    """The release's disputed tables that no approval covers now, each with its refusal."""
    disputed = [table for table in release.manifest.tables if table.disputes]
    if not disputed or past.approval(release.name):
        return {}
    tables = Tables.of(release)
    manifest = as_of_now(past, release, lambda last: table_changes(Tables.of(last), tables))
    approved = covered(past, manifest, tables)
    command = f"samescale approve --release {release.name} --by NAME --note TEXT"
    remedy = (
        f"Have a psychometrician read releases/{release.name}/report.html. Then change the plan "
        f'and run again, or accept the table with "{command}".'
    )
    return {
        table.key: Problem(
            f"{tables.plan.table_name(table.key)} is disputed, and no approval covers it. "
            f"{table.disputes[0].message}",
            remedy,
            code="disputed",
        )
        for table in disputed
        if table.key not in approved
    }


def as_of_now(past: Past, release: Release, compare: Callable[[Release], list[Change]]) -> Manifest:
    """The release's manifest, set against the release that is now the last in use before it."""
    last = past.last_in_use(release.name)
    since = last_in_use(past, last, release.name, compare(past.release(last))) if last else None
    return release.manifest.model_copy(update={"last_in_use": since})


def with_approvals(past: Past, manifest: Manifest, tables: Tables) -> Manifest:
    """The manifest, with the tables that are covered and the concerns that have a precedent."""
    approved = covered(past, manifest, tables)
    records = [
        table.model_copy(update={"approved_in": approved.get(table.key)})
        for table in manifest.tables
    ]
    found = precedents(past, manifest, tables.plan, approved)
    return manifest.model_copy(update={"tables": records, "precedents": found})
