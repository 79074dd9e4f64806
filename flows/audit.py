"""The audit flow: check every hash, then recompute from the archive and the recorded plan."""

from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from data_contracts.problems import Refusal
from flows.cli import display, summary
from flows.intake import take_in
from flows.steps import step
from flows.tables import compute_tables
from tasks.equating.batches import Batches, batches
from tasks.equating.conversions import estimates_by_subject
from tasks.expectations_process import validator
from tasks.intake.sources import Inputs
from tasks.intake.warehouse import new_warehouse
from tasks.releases.audit import check_hashes, compare, save_record
from tasks.releases.stored import Release
from tasks.workspace import AuditFailedError, Workspace


@flow(name="samescale-audit", persist_result=False)
def audit(folder: str, releases: list[str], dask: str | None = None) -> None:
    """Audit releases and save a dated record. The flow fails if any release does."""
    workspace, audits = Workspace.at(folder), []
    with workspace.locked(display.say), validator(), batches(dask, display.advance) as cluster:
        for name in releases:
            result, release = step(f"check hashes of {name}", check_hashes, workspace, name)
            if release:
                with workspace.scratch() as scratch:
                    result.findings += _recompute(workspace, release, scratch, cluster)
                result.recomputed = True
            audits.append(result)
        record, path = save_record(workspace, audits)
    lines = [line for result in audits for line in result.lines()]
    create_markdown_artifact("\n\n".join(map(summary.escaped, lines)), key="samescale-audit")
    for line in [*lines, f"The record is in {path}"]:
        display.say(line)
    if not record.passed:
        raise AuditFailedError("\n".join(lines))


def _recompute(
    workspace: Workspace, release: Release, scratch: Path, cluster: Batches
) -> list[str]:
    try:
        plan = release.plan
        with new_warehouse(scratch, list(plan.declared())) as warehouse:
            intake = take_in(
                step, Inputs(plan, release.manifest.inputs, workspace.archive), warehouse, scratch
            )
        tables, _ = compute_tables(plan, estimates_by_subject(intake.studies), cluster)
    except Refusal as refusal:
        return [f"{release.name} cannot be recomputed from its archive and plan: {refusal}"]
    return step(f"compare {release.name}", compare, release, tables, intake.accounts)
