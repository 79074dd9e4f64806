"""What the latest release holds that need not be computed again."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from data_contracts.schemas import CONVERSIONS, EVIDENCE, STANDARD_GKE, Rows, by_administration
from tasks.equating.tables import ConversionTable
from tasks.formats.manifests import can_be_carried_over
from tasks.releases.changes import Tables
from tasks.releases.past import Past
from tasks.releases.stored import Release, damaged
from tasks.review.findings import Evidence


@dataclass(frozen=True)
class CarriedOver:
    """The latest release's tables and their evidence, by fingerprint."""

    tables: Mapping[str, ConversionTable]
    evidence: Mapping[str, Evidence]


def carried_over(past: Past) -> CarriedOver:
    """Read what the next release may take from the latest, which must be intact."""
    if release := past.latest:
        _require_forget_records(past, release)
    if not (release and can_be_carried_over(release.manifest)):
        return CarriedOver({}, {})
    manifest, rows = release.manifest, Tables.of(release).rows
    official = by_administration(rows[CONVERSIONS])
    standard = by_administration(rows[STANDARD_GKE])
    found = by_administration(release.rows(*EVIDENCE))
    tables, evidence = {}, {}
    for record in manifest.tables:
        key = record.key
        bootstrap = [draws for draws in manifest.bootstrap if draws.key == key]
        table = ConversionTable(record.fingerprint, official[key], standard.get(key, ()), bootstrap)
        links = [link for link in manifest.links if link.key == key]
        tables[record.fingerprint] = table
        evidence[record.review_fingerprint] = Evidence(record, links, Rows(found[key]))
    return CarriedOver(tables, evidence)


def _require_forget_records(past: Past, latest: Release) -> None:
    """Refuse if a `forget` has lost its record, since the next release would drop those years."""
    workspace = past.workspace
    for file in past.remaining_inputs(latest) if workspace.kept_counts.exists() else ():
        if not any(map(Path.exists, (workspace.archive / file.sha256, workspace.root / file.path))):
            cause = f"{file.path} is neither archived nor recorded here as forgotten"
            raise damaged("archive/forgotten", cause)
