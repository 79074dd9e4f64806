"""A subject's picture of its checks: a strip for each table, on one axis.

Places are percentages of the width, so that the labels keep their size on any page.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from data_contracts.plan import Plan
from tasks.review.report.charts import Tick, ticks
from tasks.review.report.standing import Standing

_LEFT, _RIGHT = 3, 97
# In steps of the scale. A narrower axis would make one raw point look like a gulf.
_NARROWEST = 6
# The width of a label's letter, as a percentage of a strip at its usual width.
_LETTER = 1.7


@dataclass(frozen=True)
class Mark:
    """One check or several that agree, at a point or, for the re-sit check, over a span."""

    label: str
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

    def label_side(self, strip: Strip, mark: Mark) -> Literal["left", "right", "on"]:
        """Away from the official line if the label fits there, or else where there is most room."""
        left, right = self.place(mark.low), 100 - self.place(mark.high)
        width = _LETTER * len(mark.label)
        if mark.high < strip.official and left > width:
            return "left"
        if right > width:
            return "right"
        if mark.low < mark.high and left < width:
            return "on"
        return "left" if left > right else "right"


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
    subject, administration = standing.record.key
    if (impact := standing.impact) is None:
        return Strip(standing, 0, 0, standing.margin, _marks(standing, None))
    settings = plan.subjects[subject]
    beyond = settings.maximum(administration) + settings.step
    official, low, high = (
        beyond if score is None else score
        for score in (impact.raw_pass_mark, impact.raw_pass_mark_low, impact.raw_pass_mark_high)
    )
    return Strip(standing, official, low, high, _marks(standing, beyond))


def _marks(standing: Standing, beyond: float | None) -> list[Mark]:
    """`beyond` is where a pass mark is drawn that no raw score reaches."""
    names: dict[tuple[float, bool], list[str]] = {}
    resit: list[tuple[float, bool]] = []
    for check in standing.telling_checks:
        if check.difference is None:
            continue
        if beyond is None:
            value = round(check.difference, 1)
        else:
            value = beyond if check.raw_pass_mark is None else check.raw_pass_mark
        found = value, check.outcome == "disputes"
        if check.check == "resit":
            resit.append(found)
        else:
            names.setdefault(found, []).append(check.check)
    marks = [
        _mark(", ".join(dict.fromkeys(checks)), [value], disputes, beyond)
        for (value, disputes), checks in names.items()
    ]
    if resit:
        ends, verdicts = zip(*resit, strict=True)
        marks.append(_mark("resit", ends, any(verdicts), beyond))
    return marks


def _mark(name: str, values: Sequence[float], disputes: bool, beyond: float | None) -> Mark:
    ends = sorted(set(values))
    numbers = "–".join("none" if end == beyond else f"{end:g}" for end in ends)
    return Mark(f"{name}: {numbers}", ends[0], ends[-1], disputes)
