"""Links and checks through an anchor: `python -m benchmarks.anchors`."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks.in_memory import study_of
from benchmarks.judged import Judged, judged, rms, share
from benchmarks.real_groups import DIFFERENCES, candidates, dealings, extract, plan_for
from equating_core.data.scale import Floats, Indices
from tasks.examples.synthetic import SyntheticForm

EG: dict[str, object] = {"design": "eg"}
THROUGH: dict[str, object] = {"design": "anchor", "anchor": "reference"}


def with_anchor(
    rows: pd.DataFrame, scores: Indices, sitters: int, random: np.random.Generator
) -> pd.DataFrame:
    """A random sample of each year also has these scores."""
    everyone = rows.assign(subject="reference", score=scores)
    return pd.concat([rows, everyone.groupby("year").sample(sitters, random_state=random)])


def table(rows: pd.DataFrame, items: int, link: dict[str, object], true: Floats) -> Judged:
    anchors = {"reference": {"subject": "test", "max_score": items}}
    plan = plan_for(rows, len(true) - 1, link, anchors=anchors)
    (found,) = judged(plan, study_of(plan, rows), lambda *_: true)
    return found


def error(tables: Sequence[Judged]) -> float:
    return rms([each.error for each in tables])


def real_items() -> None:
    people, found = candidates("czech-maths-2019"), []
    for seed, trait in itertools.product(range(10), ("first_attempt", "grammar")):
        random = np.random.default_rng(seed)
        for difference, is_new in dealings(people[trait].to_numpy() == 1, random):
            rows = with_anchor(
                extract(people, "main", is_new), people["anchor"].to_numpy(), 1000, random
            )
            tables = (table(rows, 18, link, np.arange(33.0)) for link in (THROUGH, EG))
            found.append((difference, *tables))
    print("Czech real groups, 1,000 of each on the anchor (targets: 0.10 SD, nine marks in ten)")
    for kinds in (*([name] for name in DIFFERENCES), list(DIFFERENCES)):
        linked, plain = zip(*(pair for kind, *pair in found if kind in kinds), strict=True)
        print(
            f"  {', '.join(kinds)}: {error(linked):.3f} SD off, and {error(plain):.2f} by EG; "
            f"true mark in range {share([each.held[0] for each in linked])}; "
            f"disputed by cohort {share(['cohort' in each.disputed_by for each in linked])}; "
            f"EG disputed by anchor {share(['anchor' in each.disputed_by for each in plain])}"
        )


def two_years(seed: int, gap: float, items: int, sitters: int) -> tuple[pd.DataFrame, Floats]:
    """20,000 candidates a year on new forms of 50 items. The anchor is sat in earnest."""
    random = np.random.default_rng(seed)
    forms = [SyntheticForm.draw(50, random.normal(-0.5, 0.15), random) for _ in range(2)]
    anchor = SyntheticForm.draw(items, -0.5, random)
    abilities = [random.normal(mean, 1, 20_000) for mean in (0, gap)]
    scores = np.concatenate([form.sit(a, random) for form, a in zip(forms, abilities, strict=True)])
    rows = extract(pd.DataFrame({"score": scores}), "score", np.arange(40_000) >= 20_000)
    on_anchor = anchor.sit(np.concatenate(abilities), random)
    return with_anchor(rows, on_anchor, sitters, random), forms[1].true_scores(forms[0])


def weaker_year() -> None:
    for gap, target in ((-0.3, "disputed, and within 0.1 SD"), (0, "none")):
        exams = [two_years(seed, gap, 20, 2000) for seed in range(40)]
        plain, linked = ([table(r, 20, link, true) for r, true in exams] for link in (EG, THROUGH))
        print(
            f"A synthetic year {-gap:g} SD weaker, 20 items on 2,000 (target: {target})\n"
            f"  EG: {error(plain):.2f} SD off, disputed by anchor "
            f"{share(['anchor' in each.disputed_by for each in plain])}\n"
            f"  anchor link: {error(linked):.3f} SD off, within 0.1 SD "
            f"{share([abs(each.error) <= 0.1 for each in linked])}"
        )


def planning() -> None:
    print("Planning, synthetic, a year 0.3 SD weaker: mean margin, and error, in SD")
    for items, sitters in itertools.product((5, 10, 20, 40), (200, 500, 2000, 10_000)):
        exams = (two_years(seed, -0.3, items, sitters) for seed in range(20))
        tables = [table(rows, items, THROUGH, true) for rows, true in exams]
        print(
            f"  {items} items, {sitters:,} of each group: "
            f"{np.mean([each.margin for each in tables]):.2f}, {error(tables):.2f}; "
            f"true mark in range {share([each.held[0] for each in tables])}"
        )


def main() -> None:
    real_items()
    weaker_year()
    planning()


if __name__ == "__main__":
    main()
