"""Where each table stands: its line on the first screen, its checks, and their picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from data_contracts import schemas as t
from data_contracts.manifest import CheckRecord, DecidedCut, Manifest, TableRecord
from data_contracts.plan.keys import Link, Plan
from data_contracts.schemas import Rows
from equating_core.vocabulary import CHECKS, Key
from tasks.review.report.charts import Tick, ticks
from tasks.review.unequated import shown_verdict, why_not_equated

_LEFT, _RIGHT = 3, 97
# In steps of the scale. A narrower axis would make one raw point look like a gulf.
_NARROWEST = 6


@dataclass(frozen=True)
class WholeTerm:
    """The passes of a term, over all its forms."""

    pass_score: float
    pass_rate_after: float


@dataclass(frozen=True)
class Standing:
    """All that the first screen says of one table.

    `fragment` names its explanation in the page. With no pass score, it has no `impact`.
    `repeated` has those of its `concerns` that have a precedent. `decided` is its pass mark, if
    the board set that. It `needs_a_look` if it awaits approval and is disputed, decided or changed.
    """

    fragment: str
    title: str
    record: TableRecord
    term: t.TermSummary
    impact: t.Impact | None
    decided: DecidedCut | None
    year_before: WholeTerm | None
    link: Link | None
    maximum: float
    verdict: str
    why_not_equated: str | None
    concerns: set[str]
    repeated: set[str]
    needs_a_look: bool

    @property
    def is_baseline(self) -> bool:
        return self.link is None

    @property
    def name(self) -> str:
        return f"{self.title} {self.record.administration}"

    @property
    def disputes(self) -> list[CheckRecord]:
        """The table's distinct disputes, the new ones first."""
        return sorted(self.record.distinct_disputes, key=lambda each: each.check in self.repeated)

    @property
    def repeats_its_verdict(self) -> bool:
        """Whether all that makes it disputed or uncertain has a precedent."""
        grounds = {dispute.check for dispute in self.record.disputes} or self.record.uncertain_by
        return bool(grounds) and grounds <= self.repeated

    @property
    def other_pass_score_before(self) -> float | None:
        """The pass score of a year before, if the two pass rates rest on different ones."""
        if self.impact and self.year_before:
            before = self.year_before.pass_score
            return None if before == self.impact.pass_score else before
        return None

    @property
    def shown_checks(self) -> list[CheckRecord]:
        """The checks that are not folded away, in the order of `CHECKS`."""
        folded = self.folded_checks
        shown = [check for check in self.record.checks if check not in folded]
        return sorted(shown, key=lambda check: list(CHECKS).index(check.check))

    @property
    def drawn_checks(self) -> list[CheckRecord]:
        return [check for check in self.shown_checks if check.difference is not None]

    @property
    def folded_checks(self) -> list[CheckRecord]:
        """Inherited checks of a kind that disputes nothing, so that a span's ends stay together."""
        disputing = {check.check for check in self.record.disputes}
        return [c for c in self.record.checks if c.inherited and c.check not in disputing]


def standings(plan: Plan, manifest: Manifest, rows: Rows) -> list[Standing]:
    """Where each table of a release stands, the newest first."""
    terms = {(row.subject, row.administration): row for row in rows[t.TERMS]}
    impact = {Key(row.subject, row.administration): row for row in rows[t.IMPACT]}
    records = sorted(manifest.tables, key=lambda record: -plan.term_number(record.administration))
    decided = {cut.key: cut for cut in manifest.decisions if cut.grade is None}
    notable = {cut.key for cut in manifest.decisions}
    notable |= {change.key for change in manifest.news if change.moves}
    whole_terms = _whole_terms(plan, impact)
    fragments: dict[object, str] = {}
    found = []
    for number, record in enumerate(records, 1):
        repeated = manifest.repeated_concerns(record.key)
        year_before = Key(record.subject, plan.year_before(record.administration))
        standing = Standing(
            fragment=fragments.setdefault(_explanation(record, repeated), f"table-{number}"),
            title=plan.title(record.subject),
            record=record,
            term=terms[record.key],
            impact=impact.get(record.key),
            decided=decided.get(record.key),
            year_before=whole_terms.get(year_before),
            link=plan.link(*record.key),
            maximum=plan.subjects[record.subject].maximum(record.administration),
            verdict=shown_verdict(plan, manifest, record),
            why_not_equated=why_not_equated(plan, manifest, record),
            concerns=manifest.concerns(record.key),
            repeated=repeated,
            needs_a_look=not record.approved_in and bool(record.disputes or record.key in notable),
        )
        found.append(standing)
    return found


