"""Anchor links between real forms: `python -m benchmarks.booklets`.

PISA 2009's booklets share blocks of items, which stand in other places in each. They were handed
out by chance, so the criterion is the EG link. That is also the `cohort` check's own table: the
trial shows that the check fires, and is no evidence that equivalent groups are right elsewhere.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.cases import SHARED, study_from_files
from benchmarks.judged import Judged, judged, rms, share
from data_contracts.plan.file import parse_plan
from data_contracts.plan.keys import Plan
from equating_core.sensitivity.positions import anchor_move
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Link
from equating_core.vocabulary import BALANCED, Key

_REFERENCE, _NEW = "2001-spring", "2002-spring"
# In standard deviations.
_FAR_OFF = 0.3


@dataclass(frozen=True, eq=False)
class Form:
    """One subject's items in one booklet, in order: their `points`, and the pupils' `answers`."""

    points: "pd.Series[int]"
    answers: pd.DataFrame


@cache
def forms() -> dict[tuple[str, int], Form]:
    """By subject and booklet, those with more than one block: a lone block is all anchor."""
    booklets = pd.read_csv(SHARED / "data" / "pisa-2009-booklets.csv")
    pupils = pd.read_csv(SHARED / "data" / "pisa-2009-answers.csv.gz")
    found = {}
    for _, items in booklets.groupby(["subject", "booklet"]):
        if items["quarter"].nunique() > 1:
            subject, booklet = items.iloc[0][["subject", "booklet"]]
            answers = pupils[pupils["booklet"] == booklet][list(items["item"])].dropna()
            found[subject, booklet] = Form(items.set_index("item")["points"], answers.astype(int))
    return found


def pairs() -> Iterator[tuple[Form, Form]]:
    """The new and the reference form of every link: each pair that shares a block, both ways."""
    for new, reference in itertools.permutations(forms().values(), 2):
        if not new.points.index.intersection(reference.points.index).empty:
            yield new, reference


def plan_for(new: Form, reference: Form) -> Plan:
    """The pass score is the reference form's 20th percentile."""
    items = {
        item: {_REFERENCE: item, _NEW: item, "points": int(new.points[item])}
        for item in new.points.index.intersection(reference.points.index)
    }
    subject = {
        "max_score": int(reference.points.sum()),
        "max_score_by_administration": {_NEW: int(new.points.sum())},
        "pass_score": int(reference.answers.sum(axis=1).quantile(0.2, interpolation="higher")),
        "baseline": _REFERENCE,
        "links": [{"from": "*", "to": _REFERENCE, "design": "anchor", "anchor": "common"}],
    }
    extracts = {
        "files": "extracts/{year}.csv",
        "constants": {"term": "spring"},
        "items": {"test": f"{new.points.index[0][0]}*"},
    }
    anchors = {"common": {"subject": "test", "items": items}}
    return parse_plan({"extracts": [extracts], "subjects": {"test": subject}, "anchors": anchors})


def link(new: Form, reference: Form) -> tuple[Judged, float]:
    """The table, and how much later the common items stood in the new form."""
    plan, key = plan_for(new, reference), Key("test", _NEW)
    study = study_from_files(plan, {2001: reference.answers, 2002: new.answers})
    criterion = Estimate(study.with_links({key: Link(_REFERENCE, (), BALANCED, "eg")}))
    (table,) = judged(plan, study, criterion.equated)
    move = anchor_move(study, _NEW, study.links[key])
    assert move, "the items' columns give their positions"
    return table, move.new_position - move.reference_position


def main() -> None:
    tables, moves = zip(*itertools.starmap(link, pairs()), strict=True)
    errors = [table.error for table in tables]
    unnoticed = [t.verdict == "consistent" and abs(t.error) > _FAR_OFF for t in tables]
    lines = {
        "error": f"{rms(errors):.2f} SD",
        "its correlation with the anchor's move": f"{np.corrcoef(errors, moves)[0, 1]:.2f}",
        "true mark in range (target: 85%)": share([table.held[0] for table in tables]),
        f"no conflict found, yet over {_FAR_OFF} SD off (target: at most 5%)": share(unnoticed),
        "no conflict found": share([table.verdict == "consistent" for table in tables]),
        "disputed by cohort": share(["cohort" in table.disputed_by for table in tables]),
        "disputed by items": share(["items" in table.disputed_by for table in tables]),
        "median range in points": f"{np.median([table.width for table in tables]):g}",
    }
    print("PISA's booklets", *(f"{name}: {value}" for name, value in lines.items()), sep="\n  ")


if __name__ == "__main__":
    main()
