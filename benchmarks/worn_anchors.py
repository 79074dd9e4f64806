"""The `cohort` check over eleven years of anchor links: `python -m benchmarks.worn_anchors`.

The programmes are synthetic, and each draws its items from one of four real exams. Each year, 2,000
candidates sit 80 items, and are linked to the year before through 30 of them. Ten of those are
renewed a year, and an item keeps its place in the paper.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import norm

from benchmarks.cases import study_from_files
from benchmarks.judged import OFF, Judged, judged, rms, share
from benchmarks.two_forms import FILES, Exam
from data_contracts.plan.file import parse_plan
from data_contracts.plan.keys import Plan
from equating_core.data.scale import Floats, Indices
from equating_core.vocabulary import Degree
from tasks.examples.synthetic import SyntheticForm

PROGRAMMES_AN_EXAM, DRAWS = 12, 100
YEARS = range(2001, 2012)
_CANDIDATES, _ITEMS, _COMMON, _RENEWED = 2000, 80, 30, 10
# A form holds the common items of two links: to the year before, and from the year after.
_REUSED = _COMMON + _RENEWED
_COHORT_SD = 0.03
# Brings the logistic curve close to the normal one.
_LOGISTIC = 1.7


@cache
def real_items(file: str) -> SyntheticForm:
    """An exam's items, by Lord's formulas from their ease and biserial correlation.

    Only full marks count as right. An item that hardly goes with the rest is left out.
    """
    exam = Exam.read(file)
    right, rest = exam.points == exam.maxima, exam.points.sum(axis=1, keepdims=True) - exam.points
    ease = right.mean(axis=0)
    pearson = np.array([np.corrcoef(*pair)[0, 1] for pair in zip(right.T, rest.T, strict=True)])
    biserial = pearson * np.sqrt(ease * (1 - ease)) / norm.pdf(norm.ppf(ease))
    ease, biserial = ease[biserial > 0.1], biserial[biserial > 0.1]
    slopes = _LOGISTIC * biserial / np.sqrt(1 - biserial**2)
    return SyntheticForm(slopes, -norm.ppf(ease) / biserial)


def reused_items(year: int) -> Indices:
    """The numbers of a year's first `_REUSED` questions. An item's number gives its place."""
    numbers = _RENEWED * YEARS.index(year) + np.arange(_REUSED)
    return numbers[np.argsort(numbers % _REUSED)]


def draw_forms(
    real: SyntheticForm, wear: float, random: np.random.Generator
) -> dict[int, SyntheticForm]:
    """Each earlier use makes an item `wear` logits easier."""
    forms = {}
    bank = random.integers(len(real.slopes), size=_REUSED + _RENEWED * len(YEARS))
    uses = np.zeros(len(bank))
    for year in YEARS:
        reused, fresh = reused_items(year), random.integers(len(real.slopes), size=_ITEMS - _REUSED)
        items = np.concatenate([bank[reused], fresh])
        eased = wear * np.concatenate([uses[reused], np.zeros(len(fresh))]) / real.slopes[items]
        forms[year] = SyntheticForm(real.slopes[items], real.difficulties[items] - eased)
        uses[reused] += 1
    return forms


def plan_for(pass_score: int, degree: Degree) -> Plan:
    items: dict[str, dict[str, str]] = {}
    for year in YEARS:
        for place, item in enumerate(reused_items(year)):
            items.setdefault(f"item_{item}", {})[f"{year}-spring"] = f"Q{place}"
    subject = {
        "method": {"degree": degree},
        "max_score": _ITEMS,
        "pass_score": pass_score,
        "baseline": f"{YEARS[0]}-spring",
        "links": [{"from": "*", "to": "previous", "design": "anchor", "anchor": "common"}],
    }
    extracts = {
        "files": "extracts/{year}.csv",
        "constants": {"term": "spring"},
        "items": {"test": "Q*"},
    }
    anchors = {"common": {"subject": "test", "items": items}}
    return parse_plan({"extracts": [extracts], "subjects": {"test": subject}, "anchors": anchors})


def programme(
    forms: Mapping[int, SyntheticForm],
    trend: Floats,
    random: np.random.Generator,
    degree: Degree = "auto",
) -> list[Judged]:
    """Ten tables, the earliest first. `trend` is added to each year's mean ability."""
    answers = {}
    for year, mean in zip(YEARS, random.normal(trend, _COHORT_SD), strict=True):
        right = forms[year].answers(random.normal(mean, 1, _CANDIDATES), random)
        answers[year] = pd.DataFrame(right.astype(int)).add_prefix("Q")
    pass_score = answers[YEARS[0]].sum(axis=1).quantile(0.2, interpolation="higher")
    plan = plan_for(int(pass_score), degree)
    truth = {f"{year}-spring": form.true_scores(forms[YEARS[0]]) for year, form in forms.items()}
    return list(judged(plan, study_from_files(plan, answers), lambda _, name: truth[name]))


