"""Where each table stands: its line on the first screen, and its checks."""

from dataclasses import dataclass

from data_contracts import schemas as t
from data_contracts.manifest import CheckRecord, Manifest, MarginCause, TableRecord
from data_contracts.plan import Link, Plan
from data_contracts.schemas import Rows
from equating_core.vocabulary import CHECKS, VERDICTS

_WIDE_MARGINS: dict[MarginCause, str] = {
    "sampling": "few candidates",
    "years": "years with no outside evidence",
    "covariate": "unlike groups",
    "sizes": "unlike groups",
    "anchor": "unlike groups",
    "resit": "it assumes a re-sit gain",
    "identity": "it is not equated",
}
# Anything less is worded as "0.0 points".
_NO_MOVE = 0.05


@dataclass(frozen=True)
class Standing:
    """`fragment` names its explanation in the page. `margin` is in points.

    A table with no pass score has no `impact`.
    """

    fragment: str
    title: str
    record: TableRecord
    term: t.TermSummary
    impact: t.Impact | None
    year_before: t.Impact | None
    link: Link | None
    maximum: float
    margin: float

    @property
    def is_baseline(self) -> bool:
        return self.link is None

    @property
    def name(self) -> str:
        return f"{self.title} {self.record.administration}"

    @property
    def reason(self) -> str:
        """The few words that follow the verdict."""
        if self.is_baseline:
            return "the baseline sets the scale"
        if disputes := self.record.disputes:
            first = disputes[0]
            objection = CHECKS[first.check].objection
            return "through a table that it rests on" if first.inherited else objection
        cause = self.record.margin_cause
        return _WIDE_MARGINS[cause] if cause else "its margin is narrow"

    @property
    def verdict(self) -> str:
        return VERDICTS[self.record.verdict]

    @property
    def disputes(self) -> list[CheckRecord]:
        """Subgroups that are shown side by side share one message."""
        return list({check.message: check for check in self.record.disputes}.values())

    @property
    def telling_checks(self) -> list[CheckRecord]:
        """In the order of `CHECKS`, without those that are `quiet_checks`."""
        quiet = self.quiet_checks
        telling = [check for check in self.record.checks if check not in quiet]
        return sorted(telling, key=lambda check: list(CHECKS).index(check.check))

    @property
    def quiet_checks(self) -> list[CheckRecord]:
        """Inherited checks that move nothing. The re-sit check's two ends stay together."""
        resit_moves = any(self._moves(c) for c in self.record.checks if c.check == "resit")
        return [
            check
            for check in self.record.checks
            if check.inherited and not self._moves(check)
            if not (check.check == "resit" and resit_moves)
        ]

    def _moves(self, check: CheckRecord) -> bool:
        if check.outcome != "agrees":
            return check.outcome == "disputes"
        if self.impact:
            return check.raw_pass_mark != self.impact.raw_pass_mark
        return abs(check.difference or 0) >= _NO_MOVE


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
            record.margin_points or 0,
        )
        for number, record in enumerate(records, 1)
    ]
