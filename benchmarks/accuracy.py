"""The figures of docs/evidence.md that need the shared cases: `python -m benchmarks.accuracy`."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import SHARED, copy_case, load_study, with_method
from equating_core.bootstrap import Target, replicate_batch, spread
from equating_core.sequential import Estimate
from equating_core.study import ADAPTIVE, PRESETS, Study
from tasks.examples.starter import write_demo

FRESH_SEEDS = range(101, 111)
METHODS = {**PRESETS, "adaptive with HQIC": replace(ADAPTIVE, criterion="hqic")}


def against_kequate(case: str, study: Study) -> None:
    estimate, scores, errors = Estimate(study), [], []
    expected = pd.read_csv(SHARED / "cases" / case / "expected.csv")
    for _, rows in expected.groupby(["table", "subject", "administration"]):
        table, subject, administration = rows.iloc[0, :3]
        conversion = estimate.conversion(subject, administration, table == "conversions")
        scores += list(np.abs(conversion() - rows["equated_score"]))
        errors += list(np.abs(conversion.standard_error() - rows["see"]))
    print(f"{case}: largest gap {max(scores):.5f} in scores, {np.nanmax(errors):.5f} in see")


def error_from_truth(study: Study, truth: pd.DataFrame, preset: str) -> float:
    estimate, english = (
        Estimate(with_method(study, METHODS[preset])),
        truth[truth["subject"] == "el"],
    )
    gaps = [
        estimate.equated("el", name)
        - english[english["administration"] == name]["true_score"].to_numpy()
        for name in study.subjects["el"].links
    ]
    return float(np.sqrt(np.mean(np.square(gaps)[:, 20:91])))


def total_error(study: Study) -> None:
    target = Target("main", "2020-fall")
    total = spread(replicate_batch(study, [target], 0, range(500))[target]).standard_error
    analytic = Estimate(study).conversion("main", "2020-fall").standard_error()
    sampling = pd.read_csv(SHARED / "cases/shifted-covariate/sampling_sd.csv")["sampling_sd"]
    means = [np.asarray(column)[10:91].mean() for column in (sampling, total, analytic)]
    print("shifted-covariate: sampling SD {:.3f}, see_total {:.3f}, see {:.3f}".format(*means))


def main(scratch: Path) -> None:
    cases = "six-terms", "shifted-covariate", "czech-maths"
    studies = {case: load_study(copy_case(case, scratch / case)) for case in cases}
    for case, study in studies.items():
        against_kequate(case, study)
    total_error(studies["shifted-covariate"])
    truth = pd.read_csv(SHARED / "cases/six-terms/truth.csv")
    folders = [write_demo(scratch / str(seed), seed).root for seed in FRESH_SEEDS]
    fresh = [
        (load_study(folder), pd.read_csv(folder / "synthetic-truth.csv")) for folder in folders
    ]
    for preset in METHODS:
        errors = [error_from_truth(*pair, preset) for pair in fresh]
        print(
            f"{preset}: RMSE {error_from_truth(studies['six-terms'], truth, preset):.2f} on "
            "six-terms; "
            f"{np.mean(errors):.2f} ({min(errors):.2f} to {max(errors):.2f}) on {len(errors)} "
            "fresh data sets"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
