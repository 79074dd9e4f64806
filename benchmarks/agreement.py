"""The published model against kequate and real sampling error: `python -m benchmarks.agreement`."""

import warnings

import numpy as np
import pandas as pd

from benchmarks.cases import SHARED, load_study, with_method
from equating_core.sequential.bootstrap import Target, replicate_batch, spread
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Study
from equating_core.vocabulary import PUBLISHED


def against_kequate(case: str, study: Study) -> None:
    estimate, scores, errors = Estimate(study), [], []
    expected = pd.read_csv(SHARED / "cases" / case / "expected.csv")
    for _, rows in expected.groupby(["table", "subject", "administration"]):
        table, subject, administration = rows.iloc[0, :3]
        conversion = estimate.by_method(table == "conversions").conversion(subject, administration)
        scores += list(np.abs(conversion() - rows["equated_score"]))
        errors += list(np.abs(conversion.standard_error() - rows["see"]))
    print(f"{case}: largest gap {max(scores):.5f} in scores, {np.nanmax(errors):.5f} in see")


def bootstrap_error(study: Study) -> None:
    target = Target("main", "2020-fall")
    total = spread(replicate_batch(study, [target], 0, range(500))[target]).standard_error
    analytic = Estimate(study).conversion("main", "2020-fall").standard_error()
    sampling = pd.read_csv(SHARED / "cases/shifted-covariate/sampling_sd.csv")["sampling_sd"]
    means = [np.asarray(column)[10:91].mean() for column in (sampling, total, analytic)]
    print("shifted-covariate: sampling SD {:.3f}, see_total {:.3f}, see {:.3f}".format(*means))


def main() -> None:
    print("Against kequate (target: 0.001 in scores; 1% plus 0.001 in see)")
    cases = "six-terms", "shifted-covariate", "czech-maths"
    studies = {case: with_method(load_study(SHARED / "cases" / case), PUBLISHED) for case in cases}
    with warnings.catch_warnings():
        # kequate gives errors for every score, those that nobody had included.
        warnings.filterwarnings("ignore", "the standard error can be far too small")
        for case, study in studies.items():
            against_kequate(case, study)
        bootstrap_error(studies["shifted-covariate"])


if __name__ == "__main__":
    main()
