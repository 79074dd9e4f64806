"""The paper's simulation study by two presets: `python -m benchmarks.scenarios`."""

import contextlib

import numpy as np

from equating_core.data.errors import EquatingError
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.simulation import SCENARIOS, Scenario, draw_study
from equating_core.vocabulary import PRESETS

REPLICATIONS, SEED = 100, 0


def sequential_rmse(scenario: Scenario, preset: str) -> tuple[float, int]:
    """The mean over scores, as `samescale simulate` defines it, and the failed replications."""
    tables = []
    for number in range(REPLICATIONS):
        estimate = Estimate(draw_study(scenario, PRESETS[preset], SEED, number))
        with contextlib.suppress(EquatingError):
            tables.append(estimate.equated("total", "Q"))
    errors = np.array(tables) - scenario.truth
    rmse = np.hypot(errors.mean(axis=0), errors.std(axis=0, ddof=1))
    return float(rmse.mean()), REPLICATIONS - len(tables)


def main() -> None:
    print("Sequential RMSE (target: balanced at most 10% above adaptive)")
    for number, scenario in SCENARIOS.items():
        adaptive, lost = sequential_rmse(scenario, "adaptive")
        balanced, failed = sequential_rmse(scenario, "balanced")
        print(
            f"  scenario {number}: adaptive {adaptive:.2f}, balanced {balanced:.2f} "
            f"({balanced / adaptive - 1:+.0%}); {lost} and {failed} replications failed"
        )


if __name__ == "__main__":
    main()
