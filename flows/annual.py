"""The annual flow: ingest, validate, equate each subject in turn, publish."""

from datetime import UTC, datetime
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from data_contracts.manifest import Manifest, Previous
from data_contracts.plan import Plan
from data_contracts.plan_file import read_plan
from data_contracts.schemas import IMPACT
from flows.cli import display, summary
from flows.intake import take_in, warnings_on_refusal
from flows.news import nothing_new
from flows.steps import step
from flows.tables import compute_tables
from tasks.equating.batches import Batches, batches
from tasks.equating.conversions import estimates_by_subject, validate_tables
from tasks.expectations_process import validator
from tasks.intake.problem_file import listing_problems
from tasks.intake.sources import snapshot
from tasks.intake.warehouse import new_warehouse
from tasks.releases.changes import pass_score_changes
from tasks.releases.publish import (
    compare_with_published,
    next_name,
    publish,
    software,
    write_release,
)
from tasks.releases.stored import latest_release
from tasks.review.findings import review
from tasks.workspace import Workspace


@flow(name="samescale-annual", persist_result=False)
def annual(
    folder: str, reason: str | None = None, strict: bool = False, dask: str | None = None
) -> None:
    """Publish a release from a workspace, unless nothing is new."""
    workspace = Workspace.at(folder)
    with workspace.locked(display.say), listing_problems(workspace):
        plan = read_plan(workspace.plan)
        if message := nothing_new(workspace, plan):
            text = summary.escaped(message)
        else:
            with (
                validator(),
                batches(dask, display.advance) as cluster,
                workspace.scratch() as scratch,
            ):
                text = _release(
                    workspace, plan, scratch, cluster, (reason or "").strip() or None, strict
                )
    create_markdown_artifact(text, key="samescale-summary", description="Summary of the run")


def _release(
    workspace: Workspace,
    plan: Plan,
    scratch: Path,
    cluster: Batches,
    reason: str | None,
    strict: bool,
) -> str:
    previous = latest_release(workspace)
    inputs = step("collect extracts", snapshot, workspace, plan, scratch)
    with new_warehouse(scratch, list(plan.declared())) as warehouse:
        intake = take_in(step, inputs, warehouse, scratch)
        estimates = estimates_by_subject(intake.studies)
        with warnings_on_refusal(intake.warnings):
            tables, replicates = compute_tables(plan, estimates, cluster)
            checked = step(
                "validate tables", validate_tables, plan, intake.administrations(), tables
            )
            changes = step(
                "compare with published", compare_with_published, previous, plan, tables, reason
            )
            found = step("diagnose", review, plan, estimates, tables, replicates, strict)
        manifest = Manifest(
            release=next_name(previous),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            reason=reason,
            changes=changes,
            software=software(),
            plan=plan.model_dump(mode="json"),
            previous=Previous(release=previous.name, digest=previous.manifest.digest)
            if previous
            else None,
            warnings=intake.warnings
            + (pass_score_changes(previous.plan, plan) if previous else []),
            inputs=list(inputs.files),
            readings=intake.readings,
            accounts=intake.accounts,
            validation=intake.validation + checked,
            bootstrap=replicates,
            links=found.links,
            flags=found.flags,
            model_checks=found.model_checks,
        )
        step("report", write_release, scratch / manifest.release, plan, manifest, tables)
        stale = step("publish", publish, workspace, inputs, warehouse, scratch / manifest.release)
    summary.show(manifest, tables[IMPACT])
    display.warn(stale)
    display.say(
        f"Published {manifest.release}. Start with report.html in "
        f"{workspace.releases / manifest.release}",
        "bold green",
    )
    return summary.markdown(manifest, tables[IMPACT])
