"""A study's verdicts and ranges beside the truth, and their summary."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from data_contracts.plan.keys import Plan
from data_contracts.plan.study import judging
from equating_core.data.scale import Floats
from equating_core.kernel.standard_errors import standard_errors
from equating_core.sensitivity.cuts import Cut
from equating_core.sensitivity.verdicts import Judge
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Study
from equating_core.sequential.total_error import total_gradients
from equating_core.vocabulary import Key, Verdict
from tasks.review.impact import pass_mark

# In standard deviations.
RIGHT, OFF, GROSS = 0.08, 0.15, 0.35


@dataclass(frozen=True)
class Judged:
    """A table. `error` and `standard_error` are at the true raw pass mark, and in SD like `margin`.

    `cuts` has the low end, the truth and the high end of the pass mark, and then of each grade.
    `error_without_drift` is the error once any items that the `items` check names are retired.
    """

    key: Key
    verdict: Verdict
    disputed_by: tuple[str, ...]
    error: float
    margin: float
    mark: int
    cuts: Sequence[tuple[int, int, int]]
    error_without_drift: float
    standard_error: float

    @property
    def held(self) -> list[bool]:
        return [low <= true <= high for low, true, high in self.cuts]

    @property
    def width(self) -> int:
        return self.cuts[0][2] - self.cuts[0][0]

    def __str__(self) -> str:
        low, true, high = self.cuts[0]
        return (
            f"{' '.join(self.key)}: {self.error:+.2f} SD off, margin {self.margin:.2f}, "
            f"mark {self.mark} ({low} to {high}) for {true}, "
            f"{self.verdict} {', '.join(self.disputed_by)}"
        )


def judged(plan: Plan, study: Study, truth: Callable[[str, str], Floats]) -> Iterator[Judged]:
    """Every table but the baselines. Margins take the analytic total error under any preset."""
    estimate = Estimate(study)
    passing = {key: cut for key in study.links if (cut := pass_mark(plan, key))}
    tables = {key: estimate.equated(*key) for key in passing}
    marks = {key: min(passing[key].index(table), len(table) - 1) for key, table in tables.items()}
    judge = Judge(estimate, marks, judging(plan))
    for key, equated in tables.items():
        raw = estimate.conversion(*key).scale.points
        true, sd = truth(*key), estimate.sd(key.subject)
        errors = standard_errors(total_gradients(estimate, *key, raw), len(raw))
        found = judge.judge(key, errors, plan.method_for(*key).dtm, passing[key])
        grades = plan.subjects[key.subject].grades.values()
        cuts = []
        for cut in (passing[key], *(Cut(score, passing[key].baseline) for score in grades)):
            low, high = cut.span(equated, sd * found.margin.total, found.rival_tables())
            cuts.append((low, cut.index(true), high))
        checks = tuple(dict.fromkeys(each.check for each in found.findings if each.disputes))
        retired = next((each.equated for each in found.findings if each.check == "items"), equated)
        true_mark = cuts[0][1]
        error, mended = ((table - true)[true_mark] / sd for table in (equated, retired))
        stated = errors[true_mark] / sd
        yield Judged(
            key, found.verdict, checks, error, found.judged_margin, marks[key], cuts, mended, stated
        )


def rms(errors: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def share(outcomes: Sequence[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)} ({np.mean(outcomes):.0%})" if outcomes else "none"


def summarize(title: str, tables: Sequence[Judged]) -> None:
    consistent = [table for table in tables if table.verdict == "consistent"]
    right = [table for table in tables if abs(table.error) <= RIGHT]
    gross = [table for table in tables if abs(table.error) > GROSS]
    lines = {
        "true pass mark in the range": share([table.held[0] for table in tables]),
        "true grade cuts in theirs": share([held for t in tables for held in t.held[1:]]),
        "called consistent": share([table.verdict == "consistent" for table in tables]),
        f"consistent, over {OFF} SD off": share([abs(t.error) > OFF for t in consistent]),
        f"within {RIGHT} SD, disputed": share([t.verdict == "disputed" for t in right]),
        f"over {GROSS} SD off, consistent": share([t.verdict == "consistent" for t in gross]),
        f"over {GROSS} SD off, disputed": share([t.verdict == "disputed" for t in gross]),
        "median range in points": f"{np.median([table.width for table in tables]):g}",
    }
    print(title, *(f"{name}: {value}" for name, value in lines.items()), sep="\n  ")


def show(title: str, tables: Sequence[Judged]) -> None:
    print(title, *tables, sep="\n  ")
