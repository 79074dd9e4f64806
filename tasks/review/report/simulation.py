"""The tables and the report of the simulation study."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from data_contracts.plan import Method
from data_contracts.schemas import BY_SCORE, SUMMARY, SimulatedScenario, SimulatedScore
from equating_core.sequential.simulation import METHODS, SCENARIOS, Accuracy
from tasks.review.report.charts import Series, panels
from tasks.review.report.figures import Figure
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
    _write_report(folder / "report.html", scores, summary, method)
    return summary


def _write_report(
    path: Path,
    scores: Sequence[SimulatedScore],
    summary: Sequence[SimulatedScenario],
    method: Method,
) -> None:
    figures = [figure for pair in _PAIRS if (figure := _figure(scores, *pair))]
    render(
        path,
        "simulation.html",
        {},
        summary=summary,
        figures=figures,
        method=method,
        paper=PAPER_EDIFF,
        scenarios=SCENARIOS,
    )


def _figure(scores: Sequence[SimulatedScore], plain: int, shifted: int) -> Figure | None:
    lines = [
        (style, f"scenario {number}, {method} GKE", rows)
        for style, number, method in (
            ("plain", plain, "standard"),
            ("other", shifted, "standard"),
            ("main", shifted, "sequential"),
        )
        if (rows := [row for row in scores if (row.scenario, row.method) == (number, method)])
    ]
    if not lines:
        return None
    charts = {
        title: [
            Series("guide", [0, 100], [0, 0]),
            *(
                Series(style, [r.score for r in rows], [getattr(r, title.lower()) for r in rows])
                for style, _, rows in lines
            ),
        ]
        for title in ("Bias", "SEE", "RMSE")
    }
    return Figure(
        f"Scenarios {plain} and {shifted}",
        "Closer to zero is better; "
        f"only in scenario {shifted} is the covariate's form easier for one group.",
        "score",
        "points",
        [line[:2] for line in lines],
        panels(charts, shared=False),
    )
