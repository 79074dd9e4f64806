"""The findings of an audit, and its dated record."""

from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from data_contracts.manifest import MANIFEST_FILE, Account
from data_contracts.problems import Refusal
from data_contracts.schemas import Tables
from tasks.releases.changes import TOLERANCE, changes, published_tables, sentence
from tasks.releases.publish import software
from tasks.releases.stored import Release, hash_mismatch, read_release
from tasks.workspace import Workspace, replacing


class ReleaseAudit(BaseModel):
    """A release passes if `findings` is empty. `software_differences` alone do not fail it."""

    release: str
    digest: str | None = None
    recomputed: bool = False
    findings: list[str] = []
    software_differences: list[str] = []

    def lines(self) -> list[str]:
        verdict = (
            "FAILED"
            if self.findings
            else (
                "passed: every hash matches, and the recomputed tables agree within "
                f"{TOLERANCE:g} points"
            )
        )
        versions = [f"Software differs: {difference}." for difference in self.software_differences]
        return [
            f"{self.release} {verdict}.",
            *(f"  {line}" for line in (*self.findings, *versions)),
        ]


class AuditRecord(BaseModel):
    format_version: int = 1
    created: str
    passed: bool
    tolerance: float = TOLERANCE
    software: dict[str, str]
    releases: list[ReleaseAudit]


def check_hashes(workspace: Workspace, name: str) -> tuple[ReleaseAudit, Release | None]:
    """The findings, and the release if it is intact enough to recompute."""
    try:
        release = read_release(workspace, name)
    except Refusal as refusal:
        return ReleaseAudit(release=name, findings=[str(refusal)]), None
    manifest, now = release.manifest, software()
    findings = [problem.summary() for problem in release.damage()]
    for file in manifest.inputs:
        if cause := hash_mismatch(workspace.archive / file.sha256, file.sha256):
            findings.append(f"archive/{file.sha256} (received as {file.path}): {cause}.")
    audit = ReleaseAudit(
        release=name,
        digest=manifest.digest,
        findings=[
            *findings,
            *(
                f"releases/{name}/{file}: it was not published with the release."
                for file in release.strangers()
            ),
            *_broken_chain(workspace, release),
        ],
        software_differences=[
            f"{package} was {then} and is {now.get(package, 'absent')}"
            for package, then in manifest.software.items()
            if now.get(package) != then
        ],
    )
    return audit, None if findings else release


def _broken_chain(workspace: Workspace, release: Release) -> list[str]:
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


def compare(release: Release, tables: Tables, accounts: list[Account]) -> list[str]:
    found = changes(published_tables(release), tables, release.plan)
    return [
        *(
            f"releases/{release.name}/{c.table} differs when recomputed: {sentence(c)}."
            for c in found
        ),
        *[f"releases/{release.name}/{MANIFEST_FILE}: its row accounts differ when recomputed."]
        * (accounts != release.manifest.accounts),
    ]


def save_record(workspace: Workspace, audits: list[ReleaseAudit]) -> tuple[AuditRecord, Path]:
    now = datetime.now(UTC)
    record = AuditRecord(
        created=now.isoformat(timespec="seconds"),
        passed=not any(audit.findings for audit in audits),
        software=software(),
        releases=audits,
    )
    workspace.audits.mkdir(exist_ok=True)
    path = workspace.audits / f"{now:%Y-%m-%dT%H%M%S.%f}Z.json"
    with replacing(path) as partial:
        partial.write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
    return record, path
