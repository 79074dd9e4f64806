"""The findings of an audit, and its dated record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from data_contracts.manifest import FORMAT_VERSION, MANIFEST_FILE
from data_contracts.problems import Refusal
from tasks.counts.counted import loading
from tasks.counts.kept import read_kept
from tasks.equating.batches import Batches
from tasks.equating.conversions import ConversionTable
from tasks.intake.sources import Inputs
from tasks.releases.approvals import Entry, read_entries, record_findings
from tasks.releases.changes import TOLERANCE
from tasks.releases.forgotten import forgotten_in, remaining_inputs
from tasks.releases.recompute import recompute
from tasks.releases.stored import Release, read_release, software
from tasks.workspace import Workspace, hash_mismatch, write_dated


class ReleaseAudit(BaseModel):
    """A release passes if `findings` is empty. `software_differences` alone do not fail it.

    A year is in both lists if its extracts were read, and its counts gave the scores that its
    candidates carried from a forgotten year.
    """

    release: str
    digest: str | None = None
    recomputed: bool = False
    findings: list[str] = []
    software_differences: list[str] = []
    years_from_files: Sequence[int] = ()
    years_from_counts: Sequence[int] = ()

    def lines(self) -> list[str]:
        passed = f"passed: every hash matches, and the tables agree within {TOLERANCE:g} points"
        sources = [
            f"{', '.join(map(str, years))} from {source}"
            for source, years in (
                ("files", self.years_from_files),
                ("counts", self.years_from_counts),
            )
            if years
        ]
        details = [f"Recomputed {'; '.join(sources)}."] if sources else []
        if set(self.years_from_files) & set(self.years_from_counts):
            details.append("A year in both takes from counts what its candidates scored earlier.")
        details += self.findings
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
            lines += [
                "The record of approvals FAILED.",
                *(f"  {f}" for f in self.approval_findings),
            ]
        return lines


@dataclass(frozen=True)
class Audited:
    """`tables` are all that the audit has computed so far, by fingerprint."""

    audit: ReleaseAudit
    tables: Mapping[str, ConversionTable]


def audit_release(
    workspace: Workspace, name: str, batches: Batches, before: Audited | None
) -> Audited:
    """Check a release's hashes and, if it is intact, recompute it. Hold the workspace's lock."""
    computed = before.tables if before else {}
    try:
        release = read_release(workspace, name)
        kept = read_kept(workspace.kept_counts, forgotten_in(workspace, release))
    except Refusal as refusal:
        return Audited(ReleaseAudit(release=name, findings=[str(refusal)]), computed)
    now, damaged = software(), damage(workspace, release)
    strangers = [
        f"releases/{name}/{file}: it was not published with the release."
        for file in release.strangers()
    ]
    audit = ReleaseAudit(
        release=name,
        digest=release.manifest.digest,
        findings=[*damaged, *strangers, *broken_chain(workspace, release)],
        software_differences=[
            f"{package} was {then} and is {now.get(package, 'absent')}"
            for package, then in release.manifest.software.items()
            if now.get(package) != then
        ],
    )
    if damaged:
        return Audited(audit, computed)
    try:
        plan, files = release.plan, remaining_inputs(workspace, release)
    except Refusal as refusal:
        audit.findings.append(f"{name} cannot be recomputed from its plan: {refusal}")
        return Audited(audit, computed)
    with (
        workspace.scratch() as scratch,
        loading(Inputs(plan, files, workspace.archive), scratch) as loaded,
    ):
        again = recompute(release, loaded, kept, computed, batches)
    audit.recomputed, audit.findings = True, audit.findings + again.findings
    audit.years_from_files = again.years_from_files
    audit.years_from_counts = again.years_from_counts
    return Audited(audit, {**computed, **again.tables})


def damage(workspace: Workspace, release: Release) -> list[str]:
    """Each file of the release, or of its archived extracts, that is not as it was."""
    findings = [problem.summary() for problem in release.damage()]
    for file in remaining_inputs(workspace, release):
        if cause := hash_mismatch(workspace.archive / file.sha256, file.sha256):
            findings.append(f"archive/{file.sha256} (received as {file.path}): {cause}.")
    return findings


def broken_chain(workspace: Workspace, release: Release) -> list[str]:
    """Each manifest holds its predecessor's digest, so one sealed anew after an edit shows."""
    previous = release.manifest.previous
    if previous is None:
        return []
    place = f"releases/{previous.release}/{MANIFEST_FILE}"
    try:
        same = read_release(workspace, previous.release).manifest.digest == previous.digest
    except Refusal:
        return [f"{place}: {release.name} follows it, but it is missing or unreadable."]
    return [] if same else [f"{place}: it is not the manifest that {release.name} followed."]


def save_record(workspace: Workspace, audits: list[ReleaseAudit]) -> tuple[AuditRecord, Path]:
    now, approvals = datetime.now(UTC), list(record_findings(workspace))
    entries = {} if approvals else {entry.release: entry for entry in read_entries(workspace)}
    record = AuditRecord(
        created=now.isoformat(timespec="seconds"),
        passed=not (approvals or any(audit.findings for audit in audits)),
        software=software(),
        releases=audits,
        approval_findings=approvals,
        withdrawals=[entry for entry in entries.values() if entry.withdrawn],
    )
    return record, write_dated(workspace.audits, now, record.model_dump_json(indent=2))
