"""Margins on real candidates, dealt into unlike groups: `python -m benchmarks.real_groups`.

The chance of each group depends on a trait that the link is not told. The groups sit two forms that
are dealt from real items; or one real form, so that the true conversion is the identity.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.cases import SHARED
from benchmarks.in_memory import study_of
from benchmarks.judged import Judged, judged, summarize
from benchmarks.two_forms import FILES, Exam, deal_forms, true_link
from data_contracts.plan.file import parse_plan
from data_contracts.plan.keys import Plan
from equating_core.data.scale import Mask

# The chance of the new group with the trait, and without it.
DIFFERENCES = {"a little": (0.58, 0.48), "much": (0.8, 0.4), "wholly": (1.0, 0.0)}
SEEDS = range(1, 4)


class Case(NamedTuple):
    file: str
    score: str
    maximum: int
    trait: str
    covariates: Sequence[str]


CASES = [
    Case("czech-maths-2019", "total", 50, "first_attempt == 0", ["grammar"]),
    Case("czech-maths-2019", "total", 50, "grammar == 1", ["first_attempt"]),
    *(
        Case("balsakhi", score, 50, f"{trait} == 1", ["grade", other])
        for score in ("post_math", "post_verb")
        for trait, other in itertools.permutations(("tutor", "bigschool"))
    ),
    *(
        Case("enem-2009-forms", score, 22, "school == 'private'", ["sex"])
        for score in ("language_easy", "humanities_hard", "maths_easy")
    ),
    Case("enem-2009-forms", "humanities_easy", 22, "sex == 'F'", ["school"]),
    Case("licensure", "score", 170, "repeating", ["abroad"]),
    Case("licensure", "score", 170, "abroad", ["repeating"]),
    *(
        Case("star-kindergarten", score, maximum, trait, [other, "sex"])
        for score, maximum in (("maths", 36), ("reading", 92))
        for trait, other in (("lunch == 'F'", "school"), ("school == 'inner'", "lunch"))
    ),
]


def candidates(file: str) -> pd.DataFrame:
    people = pd.read_csv(SHARED / "data" / f"{file}.csv.gz")
    if file == "licensure":
        people["repeating"] = ~people["attempt"].isin(["0", "1"])
        people["abroad"] = people["country"] != "USA"
    return people


def dealings(has_trait: Mask, random: np.random.Generator) -> Iterator[tuple[str, Mask]]:
    """Who is in the new group, for each difference and for its reverse."""
    for name, chances in DIFFERENCES.items():
        for with_trait, without in (chances, chances[::-1]):
            yield name, random.random(len(has_trait)) < np.where(has_trait, with_trait, without)


def extract(people: pd.DataFrame, score: str, is_new: Mask) -> pd.DataFrame:
    return people.assign(
        candidate_id=np.arange(len(people)),
        year=2001 + is_new,
        term="spring",
        subject="test",
        score=people[score].astype(int),
    )


def plan_for(
    rows: pd.DataFrame,
    maximum: int,
    link: dict[str, object],
    new_maximum: int | None = None,
    **more: object,
) -> Plan:
    """The pass score is the baseline's 20th percentile, and two grades its 60th and 85th."""
    baseline = rows["score"][(rows["year"] == 2001) & (rows["subject"] == "test")]
    passing, b, a = baseline.quantile([0.2, 0.6, 0.85], interpolation="higher").tolist()
    subject = {
        "max_score": maximum,
        "max_score_by_administration": {"2002-spring": new_maximum or maximum},
        "pass_score": passing,
        "grades": {"A": a, "B": b},
        "baseline": "2001-spring",
        "links": [{"from": "*", "to": "2001-spring", **link}],
    }
    return parse_plan({"subjects": {"test": subject}, "method": {"preset": "balanced"}, **more})


def tables(case: Case, random: np.random.Generator) -> Iterator[tuple[str, Judged]]:
    people = candidates(case.file).dropna(subset=[case.score])
    has_trait = np.asarray(people.eval(case.trait), dtype=bool)
    people = people.astype(dict.fromkeys(case.covariates, str))
    covariates = {name: {"levels": sorted(set(people[name]))} for name in case.covariates}
    link: dict[str, object] = {"design": "nec", "covariates": list(case.covariates)}
    for difference, is_new in dealings(has_trait, random):
        rows = extract(people, case.score, is_new)
        plan = plan_for(rows, case.maximum, link, covariates=covariates)
        (table,) = judged(plan, study_of(plan, rows), lambda *_: np.arange(case.maximum + 1.0))
        yield difference, table


def on_two_forms(exam: Exam, trait: str, seed: Sequence[int]) -> Iterator[tuple[str, Judged]]:
    """The link is NEC on the file's other trait, or EG if it has none."""
    random, items = np.random.default_rng(seed), np.arange(len(exam.maxima))
    others = [name for name in exam.people.columns if name != trait]
    covariates = {name: {"levels": ["0", "1"]} for name in others}
    link: dict[str, object] = (
        {"design": "nec", "covariates": others} if others else {"design": "eg"}
    )
    for difference, is_new in dealings(exam.people[trait].to_numpy() == 1, random):
        new, reference = deal_forms(exam, items, items[:0], random)
        scores = np.where(is_new, exam.total(new), exam.total(reference))
        rows = extract(exam.people.astype(str).assign(total=scores), "total", is_new)
        maximum, new_maximum = (int(exam.maxima[form].sum()) for form in (reference, new))
        plan = plan_for(rows, maximum, link, new_maximum, covariates=covariates)
        true = true_link(exam.total(new), exam.total(reference), new_maximum)
        (table,) = judged(plan, study_of(plan, rows), lambda *_, true=true: true)
        yield difference, table


def two_forms() -> None:
    found = []
    for number, (file, traits) in enumerate(FILES.items()):
        exam = Exam.read(file)
        for (at, trait), seed in itertools.product(enumerate(traits), range(12)):
            found += [(file, *each) for each in on_two_forms(exam, trait, [number, at, seed])]
    summarize("Real groups on two forms", [table for *_, table in found])
    for name in (*DIFFERENCES, *FILES):
        summarize(f"Two forms: {name}", [table for *kinds, table in found if name in kinds])


def one_form() -> None:
    found = [
        (case.file, difference, table)
        for seed in SEEDS
        for number, case in enumerate(CASES)
        for difference, table in tables(case, np.random.default_rng([seed, number]))
    ]
    summarize(
        "Real groups on one form (targets: marks 90%, grades 88%, consistent at least 45%, "
        "of those off at most 12%, right tables disputed at most 10%)",
        [table for *_, table in found],
    )
    for name in (*DIFFERENCES, *dict.fromkeys(case.file for case in CASES)):
        summarize(f"One form: {name}", [table for *kinds, table in found if name in kinds])


def main() -> None:
    two_forms()
    one_form()


if __name__ == "__main__":
    main()
