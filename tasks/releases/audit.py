"""Auditing releases: checking their hashes, recomputing them, and the dated record of both."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel

from data_contracts.manifest import FORMAT_VERSION, MANIFEST_FILE
from data_contracts.problems import Refusal
from data_contracts.schemas import CONVERSIONS, STANDARD_GKE, Rows
from tasks.counts.counted import Counted, Loaded, loading, recount
from tasks.counts.kept import Kept
from tasks.equating.batches import Batches
from tasks.equating.stages import equate_subjects
from tasks.equating.tables import ConversionTable
from tasks.formats.misread import misread_in
from tasks.releases.approval_record import Entry
from tasks.releases.changes import TOLERANCE, Tables, sentence, table_changes
from tasks.releases.past import Past
from tasks.releases.stored import Release, damaged, software
from tasks.workspace import hash_mismatch, is_hidden, timestamp, write_dated

# By fingerprint, the tables that one audit has worked out so far. It holds nothing published.
Computed = dict[str, ConversionTable]


class ReleaseAudit(BaseModel):
    """The audit of one release, which passes if `findings` is empty.

    `software_differences` do not fail it. Nor do `faults`: its tables follow from its files, but
    a run would now refuse those.

    A year is in both lists if its extracts were read, and its counts gave the scores that its
    candidates carried from a forgotten year.
    """

    release: str
    digest: str | None = None
    recomputed: bool = False
    findings: list[str] = []
    faults: list[str] = []
    software_differences: list[str] = []
    years_from_files: Sequence[int] = ()
    years_from_counts: Sequence[int] = ()

    def lines(self) -> list[str]:
        passed = f"passed: every hash matches, and the tables agree within {TOLERANCE:g} points"
        years = {"files": self.years_from_files, "counts": self.years_from_counts}
        sources = [f"{', '.join(map(str, years[key]))} from {key}" for key in years if years[key]]
        details = [f"Recomputed {'; '.join(sources)}."] if sources else []
        if set(self.years_from_files) & set(self.years_from_counts):
            details.append("A year in both takes from counts what its candidates scored earlier.")
        details += self.findings
        doubt = "Its input may have been misread, and would now be refused"
        details += [f"{doubt}: {fault}" for fault in self.faults]
        details += [f"Software differs: {difference}." for difference in self.software_differences]
        verdict = f"{self.release} {'FAILED' if self.findings else passed}."
        return [verdict, *(f"  {line}" for line in details)]


class AuditRecord(BaseModel):
    format_version: int = FORMAT_VERSION
    created: str
    passed: bool
    tolerance: float = TOLERANCE
    software: dict[str, str]
    releases: list[ReleaseAudit]
    approval_findings: list[str]
    withdrawals: Sequence[Entry] = ()

    def lines(self) -> list[str]:
        lines = [line for audit in self.releases for line in audit.lines()]
        lines += [withdrawal.sentence() for withdrawal in self.withdrawals]
        if self.approval_findings:
            lines.append("The record of approvals FAILED.")
        return lines + [f"  {finding}" for finding in self.approval_findings]


def audit_release(past: Past, name: str, batches: Batches, computed: Computed) -> ReleaseAudit:
    """Check a release's hashes and, if it is intact, recompute it. Hold the workspace's lock."""
    audit = ReleaseAudit(release=name)
    try:
        release = past.read(name)
        kept = past.kept_for(release)
    except Refusal as refusal:
        return ReleaseAudit(release=name, findings=[str(refusal)])
    damage, published = damaged_files(past, release), {MANIFEST_FILE, *release.manifest.outputs}
    findings = damage + [
        f"releases/{name}/{file}: it was not published with the release."
        for file in sorted(path.name for path in release.folder.iterdir())
        if file not in published and not is_hidden(file)
    ]
    findings += broken_chain(past, release)
    if not damage:
        try:
            inputs = past.archived_inputs(release)
        except Refusal as refusal:
            findings.append(f"{name} cannot be recomputed from its plan: {refusal}")
        else:
            with past.workspace.scratch() as scratch, loading(inputs, scratch) as loaded:
                audit = recompute(release, loaded, kept, computed, batches)
    audit.digest, audit.findings = release.manifest.digest, findings + audit.findings
    now = software()
    audit.software_differences = [
        f"{package} was {then} and is {now.get(package, 'absent')}"
        for package, then in release.manifest.software.items()
        if now.get(package) != then
    ]
    return audit


def damaged_files(past: Past, release: Release) -> list[str]:
    """Each file of the release, or of its archived extracts, that is not as it was."""
    findings = [problem.summary() for problem in release.damage]
    for file in past.remaining_inputs(release):
        if cause := hash_mismatch(release.workspace.archive / file.sha256, file.sha256):
            findings.append(f"archive/{file.sha256} (received as {file.path}): {cause}.")
    return findings


def broken_chain(past: Past, release: Release) -> list[str]:
    """A finding if the release's predecessor is missing, or was sealed anew after an edit."""
    previous = release.manifest.previous
    if previous is None:
        return []
    place = f"releases/{previous.release}/{MANIFEST_FILE}"
    try:
        same = past.read(previous.release).manifest.digest == previous.digest
    except Refusal:
        return [f"{place}: {release.name} follows it, but it is missing or unreadable."]
    return [] if same else [f"{place}: it is not the manifest that {release.name} followed."]