def _whole_terms(plan: Plan, impact: Mapping[Key, t.Impact]) -> dict[Key, WholeTerm]:
    found = {}
    for term, forms in plan.by_term(impact).items():
        rows = [impact[form] for form in forms]
        rates, sizes = zip(*((row.pass_rate_after, row.candidates) for row in rows), strict=True)
        found[term] = WholeTerm(rows[0].pass_score, float(np.average(rates, weights=sizes)))
    return found


def _explanation(record: TableRecord, repeated: set[str]) -> object:
    """A key for a table's explanation, shared by uncertain tables with one advice and section."""
    if record.verdict != "unchecked":
        return record.key
    part = record.approved_in is None, record.uncertain_by <= repeated
    return part, record.margin_cause, tuple(record.margin_advice)


@dataclass(frozen=True)
class Mark:
    """One check, at a point or, for the re-sit check, over a span."""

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
    """Draw the raw pass marks or, with no pass score, each check's distance from the table."""
    passing = any(standing.impact for standing in standings)
    shown = [s for s in standings if not s.is_baseline and bool(s.impact) == passing]
    strips = [_strip(plan, standing) for standing in shown]
    if not strips:
        return None
    spans: list[Strip | Mark] = [*strips, *(mark for strip in strips for mark in strip.marks)]
    ends = [end for span in spans for end in (span.low, span.high)]
    ends += [strip.official for strip in strips]
    low, high = min(ends), max(ends)
    settings = plan.subjects[subject]
    if not passing:
        return Picture(strips, 0, 1.5 * high or settings.step, passing)
    margin = max(settings.step, (_NARROWEST * settings.step - (high - low)) / 2)
    return Picture(strips, low - margin, high + margin, passing)


def _strip(plan: Plan, standing: Standing) -> Strip:
    checks = standing.drawn_checks
    # Where a pass mark is drawn that no raw score reaches.
    beyond = standing.maximum + plan.subjects[standing.record.subject].step
    if impact := standing.impact:
        cuts = impact.raw_pass_mark, impact.raw_pass_mark_low, impact.raw_pass_mark_high
        official, low, high = (beyond if cut is None else cut for cut in cuts)
        values = [beyond if c.raw_pass_mark is None else c.raw_pass_mark for c in checks]
    else:
        official, low, high = 0, 0, standing.record.margin_points or 0
        values = [round(check.difference or 0, 1) for check in checks]
    marks = _marks(checks, values)
    if decided := standing.decided:
        at = beyond if decided.statistical_raw_cut is None else decided.statistical_raw_cut
        marks.insert(0, Mark("statistical mark", at, at, disputes=False))
    return Strip(standing, official, low, high, marks)


def _label(check: CheckRecord) -> str:
    """Name a subgroup by its covariate and level, and any other check by its own name."""
    if check.covariate is None:
        return f"anchor {check.variant}" if check.check == "anchor" else check.check
    level = check.variant.removeprefix(f"{check.covariate} = ")
    return f"{level} ({check.covariate})".replace("_", " ")


def _marks(checks: Sequence[CheckRecord], values: Sequence[float]) -> list[Mark]:
    """Give each check a mark. The re-sit check's two ends share theirs."""
    groups: dict[str, list[tuple[CheckRecord, float]]] = {}
    for check, value in zip(checks, values, strict=True):
        groups.setdefault(_label(check), []).append((check, value))
    marks = []
    for label, members in groups.items():
        ends = [value for _, value in members]
        disputes = any(check.outcome == "disputes" for check, _ in members)
        marks.append(Mark(label, min(ends), max(ends), disputes))
    return marks
