"""The re-sit model on real forms, where nobody learned: `python -m benchmarks.resit_link`."""

import itertools

import numpy as np
import pandas as pd

from benchmarks import enem
from benchmarks.real_groups import candidates
from equating_core import EquatingError, Scale, equate, equivalent_groups
from equating_core.data.scale import Indices
from equating_core.data.tables import ScoreTable
from equating_core.sequential.resit import effective_length, resit_link

# The cut is the lowest score that passes when at least this share fails.
FAILING = 0.2, 0.4
_PUPILS = Scale(0, 50)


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


def retest(first: Indices, second: Indices, share: float, *, reliability: bool) -> str:
    """The lowest `share` of one sitting re-sit the next. The truth is the whole sample's link."""
    earlier, later = (ScoreTable.from_scores(scores, _PUPILS) for scores in (first, second))
    cut, pairs = int(np.quantile(first, share)) + 1, np.zeros((len(_PUPILS), len(_PUPILS)))
    np.add.at(pairs, (second[first < cut], first[first < cut]), 1)
    length = effective_length(earlier, np.corrcoef(first, second)[0, 1]) if reliability else 50
    try:
        link = resit_link(pairs, _PUPILS, earlier, length)
    except EquatingError:
        return "refused"
    true = equate(equivalent_groups(later, earlier))()
    error = (link.equating() - true)[np.searchsorted(true, cut - 0.5)] / earlier.sd
    return f"{error:+.2f}" + ", warned" * link.overstates_reliability


def real_retests() -> None:
    print("The re-sit link on balsakhi's retests, in SD: binomial errors; the retest reliability")
    for test, sittings, share in itertools.product(
        ("math", "verb"), itertools.combinations(("pre", "mid", "post"), 2), FAILING
    ):
        scores = candidates("balsakhi")[[f"{sitting}_{test}" for sitting in sittings]].dropna()
        first, second = scores[(scores <= 50).all(axis=1)].to_numpy(dtype=np.intp).T
        found = (retest(first, second, share, reliability=given) for given in (False, True))
        print(f"  {test}, {' to '.join(sittings)}, the lowest {share:.0%}: {'; '.join(found)}")


def main() -> None:
    real_retests()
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