def approval_findings(past: Past) -> Iterator[str]:
    """Whatever in the record of approvals disagrees with itself or with the releases."""
    try:
        hashes = {entry.sha256 for entry in past.entries}
    except Refusal as refusal:
        yield str(refusal)
        return
    for entry in past.entries:
        try:
            entry.check_digest(past.read(entry.release))
        except Refusal as refusal:
            yield str(refusal)
    for name in past.folders:
        with contextlib.suppress(Refusal):  # the release's own audit reports that
            last = past.read(name).manifest.last_approval
            if last and last not in hashes:
                cause = f"it has lost an approval given before {name}"
                yield str(damaged(past.workspace.approvals.name, cause))


def save_record(past: Past, audits: list[ReleaseAudit]) -> tuple[AuditRecord, Path]:
    approvals = list(approval_findings(past))
    entries = {} if approvals else {entry.release: entry for entry in past.entries}
    record = AuditRecord(
        created=timestamp(),
        passed=not (approvals or any(audit.findings for audit in audits)),
        software=software(),
        releases=audits,
        approval_findings=approvals,
        withdrawals=[entry for entry in entries.values() if entry.withdrawn],
    )
    return record, write_dated(past.workspace.audits, record.model_dump_json(indent=2))


def recompute(
    release: Release, loaded: Loaded, kept: Kept, computed: Computed, batches: Batches
) -> ReleaseAudit:
    """Work a release out again from its extracts, kept counts and plan. It adds to `computed`."""
    audit = ReleaseAudit(release=release.name, recomputed=True)
    try:
        counted = recount(loaded, kept)
        conversions = equate_subjects(counted, computed, batches)
    except Refusal as refusal:
        cause = f"{release.name} cannot be recomputed from its archive and plan: {refusal}"
        audit.findings = [cause]
    else:
        computed.update({table.fingerprint: table for table in conversions.tables.values()})
        audit.findings = list(_differences(release, conversions.rows(), counted))
        audit.faults = [fault.summary() for fault in counted.faults]
        audit.years_from_files = sorted({c.year for c in counted.counts if c.year >= kept.before})
        carrying = [counts for counts in counted.counts if counts.first_year < kept.before]
        audit.years_from_counts = sorted({counts.year for counts in carrying})
    if audit.findings:
        for text in misread_in(release.manifest, loaded.ingested.misread):
            audit.findings.append(f"Its input was misread when it was published. {text}")
    return audit


def _differences(release: Release, rows: Rows, counted: Counted) -> Iterator[str]:
    folder = f"releases/{release.name}"
    published, recomputed = Tables.of(release), Tables(counted.plan, rows)
    for table in (CONVERSIONS, STANDARD_GKE):
        found = table_changes(published, recomputed, table)
        # The other way round, an emptied column shows too.
        for change in found or table_changes(recomputed, published, table):
            yield f"{folder}/{table.file} differs when recomputed: {sentence(change)}."
    if [row.totals for row in counted.accounts] != [r.totals for r in release.manifest.accounts]:
        yield f"{folder}/{MANIFEST_FILE}: its row accounts differ when recomputed."
