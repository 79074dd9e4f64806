"""Verdicts and pass-mark ranges against the truth: `python -m benchmarks.cross_checks`."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.cases import SHARED, load_study, true_scores, with_method
from benchmarks.in_memory import STARTER, study_of
from equating_core.kernel.standard_errors import standard_errors
from equating_core.sensitivity.cuts import Cut
from equating_core.sensitivity.verdicts import Judge
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Link, Study
from equating_core.sequential.total_error import total_gradients
from equating_core.vocabulary import BALANCED, PRESETS
from tasks.examples.synthetic import draw_exam

COMPARED = "published", "balanced"
FIRST_SEEDS, LAST_SEEDS = range(1, 6), range(6, 11)
WRONG, RIGHT = 0.35, 0.08
KNOWN_TRUTH = {
    "resits": "known-truth",
    "resits-hidden-gap": "known-truth",
    "blank-scripts": "known-truth",
    "changed-mix": "known-truth",
    "six-terms": "cases",
}


@dataclass(frozen=True)
class Judged:
    """A table. `error` is at the true raw pass mark, in standard deviations of the baseline."""

    subject: str
    administration: str
    error: float
    disputed_by: tuple[str, ...]
    mark: int
    true_mark: int
    low: int
    high: int

    def __str__(self) -> str:
        return (
            f"{self.subject} {self.administration}: {self.error:+.2f} SD, mark {self.mark} "
            f"({self.low} to {self.high}) for {self.true_mark}, "
            f"disputed by {', '.join(self.disputed_by) or 'none'}"
        )


def pass_mark(study: Study, subject: str) -> Cut:
    """Every workspace here has the starter plan's pass scores."""
    score = STARTER.subjects[subject].pass_score
    assert score is not None
    return Cut(score, study.subjects[subject].baseline_scale)


def judged(study: Study, truth: pd.DataFrame, skip: Collection[str] = ()) -> Iterator[Judged]:
    """Every table but the baselines. Ranges take the analytic total error under any preset."""
    estimate = Estimate(study)
    keys = [(subject, name) for subject, plan in study.subjects.items() for name in plan.links]
    marks = {key: pass_mark(study, key[0]).place(estimate.equated(*key)) for key in keys}
    judge = Judge(estimate, marks, skip, STARTER.cross_checks.resit_gain)
    for key, mark in marks.items():
        passing, equated = pass_mark(study, key[0]), estimate.equated(*key)
        findings, true = judge.judge(key, STARTER.method.dtm).findings, true_scores(truth, *key)
        (see_total,) = standard_errors(total_gradients(estimate, *key, np.array([mark], float)), 1)
        low, high = passing.span(equated, see_total, [found.equated for found in findings])
        true_mark = passing.index(true)
        error = (equated - true)[true_mark] / estimate.sd(key[0])
        checks = tuple(dict.fromkeys(found.check for found in findings if found.disputes))
        yield Judged(*key, error, checks, mark, true_mark, low, high)


def summarize(title: str, tables: Sequence[Judged]) -> None:
    def disputed(low: float, high: float) -> str:
        own = [bool(table.disputed_by) for table in tables if low <= abs(table.error) < high]
        return f"{sum(own)} of {len(own)}"

    held = sum(table.low <= table.true_mark <= table.high for table in tables)
    spring, fall = (
        np.median([table.high - table.low for table in tables if term in table.administration])
        for term in ("spring", "fall")
    )
    print(
        f"{title}\n"
        f"  over {WRONG} SD off: {disputed(WRONG, np.inf)} disputed (target: all)\n"
        f"  {RIGHT} to {WRONG} SD off: {disputed(RIGHT, WRONG)} disputed\n"
        f"  within {RIGHT} SD: {disputed(0, RIGHT)} disputed (target: at most one in five)\n"
        f"  true pass mark in the range: {held} of {len(tables)} (target: nine in ten)\n"
        f"  a spring's range: median {spring:g} points (target: 2 or less); a fall's: {fall:g}"
    )


def show(title: str, tables: Sequence[Judged]) -> None:
    print(title, *tables, sep="\n  ")


def by_resit_link(study: Study) -> Study:
    """Each fall linked to its own spring by its re-sitters."""
    return study.with_links(
        {
            (subject, name): Link(name.replace("fall", "spring"), (), BALANCED, "resit", 0.2)
            for subject, plan in study.subjects.items()
            for name in plan.links
            if "fall" in name
        }
    )


def known_truth() -> None:
    tables: dict[tuple[str, str], list[Judged]] = {}
    for name, home in KNOWN_TRUTH.items():
        folder = SHARED / home / name
        study, truth = load_study(folder), pd.read_csv(folder / "truth.csv")
        # Its returning candidates were not chosen by failing.
        skip = ["resit"] if name == "six-terms" else []
        for preset in COMPARED:
            tables[name, preset] = list(judged(with_method(study, PRESETS[preset]), truth, skip))
        if name.startswith("resits"):
            tables[name, "resit"] = list(judged(by_resit_link(with_method(study, BALANCED)), truth))
    for preset in COMPARED:
        summarize(f"Known truth, {preset}", [t for n in KNOWN_TRUTH for t in tables[n, preset]])
    for name, method, target in (
        *(("blank-scripts", preset, "disputed by pile") for preset in COMPARED),
        *(("changed-mix", preset, "disputed by covariates") for preset in COMPARED),
        ("six-terms", "published", "EL falls disputed by model"),
        ("six-terms", "balanced", "at most one disputed"),
        *(("resits-hidden-gap", preset, "none") for preset in COMPARED),
        ("resits", "resit", "falls within 0.15 SD"),
        ("resits-hidden-gap", "resit", "falls within 0.15 SD"),
    ):
        show(f"{name}, {method} (target: {target})", tables[name, method])


def hidden_gap(seed: int) -> dict[str, float]:
    """One fall's first attempts, weaker or abler than their school type says."""
    random = np.random.default_rng(seed)
    year, sign = random.integers(2017, 2020), random.choice([-1, 1])
    return {f"{year}-fall": float(sign * random.uniform(1, 2))}


def fresh(seed: int, gaps: dict[str, float]) -> dict[str, list[Judged]]:
    exam = draw_exam(seed, gaps)
    study = study_of(STARTER, exam.results)
    return {p: list(judged(with_method(study, PRESETS[p]), exam.truth)) for p in COMPARED}


def fresh_seeds() -> None:
    seeds = [*FIRST_SEEDS, *LAST_SEEDS]
    plain = {seed: fresh(seed, {}) for seed in seeds}
    gapped = {seed: fresh(seed, hidden_gap(seed)) for seed in seeds}
    for preset in COMPARED:
        for part in (FIRST_SEEDS, LAST_SEEDS, seeds):
            tables = [table for runs in (plain, gapped) for s in part for table in runs[s][preset]]
            summarize(f"Seeds {part[0]} to {part[-1]}, {preset}", tables)
        summarize(f"No hidden gap, {preset}", [t for s in seeds for t in plain[s][preset]])


def abler_spring() -> None:
    for preset, tables in fresh(FIRST_SEEDS[0], {"2019-spring": 0.3}).items():
        own = [table for table in tables if table.administration == "2019-spring"]
        show(f"A spring cohort that is 0.3 SD abler, {preset}", own)


def main() -> None:
    known_truth()
    fresh_seeds()
    abler_spring()


if __name__ == "__main__":
    main()
