"""Running the simulation study, and writing its tables and report."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from data_contracts.plan import Method
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import BY_SCORE, SUMMARY, SimulatedScenario, SimulatedScore
from data_contracts.study import core_method
from equating_core import EquatingError
from equating_core.simulation import METHODS, SCENARIOS, Accuracy, accuracy, simulate_batch
from tasks.equating.batches import Batches
from tasks.review.report.simulation import write_simulation_report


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
            raise Refusal(
                Problem(f"scenario {number}: {error}", "Ask for more replications.")
            ) from None
    return results


def write_results(
    folder: Path, results: dict[int, Accuracy], replications: int, method: Method
) -> list[SimulatedScenario]:
    scores, summary = [], []
    for number, result in results.items():
        for row, name in enumerate(METHODS):
            columns = np.array([result.bias[row], result.see[row], result.rmse[row], result.ediff])
            scores += [
                SimulatedScore(number, name, score, *values)
                for score, values in enumerate(columns.T.tolist())
            ]
            bias, see, rmse, ediff = np.abs(columns).mean(axis=1).tolist()
            summary.append(
                SimulatedScenario(number, name, bias, see, rmse, ediff, replications, result.failed)
            )
    folder.mkdir(parents=True, exist_ok=True)
    BY_SCORE.write(folder, scores)
    SUMMARY.write(folder, summary)
    write_simulation_report(folder / "report.html", scores, summary, method)
    return summary
