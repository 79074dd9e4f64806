"""Where each table stands: its line on the first screen, its checks, and their picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_contracts import schemas as t
from data_contracts.manifest import CheckRecord, Manifest, TableRecord
from data_contracts.plan import Link, Plan
from data_contracts.schemas import Rows
from equating_core.vocabulary import CHECKS, VERDICTS
from tasks.review.report.charts import Tick, ticks

_LEFT, _RIGHT = 3, 97
# In steps of the scale. A narrower axis would make one raw point look like a gulf.
_NARROWEST = 6


@dataclass(frozen=True)
class Standing:
    """`fragment` names its explanation in the page. With no pass score, it has no `impact`."""

    fragment: str
    title: str
    record: TableRecord
    term: t.TermSummary
    impact: t.Impact | None
    year_before: t.Impact | None
    link: Link | None
    maximum: float

    @property
    def is_baseline(self) -> bool:
        return self.link is None

    @property
    def name(self) -> str:
        return f"{self.title} {self.record.administration}"

    @property
    def verdict(self) -> str:
        return VERDICTS[self.record.verdict]

    @property
    def disputes(self) -> list[CheckRecord]:
        """Subgroups that are shown side by side share one message."""
        return list({check.message: check for check in self.record.disputes}.values())

    @property
    def shown_checks(self) -> list[CheckRecord]:
        """In the order of `CHECKS`, without the `folded_checks`."""
        folded = self.folded_checks
        shown = [check for check in self.record.checks if check not in folded]
        return sorted(shown, key=lambda check: list(CHECKS).index(check.check))

    @property
    def folded_checks(self) -> list[CheckRecord]:
        """Inherited checks of a kind that disputes nothing, so that a span's ends stay together."""
        disputing = {check.check for check in self.record.disputes}
        return [c for c in self.record.checks if c.inherited and c.check not in disputing]


def standings(plan: Plan, manifest: Manifest, rows: Rows) -> list[Standing]:
    """The newest first."""
    terms = {row[:2]: row for row in rows[t.TERMS]}
    impact = {row[:2]: row for row in rows[t.IMPACT]}
    records = sorted(manifest.tables, key=lambda record: -plan.order(record.administration))
    return [
        Standing(
            f"table-{number}",
            plan.title(record.subject),
            record,
            terms[record.key],
            impact.get(record.key),
            impact.get((record.subject, plan.year_before(record.administration))),
            plan.link(*record.key),
            plan.subjects[record.subject].maximum(record.administration),
        )
        for number, record in enumerate(records, 1)
    ]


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
    """A strip for each table. Places are percentages of the width, so text keeps its size."""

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
