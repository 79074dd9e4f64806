"""The simulation flow."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from prefect import State, flow

from data_contracts.plan.keys import Method
from data_contracts.plan.study import core_method
from data_contracts.problems import Problem, Refusal
from equating_core import EquatingError
from equating_core.sequential.simulation import SCENARIOS, Accuracy, accuracy, simulate_batch
from flows import display
from flows.records import Recorder
from flows.server.recorder import record
from tasks.equating.batches import Batches, batches
from tasks.review.report.simulation import PAPER_EDIFF, write_results


@flow(name="samescale-simulation", persist_result=False)
def simulation(
    out: str,
    scenarios: list[int],
    replications: int,
    seed: int,
    preset: str,
    dask: str | None = None,
) -> State[Any] | None:
    """Run the paper's simulation study, and write its tables and report to `out`."""
    method = Method.model_validate({"preset": preset, "seed": seed}).resolved()
    return record(partial(_study, out, scenarios, replications, method, dask))


def _study(
    out: str,
    scenarios: list[int],
    replications: int,
    method: Method,
    dask: str | None,
    recorder: Recorder,
) -> None:
    step = recorder.step
    with batches(dask, display.advance) as cluster:
        results = step("replicate", replicate, scenarios, replications, method, cluster)
    summary = step("report", write_results, Path(out), results, replications, method)
    rows = []
    for row in summary:
        errors = [f"{value:.2f}" for value in (row.abs_bias, row.see, row.rmse, row.ediff)]
        paper = PAPER_EDIFF.get(row.scenario, "")
        rows.append([str(row.scenario), row.method, *errors, str(paper), str(row.failed)])
    headings = ["Scenario", "Method", "|Bias|", "SEE", "RMSE", "EDIFF", "Paper's EDIFF", "Failed"]
    display.table(headings, rows)
    display.say(f"The study is in {out}", "bold green")


def replicate(
    scenarios: Sequence[int], replications: int, method: Method, batches: Batches
) -> dict[int, Accuracy]:
    jobs = [
        (partial(simulate_batch, SCENARIOS[number], core_method(method), method.seed), replications)
        for number in scenarios
    ]
    results = {}
    for number, parts in zip(scenarios, batches.run(jobs), strict=True):
        try:
            results[number] = accuracy(np.concatenate(parts), SCENARIOS[number].truth)
        except EquatingError as error:
            problem = Problem(
                f"scenario {number}: {error}", "Ask for more replications.", code="failed_fit"
            )
            raise Refusal(problem) from None
    return results
