"""What the latest release holds that need not be computed again, and what a run would change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from data_contracts.manifest import FORMAT_VERSION
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import CONVERSIONS, EVIDENCE, STANDARD_GKE, Rows, by_administration
from tasks.counts.kept import Kept, read_kept
from tasks.equating.conversions import ConversionTable
from tasks.equating.total_errors import Conversions
from tasks.releases.changes import changes, published_rows, sentence, with_published_digits
from tasks.releases.forgotten import check_record_is_whole, forgotten_in
from tasks.releases.stored import Release, latest_release
from tasks.review.findings import Evidence
from tasks.workspace import Workspace


@dataclass(frozen=True)
class History:
    """The latest release, with its tables and their evidence by fingerprint."""

    release: Release | None = None
    rows: Rows = field(default_factory=Rows)
    kept: Kept = field(default_factory=Kept)
    tables: Mapping[str, ConversionTable] = field(default_factory=dict)
    evidence: Mapping[str, Evidence] = field(default_factory=dict)


def read_history(workspace: Workspace) -> History:
    if (release := latest_release(workspace)) is None:
        return History()
    check_record_is_whole(workspace, release)
    manifest, rows = release.manifest, published_rows(release)
    official, standard = by_administration(rows[CONVERSIONS]), by_administration(rows[STANDARD_GKE])
    # No fingerprint of an earlier format is met again, so it has nothing to carry over.
    current = manifest.format_version == FORMAT_VERSION
    found = by_administration(Rows.read(release.folder, EVIDENCE if current else ()))
    tables, evidence = {}, {}
    for record in manifest.tables if current else ():
        key = record.key
        bootstrap = [own for own in manifest.bootstrap if own.key == key]
        table = ConversionTable(record.fingerprint, official[key], standard.get(key, ()), bootstrap)
        links = [link for link in manifest.links if link.key == key]
        tables[record.fingerprint] = table
        evidence[record.review_fingerprint] = Evidence(record, links, Rows(found[key]))
    kept = read_kept(workspace.kept_counts, forgotten_in(workspace, release))
    return History(release, rows, kept, tables, evidence)


def compare_with_published(
    conversions: Conversions, history: History, may_move: bool
) -> Conversions:
    """Moving a published table needs a reason. One that is unchanged keeps its very digits."""
    found = changes(history.rows, conversions.rows(), conversions.counted.plan)
    moved = [change for change in found if change.kind != "added"]
    if history.release and moved and not may_move:
        cause = f"this run would change {len(moved)} published tables of {history.release.name}"
        remedy = 'If that is intended, run again with --reason "why"; the manifest keeps it.'
        if any(change.kind == "removed" for change in moved):
            remedy += ' To delete old records but keep their tables, use "samescale forget".'
        raise Refusal(*(Problem(sentence(change), "") for change in moved), Problem(cause, remedy))
    official = by_administration(history.rows[CONVERSIONS])
    standard = by_administration(history.rows[STANDARD_GKE])
    tables = {
        key: replace(
            table,
            official=with_published_digits(official.get(key, ()), table.official),
            standard=with_published_digits(standard.get(key, ()), table.standard),
        )
        for key, table in conversions.tables.items()
    }
    return replace(conversions, tables=tables)
