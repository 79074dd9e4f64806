"""What the annual flow holds while it runs: the lock, a new warehouse, and its workers."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from data_contracts.plan import Plan
from data_contracts.plan_file import read_plan
from flows import artifacts, display
from tasks.counts.counted import Loaded, load
from tasks.equating.batches import Batches, batches
from tasks.expectations_process import validator
from tasks.intake.problem_file import listing_problems
from tasks.intake.warehouse import Warehouse, new_warehouse
from tasks.releases.carry_over import History, read_history
from tasks.releases.frozen_keys import check_frozen_keys
from tasks.releases.pending import collect, nothing_new
from tasks.workspace import Workspace


@dataclass(frozen=True)
class Run:
    workspace: Workspace
    plan: Plan
    history: History
    scratch: Path
    warehouse: Warehouse
    batches: Batches

    def ingest(self) -> Loaded:
        return load(collect(self.workspace, self.plan, self.scratch), self.warehouse, self.scratch)


@contextlib.contextmanager
def opened(folder: str, dask: str | None, *, even_if_nothing_is_new: bool) -> Iterator[Run | None]:
    """None, once that is announced, if there is nothing to do."""
    workspace = Workspace.at(folder)
    with workspace.locked(display.say), listing_problems(workspace):
        plan = read_plan(workspace.plan)
        if not even_if_nothing_is_new and (news := nothing_new(workspace, plan)):
            artifacts.announce_nothing_new(news)
            yield None
            return
        history = read_history(workspace)
        check_frozen_keys(workspace, plan, history.kept)
        with (
            validator(),
            batches(dask, display.advance) as cluster,
            workspace.scratch() as scratch,
            new_warehouse(scratch, list(plan.declared())) as warehouse,
            # More BLAS threads are slower at this size, and could change the last digits.
            threadpool_limits(1),
        ):
            yield Run(workspace, plan, history, scratch, warehouse, cluster)
