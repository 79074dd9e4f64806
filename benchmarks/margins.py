"""Verdicts and ranges against a known truth: `python -m benchmarks.margins`."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.cases import SHARED, load_study, true_scores, with_method
from benchmarks.in_memory import STARTER, study_of
from benchmarks.judged import Judged, judged, show, summarize
from data_contracts.plan.file import parse_plan, read_plan
from data_contracts.plan.keys import CrossChecks, Plan
from equating_core.sequential.study import Link, Study
from equating_core.vocabulary import BALANCED, PUBLISHED, Key, Method
from tasks.examples.synthetic import draw_exam

SEEDS = range(21, 31)
# Only an anchor can show what happens in the last two.
WORKSPACES = (
    *("resits", "resits-hidden-gap", "blank-scripts", "changed-mix", "czech-repeaters"),
    *("stable", "small-groups", "schools-expand", "elective", "slow-drift", "bad-year"),
)


def workspace(name: str, method: Method = BALANCED, *, by_resits: bool = False) -> list[Judged]:
    folder = SHARED / ("cases" if name == "six-terms" else "known-truth") / name
    plan, study = read_plan(folder / "equating.toml"), with_method(load_study(folder), method)
    if name == "six-terms":  # its returning candidates were not chosen by failing
        plan = plan.model_copy(update={"cross_checks": CrossChecks(skip=["resit"])})
    truth = partial(true_scores, pd.read_csv(folder / "truth.csv"))
    return list(judged(plan, by_resit_link(study) if by_resits else study, truth))


def by_resit_link(study: Study) -> Study:
    """Each fall linked to its own spring by its re-sitters."""
    return study.with_links(
        {
            Key(subject, name): Link(name.replace("fall", "spring"), (), BALANCED, "resit", 0.2)
            for subject, forms in study.subjects.items()
            for name in forms.links
            if "fall" in name
        }
    )


def hidden_gap(seed: int) -> dict[str, float]:
    """One fall's first attempts, weaker or abler than their school type says."""
    random = np.random.default_rng(seed)
    year, sign = random.integers(2017, 2020), random.choice([-1, 1])
    return {f"{year}-fall": float(sign * random.uniform(1, 2))}


def graded(**covariates: object) -> Plan:
    content = STARTER.model_dump()
    content["subjects"]["nl"]["grades"] = {"A": 42, "B": 32}
    content["subjects"]["el"]["grades"] = {"A": 80, "B": 62}
    content["covariates"] |= covariates
    return parse_plan(content)


def fresh(seed: int, gaps: dict[str, float]) -> list[Judged]:
    exam, plan = draw_exam(seed, gaps), graded()
    return list(judged(plan, study_of(plan, exam.results), partial(true_scores, exam.truth)))


def coin_toss() -> None:
    exam, margins = draw_exam(SEEDS[0], {}), []
    ids = exam.results["candidate_id"].to_numpy()
    rows = exam.results.assign(coin=np.random.default_rng(0).choice(["h", "t"], ids.max() + 1)[ids])
    for plan in (graded(), graded(coin={"levels": ["h", "t"]})):
        tables = judged(plan, study_of(plan, rows), partial(true_scores, exam.truth))
        margins.append([table.margin for table in tables])
    change = np.abs(np.diff(margins, axis=0)).max()
    print(f"A coin toss as a covariate moves a margin by at most {change:.4f} SD (target: 0.02)")


def main() -> None:
    known = {name: workspace(name) for name in WORKSPACES}
    seeded = [
        table for seed in SEEDS for gaps in ({}, hidden_gap(seed)) for table in fresh(seed, gaps)
    ]
    print(
        "Targets: marks 95%, grades 90%, consistent tables off at most 6%, right ones disputed 10%"
    )
    summarize("Known truth, all", [table for tables in known.values() for table in tables])
    summarize(
        "Known truth, without slow-drift and bad-year",
        [table for name in WORKSPACES[:-2] for table in known[name]],
    )
    summarize("Fresh seeds, half of them with a hidden gap", seeded)
    summarize("stable (targets: 85% consistent, a range of 3 or less)", known["stable"])
    for name in WORKSPACES[-5:]:
        summarize(name, known[name])
    for name, tables, target in (
        ("czech-repeaters", known["czech-repeaters"], "disputed, with 17 in its range"),
        ("blank-scripts", known["blank-scripts"], "disputed"),
        ("changed-mix", known["changed-mix"], "none"),
        ("resits-hidden-gap", known["resits-hidden-gap"], "grossly wrong falls disputed"),
        ("six-terms, published", workspace("six-terms", PUBLISHED), "EL falls disputed"),
        ("six-terms, balanced", workspace("six-terms"), "none"),
        ("resits, by resit links", workspace("resits", by_resits=True), "falls within 0.15 SD"),
        (
            "resits-hidden-gap, by resit links",
            workspace("resits-hidden-gap", by_resits=True),
            "the same",
        ),
    ):
        show(f"{name} (target: {target})", tables)
    coin_toss()


if __name__ == "__main__":
    main()
