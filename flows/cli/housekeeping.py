"""`check` and `forget`. They need no Prefect server, so staff get their answer sooner."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from data_contracts.plan.keys import Plan
from flows import display, summary
from tasks.counts.counted import loading, validate_and_count
from tasks.equating.batches import batches
from tasks.releases import forget as forgetting
from tasks.releases.frozen_keys import check_frozen_keys
from tasks.releases.past import Past
from tasks.releases.pending import collect
from tasks.sharing import why_denied
from tasks.workspace import MachineError, Workspace


def check(workspace: Workspace, plan: Plan) -> None:
    past = Past(workspace)
    check_frozen_keys(past, plan)
    with workspace.scratch() as scratch, contextlib.ExitStack() as stack:
        with display.working("ingest"):
            loaded = stack.enter_context(loading(collect(past, plan, scratch), scratch))
        with display.warnings_on_refusal(loaded.ingested.warnings), display.working("validate"):
            counted = validate_and_count(loaded, past.kept)
        warnings = [*counted.warnings, *summary.suspect_keys(plan, counted.suspect_keys)]
        warnings += loaded.warehouse.install(workspace)
    summary.show_accounts(plan, counted.accounts)
    passed = f"The plan and the extracts passed {len(counted.validation)} checks."
    display.news([*warnings, f"{passed} Nothing was published."])


def forget(workspace: Workspace, before: int, yes: bool) -> None:
    past = Past(workspace)
    with workspace.scratch() as scratch:
        with display.working("find the files of those years"):
            found = forgetting.find_old(past, before, scratch)
        paths, linked = forgetting.to_delete(past, found)
        display.warn([*found.warnings, *linked])
        if not (paths or linked):
            done = f"No records of years before {before} are left in the files that were read."
            display.say(done, "bold green")
        elif not yes and (paths or found.files):
            listed = _listed(workspace, found, paths)
            display.say(f"To forget the years before {before}, this would delete:{listed}")
            display.say(
                "Published years keep their counts, by the latest release's covariates. "
                "The warehouse is rebuilt from the other years."
            )
            display.say("Nothing was deleted. To go ahead, add --yes; it cannot be undone.", "bold")
        if yes:
            _go_ahead(past, found, paths, scratch)


def _go_ahead(
    past: Past, found: forgetting.OldExtracts, paths: Sequence[Path], scratch: Path
) -> None:
    workspace = past.workspace
    forgetting.require_deletable(paths)
    if found.files:
        with (
            batches(None, display.advance) as cluster,
            threadpool_limits(1),
            display.working("recompute every release from counts"),
        ):
            record = forgetting.keep_counts(past, found, cluster, scratch)
        display.say(f"Every release follows from the counts. The record is in {record}")
    held = forgetting.delete(paths)
    if deleted := [path for path in paths if path not in held]:
        display.say(f"Deleted:{_listed(workspace, found, deleted)}")
        display.say("Backups, your own copies and files that convert wrote are not touched.")
    if not workspace.warehouse.exists():
        display.warn(forgetting.rebuild_warehouse(workspace, scratch))
    if held:
        causes = " ".join(map(why_denied, held))
        raise MachineError(f"Not everything was deleted. {causes} Then run this command again.")


def _listed(workspace: Workspace, found: forgetting.OldExtracts, paths: Sequence[Path]) -> str:
    received = {file.sha256: f" (received as {file.path})" for file in found.files}
    lines = []
    for path in paths:
        name = path.relative_to(workspace.root).as_posix()
        lines.append(f"\n  {name}{received.get(path.name, '')}")
    return "".join(lines)
