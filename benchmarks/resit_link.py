"""The re-sit model on real forms, where nobody learned: `python -m benchmarks.resit_link`."""

import itertools

import numpy as np
import pandas as pd

from benchmarks import enem
from equating_core.data.tables import ScoreTable
from equating_core.sequential.resit import resit_link

# The cut is the lowest score that passes when at least this share fails.
FAILING = 0.2, 0.4


def errors(earlier: "pd.Series[int]", later: "pd.Series[int]", cut: int) -> tuple[float, float]:
    """At the later form's true pass mark, in SD: with regression to the mean, and ignoring it."""
    failed, size = earlier < cut, len(enem.SCALE)
    pairs = np.zeros((size, size))
    np.add.at(pairs, (later[failed], earlier[failed]), 1)
    everyone = ScoreTable(len(earlier) * enem.shares(earlier), enem.SCALE, {})
    modelled = resit_link(pairs, enem.SCALE, everyone, size - 1).equating(enem.SCALE.points)
    ignoring, true = enem.true_link(later[failed], earlier[failed]), enem.true_link(later, earlier)
    mark = np.searchsorted(true, cut - 0.5)
    return (modelled - true)[mark] / everyone.sd, (ignoring - true)[mark] / everyone.sd


def main() -> None:
    people = enem.candidates()
    print("The re-sit link on ENEM, in SD from the whole sample's link (no target)")
    for subject, (first, second), share in itertools.product(
        ("language", "humanities", "maths"), itertools.permutations(("easy", "hard")), FAILING
    ):
        earlier, later = people[f"{subject}_{first}"], people[f"{subject}_{second}"]
        cut = int(earlier.quantile(share)) + 1
        modelled, ignoring = errors(earlier, later, cut)
        print(
            f"  {subject}, below {cut} on the {first} form: {modelled:+.2f}; "
            f"{ignoring:+.2f} ignoring regression to the mean"
        )


if __name__ == "__main__":
    main()
