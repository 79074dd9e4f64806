"""The tables and the report of the simulation study."""

from pathlib import Path

import numpy as np

from data_contracts.plan.keys import Method
from data_contracts.schemas import BY_SCORE, SUMMARY, SimulatedScenario, SimulatedScore
from equating_core.sequential.simulation import METHODS, SCALE, SCENARIOS, Accuracy
from tasks.review.report.charts import Charts, Series
from tasks.review.report.page import render

PAPER_EDIFF = {5: 5.32, 6: 6.66, 7: 2.13, 8: 2.76, 11: 4.94, 12: 6.14}
# As in the paper's figures: a scenario without the covariate's shift, and its twin with it.
_PAIRS = (1, 5), (2, 6), (9, 11), (10, 12), (3, 7), (4, 8)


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
    render(
        folder / "report.html",
        "simulation.html",
        summary=summary,
        figures={pair: _charts(results, *pair) for pair in _PAIRS if results.keys() & pair},
        method=method,
        paper=PAPER_EDIFF,
        scenarios=SCENARIOS,
    )
    return summary


def _charts(results: dict[int, Accuracy], plain: int, shifted: int) -> Charts:
    standard, sequential = map(METHODS.index, ("standard", "sequential"))
    lines = ("plain", plain, standard), ("other", shifted, standard), ("main", shifted, sequential)
    charts = {title: [Series("guide", [0, 100], [0, 0])] for title in ("Bias", "SEE", "RMSE")}
    for style, number, row in lines:
        if result := results.get(number):
            for title, values in zip(charts, (result.bias, result.see, result.rmse), strict=True):
                charts[title].append(Series(style, SCALE.points, values[row]))
    return charts