def programmes(file: str, wear: float, trend: Floats) -> Iterator[list[Judged]]:
    for seed in range(PROGRAMMES_AN_EXAM):
        random = np.random.default_rng([list(FILES).index(file), seed])
        yield programme(draw_forms(real_items(file), wear, random), trend, random)


def chain_errors(degree: Degree) -> None:
    """Each link has its own set of items, and a term's pairs on two sets count as independent."""
    random = np.random.default_rng(0)
    forms = draw_forms(real_items("medical-items"), 0, random)
    draws = [programme(forms, np.zeros(len(YEARS)), random, degree) for _ in range(DRAWS)]
    stated = np.mean([[table.standard_error for table in draw] for draw in draws], axis=0)
    real = np.std([[table.error for table in draw] for draw in draws], axis=0, ddof=1)
    print(
        f"Degree {degree}, the stated error over the real one, by year:",
        *np.round(stated / real, 2),
    )


def report(title: str, by_exam: Mapping[str, Sequence[Sequence[Judged]]]) -> None:
    pooled = [own for exam in by_exam.values() for own in exam]
    tables = [table for own in pooled for table in own]
    by_year = np.mean([[t.verdict == "disputed" for t in own] for own in pooled], axis=0)
    unnoticed = [table.verdict == "consistent" and abs(table.error) > OFF for table in tables]
    lines = {
        "disputed": share([table.verdict == "disputed" for table in tables]),
        "by cohort": share(["cohort" in table.disputed_by for table in tables]),
        "by year": " ".join(f"{each:.0%}" for each in by_year),
        "true mark in range": share([table.held[0] for table in tables]),
        f"no conflict found, yet over {OFF} SD off": share(unnoticed),
        "error": f"{rms([table.error for table in tables]):.2f} SD",
    }
    for file, exam in by_exam.items():
        disputed = share([table.verdict == "disputed" for own in exam for table in own])
        last = rms([own[-1].error for own in exam])
        lines[file] = f"disputed {disputed}; the last table {last:.2f} SD off"
    print(title, *(f"{name}: {value}" for name, value in lines.items()), sep="\n  ", flush=True)


def main() -> None:
    years = np.arange(len(YEARS), dtype=np.float64)
    for title, wear, trend in (
        ("A sound anchor (target: at most 3% disputed)", 0, 0.0 * years),
        ("Each use makes an item 0.05 logits easier (target: 60% disputed)", 0.05, 0.0 * years),
        ("Each use makes an item 0.02 logits easier", 0.02, 0.0 * years),
        ("A sound anchor, and candidates who gain 0.03 SD a year", 0, 0.03 * years),
        (
            "A sound anchor, and the fifth table's year 0.3 SD weaker",
            0,
            np.where(years == 5, -0.3, 0),
        ),
    ):
        report(title, {file: list(programmes(file, wear, trend)) for file in FILES})
    chain_errors("auto")
    chain_errors(6)


if __name__ == "__main__":
    main()
