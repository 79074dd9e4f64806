"""Working a release out again from its archived extracts, its kept counts and its plan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from data_contracts.manifest import MANIFEST_FILE
from data_contracts.problems import Refusal
from data_contracts.schemas import Rows
from tasks.counts.counted import Counted, Loaded, validate
from tasks.counts.kept import Kept
from tasks.equating.batches import Batches
from tasks.equating.conversions import ConversionTable
from tasks.equating.stages import equate_subjects
from tasks.releases.changes import Tables, changes, sentence
from tasks.releases.stored import Release


@dataclass(frozen=True)
class Recomputed:
    """It agrees with the release if there are no `findings`. `tables` are by fingerprint."""

    findings: list[str]
    tables: Mapping[str, ConversionTable] = field(default_factory=dict)
    years_from_files: Sequence[int] = ()
    years_from_counts: Sequence[int] = ()


def recompute(
    release: Release,
    loaded: Loaded,
    kept: Kept,
    computed: Mapping[str, ConversionTable],
    batches: Batches,
) -> Recomputed:
    """`computed` holds the tables that this same audit has worked out, and nothing published."""
    try:
        counted = validate(loaded, kept)
        conversions = equate_subjects(counted, computed, batches)
    except Refusal as refusal:
        cause = f"{release.name} cannot be recomputed from its archive and plan: {refusal}"
        return Recomputed([cause, *_misreads(release, loaded)])
    findings = list(_differences(release, conversions.rows(), counted))
    return Recomputed(
        [*findings, *_misreads(release, loaded)] if findings else [],
        {table.fingerprint: table for table in conversions.tables.values()},
        sorted({counts.year for counts in counted.counts if counts.year >= kept.before}),
        sorted({counts.year for counts in counted.counts if counts.first_year < kept.before}),
    )


def _differences(release: Release, rows: Rows, counted: Counted) -> Iterator[str]:
    folder = f"releases/{release.name}"
    published, recomputed = Tables.of(release), Tables(counted.plan, rows)
    found = changes(published, recomputed)
    if not found and release.manifest.format_version > 1:  # the other way, an emptied column shows
        found = changes(recomputed, published)
    for change in found:
        yield f"{folder}/{change.table} differs when recomputed: {sentence(change)}."
    if counted.accounts != release.manifest.accounts:
        yield f"{folder}/{MANIFEST_FILE}: its row accounts differ when recomputed."


def _misreads(release: Release, loaded: Loaded) -> list[str]:
    found = loaded.ingested.misread_in(release.manifest.format_version)
    return [f"Its input was misread when it was published. {text}" for text in found]
