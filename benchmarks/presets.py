"""Each preset against the truth, where the assumptions hold: `python -m benchmarks.presets`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import SHARED, load_study, true_scores, with_method
from benchmarks.ideal_exam import draw_exam, fitted_forms
from benchmarks.in_memory import STARTER, study_of
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Study
from equating_core.vocabulary import ADAPTIVE, PRESETS, Method

FRESH_SEEDS = range(101, 111)
METHODS = {**PRESETS, "adaptive with HQIC": replace(ADAPTIVE, criterion="hqic")}


def error_from_truth(study: Study, truth: pd.DataFrame, method: Method) -> float:
    estimate = Estimate(with_method(study, method))
    gaps = [
        estimate.equated("el", name) - true_scores(truth, "el", name)
        for name in study.subjects["el"].links
    ]
    return float(np.sqrt(np.mean(np.square(gaps)[:, 20:91])))


def main() -> None:
    folder = SHARED / "cases/six-terms"
    six_terms = load_study(folder), pd.read_csv(folder / "truth.csv")
    exams = (draw_exam(seed, fitted_forms(seed)) for seed in FRESH_SEEDS)
    fresh = [(study_of(STARTER, exam.results), exam.truth) for exam in exams]
    print("EL RMSE, scores 20 to 90 (target for balanced: 0.52 on six-terms, 0.50 on fresh data)")
    for name, method in METHODS.items():
        errors = [error_from_truth(*pair, method) for pair in fresh]
        print(
            f"  {name}: {error_from_truth(*six_terms, method):.2f} on six-terms; "
            f"{np.mean(errors):.2f} ({min(errors):.2f} to {max(errors):.2f}) on fresh data"
        )


if __name__ == "__main__":
    main()
