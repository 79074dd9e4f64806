"""A subject's picture of its checks: a strip for each table, on one axis.

Places are percentages of the width, so that the text keeps its size on any page.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_contracts.plan import Plan
from tasks.review.report.charts import Tick, ticks
from tasks.review.report.standing import Standing

_LEFT, _RIGHT = 3, 97
# In steps of the scale. A narrower axis would make one raw point look like a gulf.
_NARROWEST = 6


@dataclass(frozen=True)
class Mark:
    """One check or several that agree, at a point or, for the re-sit check, over a span."""

    checks: str
    low: float
    high: float
    disputes: bool


@dataclass(frozen=True)
class Strip:
    standing: Standing
    official: float
    low: float
    high: float
    marks: Sequence[Mark]


@dataclass(frozen=True)
class Picture:
    strips: Sequence[Strip]
    low: float
    high: float
    of_pass_marks: bool

    @property
    def ticks(self) -> list[Tick]:
        return ticks(self.low, self.high, _LEFT, _RIGHT)

    def place(self, value: float) -> float:
        return round(float(np.interp(value, (self.low, self.high), (_LEFT, _RIGHT))), 1)


def picture(plan: Plan, subject: str, standings: Sequence[Standing]) -> Picture | None:
    """Of raw pass marks or, with no pass score, of each check's mean distance from the table."""
    passing = any(standing.impact for standing in standings)
    shown = [s for s in standings if not s.is_baseline and bool(s.impact) == passing]
    strips = [_strip(plan, standing) for standing in shown]
    if not strips:
        return None
    spans: list[Strip | Mark] = [*strips, *(mark for strip in strips for mark in strip.marks)]
    low, high = min(span.low for span in spans), max(span.high for span in spans)
    settings = plan.subjects[subject]
    if not passing:
        return Picture(strips, 0, 1.5 * high or settings.step, passing)
    margin = max(settings.step, (_NARROWEST * settings.step - (high - low)) / 2)
    return Picture(strips, low - margin, high + margin, passing)


def _strip(plan: Plan, standing: Standing) -> Strip:
    checks = [check for check in standing.shown_checks if check.difference is not None]
    # Where a pass mark is drawn that no raw score reaches.
    beyond = standing.maximum + plan.subjects[standing.record.subject].step
    if impact := standing.impact:
        cuts = impact.raw_pass_mark, impact.raw_pass_mark_low, impact.raw_pass_mark_high
        official, low, high = (beyond if cut is None else cut for cut in cuts)
        values = [beyond if c.raw_pass_mark is None else c.raw_pass_mark for c in checks]
    else:
        official, low, high = 0, 0, standing.record.margin_points or 0
        values = [round(check.difference or 0, 1) for check in checks]
    groups: dict[object, list[tuple[str, float, bool]]] = {}
    for check, value in zip(checks, values, strict=True):
        disputes = check.outcome == "disputes"
        group = "resit" if check.check == "resit" else (value, disputes)
        groups.setdefault(group, []).append((check.check, value, disputes))
    marks = []
    for members in groups.values():
        names, ends, outcomes = zip(*members, strict=True)
        marks.append(Mark(", ".join(dict.fromkeys(names)), min(ends), max(ends), any(outcomes)))
    return Strip(standing, official, low, high, marks)
