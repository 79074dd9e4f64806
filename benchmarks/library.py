"""The figures of docs/library.md, on synthetic data: `python -m benchmarks.library`."""

import timeit
from functools import partial
from statistics import median

import numpy as np
import pandas as pd
from scipy import special, stats
from threadpoolctl import threadpool_limits

from equating_core import (
    Equating,
    Scale,
    ScoreTable,
    compare,
    equate,
    equivalent_groups,
    nonequivalent_groups,
    presmooth,
)
from equating_core.data.scale import Floats

SCALE = Scale(0, 40)
MIDDLE = np.arange(10.0, 31, 5)
DRAWS = 1000
ABILITIES = np.linspace(-5, 5, 201)


def tabulation() -> None:
    """`from_scores` against `value_counts`, taking turns, on 100,000 rows with three covariates."""
    random, rows = np.random.default_rng(0), 100_000
    numbers = pd.DataFrame(
        {
            name: random.integers(0, levels, rows)
            for name, levels in {"school": 4, "sex": 2, "region": 14}.items()
        }
    )
    text = "level " + numbers.astype(str)
    scores = random.binomial(40, 0.6, rows)
    for kind, covariates in {
        "integers": numbers,
        "strings": text,
        "objects": text.astype(object),
        "categories": text.astype("category"),
    }.items():
        frame = covariates.assign(score=scores)
        columns = {name: frame[name] for name in covariates.columns}
        ours = partial(ScoreTable.from_scores, frame["score"], SCALE, covariates=columns)
        turns = [
            (timeit.timeit(ours, number=3) / 3, timeit.timeit(frame.value_counts, number=3) / 3)
            for _ in range(15)
        ]
        seconds, ratio = median(a for a, _ in turns), median(a / b for a, b in turns)
        print(f"from_scores, {kind}: {1000 * seconds:.1f} ms, {ratio:.2f} × value_counts")


def weighted_sample(random: np.random.Generator, ease: float, related: bool) -> ScoreTable:
    """2,000 candidates with log-normal weights, which may rise with the score."""
    academic = random.random(2000) < 0.5 + ease
    scores = random.binomial(40, special.expit(random.normal(academic - 0.5 + ease, 0.7)))
    weights = np.exp(random.normal(related * (scores - 20) / 12, 0.6))
    return ScoreTable.from_scores(scores, SCALE, covariates={"academic": academic}, weights=weights)


def weighted_estimates(new: ScoreTable, reference: ScoreTable) -> dict[str, tuple[Floats, Floats]]:
    """Estimates in the middle of the scale, and their standard errors."""
    fits = presmooth(new, 6), presmooth(reference, 6)
    margins = new.margin(), reference.margin()
    equatings = {
        "EG on margins": equate(equivalent_groups(*map(presmooth, margins))),
        "EG, not presmoothed": equate(equivalent_groups(*margins), bandwidth="rule_of_thumb"),
        "EG, automatic degree": equate(equivalent_groups(*(presmooth(m, "auto") for m in margins))),
        "NEC": equate(nonequivalent_groups(*fits)),
        "NEC, overlap": equate(nonequivalent_groups(*fits, "overlap")),
    }
    gap = compare(equatings["NEC"], equatings["EG on margins"], MIDDLE)
    estimates = {name: (e(MIDDLE), e.standard_error(MIDDLE)) for name, e in equatings.items()}
    return estimates | {"NEC less EG": (gap.difference, gap.standard_error)}


def sampling_weights() -> None:
    for related in (False, True):
        random = np.random.default_rng(1)
        draws = [
            weighted_estimates(*(weighted_sample(random, ease, related) for ease in (-0.2, 0.1)))
            for _ in range(DRAWS)
        ]
        for name in draws[0]:
            values, errors = np.array([draw[name] for draw in draws]).swapaxes(0, 1)
            ratios = errors.mean(axis=0) / values.std(axis=0, ddof=1)
            print(
                f"weights {'related' if related else 'unrelated'} to the score, {name}: "
                f"mean error over real SD {ratios.min():.2f} to {ratios.max():.2f}"
            )


def binomial_scores(items: int, ease: float) -> Floats:
    """Score probabilities (rows) at each of `ABILITIES`."""
    chances = special.expit(ABILITIES + ease)
    return np.asarray(stats.binom.pmf(np.arange(items + 1)[:, None], items, chances))


def group(mean: float) -> Floats:
    density = stats.norm.pdf(ABILITIES, mean)
    return np.asarray(density / density.sum())


def with_internal_anchor(mean: float, ease: float, items: int, anchor: int) -> ScoreTable:
    """The expected counts of 5,000 candidates, by total score and the anchor within it."""
    rest = binomial_scores(items - anchor, ease) * group(mean) @ binomial_scores(anchor, 0).T
    counts = np.zeros((items + 1, anchor + 1))
    for score in range(anchor + 1):
        counts[score : score + len(rest), score] = 5000 * rest[:, score]
    return ScoreTable.from_counts(counts, Scale(0, items), paired=Scale(0, anchor))


def report_bias(name: str, estimate: Equating, truth: Equating, scores: Floats) -> None:
    gaps = np.abs(estimate(scores) - truth(scores))
    print(f"{name}: bias {gaps.mean():.3f} on average, {gaps.max():.3f} at most")


def internal_anchor() -> None:
    """Presmoothing's bias: the population's tables equated with it and without."""
    for items, anchor in ((40, 12), (30, 20)):
        tables = [
            with_internal_anchor(mean, ease, items, anchor)
            for mean, ease in ((0, -0.3), (0.5, 0.2))
        ]
        truth = equate(nonequivalent_groups(tables[0], tables[1]), bandwidth=0.6)
        for degree in (1, 2, 3):
            for zeros in (False, True):
                new, reference = (presmooth(t, 6, degree, internal_anchor=zeros) for t in tables)
                report_bias(
                    f"anchor of {anchor} in {items}, interaction degree {degree}, zeros {zeros}",
                    equate(nonequivalent_groups(new, reference), bandwidth=0.6),
                    truth,
                    truth.scale.points,
                )


def impossible_scores() -> None:
    """The same for a form of 0 to 19 on which every third score is impossible."""
    gapped = Scale(0, 19, impossible=range(2, 19, 3))
    counts = np.zeros(len(gapped))
    counts[gapped.possible] = 5000 * binomial_scores(13, -0.3) @ group(0)
    reference = ScoreTable.from_counts(5000 * binomial_scores(20, 0) @ group(0), Scale(0, 20))
    truth = equate(
        equivalent_groups(ScoreTable.from_counts(counts, gapped), reference), bandwidth=0.6
    )
    for scale in (Scale(0, 19), gapped):
        fit = presmooth(ScoreTable.from_counts(counts, scale), 6)
        estimate = equate(equivalent_groups(fit, presmooth(reference, 6)), bandwidth=0.6)
        report_bias(f"scale {scale}", estimate, truth, gapped.points[gapped.possible])


if __name__ == "__main__":
    with threadpool_limits(1):
        tabulation()
        internal_anchor()
        impossible_scores()
        sampling_weights()
