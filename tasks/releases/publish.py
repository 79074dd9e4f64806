"""The last gates, and the one rename that makes a release visible."""

import platform
import shutil
from importlib.metadata import version
from pathlib import Path

from data_contracts.manifest import MANIFEST_FILE, Change, Manifest
from data_contracts.plan import Plan
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import CONVERSIONS, STANDARD_GKE, Tables
from tasks.intake.sources import Inputs, find, fingerprint
from tasks.intake.warehouse import Warehouse
from tasks.releases.changes import changes, keep_published, published_tables, sentence
from tasks.releases.spreadsheet import write_spreadsheet
from tasks.releases.stored import Release, hash_mismatch
from tasks.review.report.annual import write_report
from tasks.workspace import Workspace, flush, replacing, sha256

_PACKAGES = (
    "samescale",
    "numpy",
    "scipy",
    "duckdb",
    "pyarrow",
    "fastexcel",
    "great-expectations",
    "prefect",
)


def software() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def compare_with_published(
    previous: Release | None, plan: Plan, tables: Tables, reason: str | None
) -> list[Change]:
    """What this release would change. Moving a published table needs a reason."""
    old = published_tables(previous) if previous else Tables()
    found = changes(old, tables, plan)
    if previous and not reason and (moved := [c for c in found if c.kind != "added"]):
        cause = f"this run would change {len(moved)} published tables of {previous.name}"
        remedy = 'If that is intended, run again with --reason "why"; the manifest keeps it.'
        raise Refusal(*(Problem(sentence(change), "") for change in moved), Problem(cause, remedy))
    keep_published(CONVERSIONS, old, tables)
    keep_published(STANDARD_GKE, old, tables)
    return found


def next_name(previous: Release | None) -> str:
    return f"v{int(previous.name[1:]) + 1 if previous else 1:04d}"


def write_release(folder: Path, plan: Plan, manifest: Manifest, tables: Tables) -> None:
    """Write a whole release into a folder that nobody sees yet."""
    folder.mkdir()
    tables.write(folder)
    write_spreadsheet(folder / "conversions.xlsx", plan, manifest.release, tables)
    write_report(folder / "report.html", plan, manifest, tables)
    outputs = {path.name: sha256(path) for path in sorted(folder.iterdir())}
    (folder / MANIFEST_FILE).write_bytes(manifest.model_copy(update={"outputs": outputs}).sealed())
    for path in folder.iterdir():
        flush(path)
        path.chmod(0o444)
    flush(folder)


def publish(workspace: Workspace, inputs: Inputs, warehouse: Warehouse, folder: Path) -> list[str]:
    """Archive the extracts, then make the release visible. Returns any warning."""
    now = fingerprint(find(workspace, inputs.plan)[0])
    if changed := sorted({file.path for file in {*now} ^ {*inputs.files}}):
        remedy = "Run again once the upload is complete."
        raise Refusal(*(Problem("it changed during the run", remedy, name) for name in changed))
    _archive(workspace, inputs)
    workspace.releases.mkdir(exist_ok=True)
    warnings = warehouse.install(workspace)
    folder.rename(workspace.releases / folder.name)
    flush(workspace.releases)
    return warnings


def _archive(workspace: Workspace, inputs: Inputs) -> None:
    workspace.archive.mkdir(exist_ok=True)
    for left_by_a_kill in workspace.archive.glob(".*.partial"):
        left_by_a_kill.unlink()
    for file in inputs.files:
        if hash_mismatch(workspace.archive / file.sha256, file.sha256):
            with replacing(workspace.archive / file.sha256) as partial:
                shutil.copyfile(inputs.folder / file.sha256, partial)
    flush(workspace.archive)
