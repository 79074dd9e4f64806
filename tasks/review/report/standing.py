"""Where each table stands: its line on the first screen, and its checks."""

import re
from dataclasses import dataclass

from data_contracts import schemas as t
from data_contracts.manifest import CheckRecord, Manifest, TableRecord
from data_contracts.plan import Link, Plan
from data_contracts.schemas import Rows

# For a reader who is not a statistician: how each check works a table out again.
CHECKS = {
    "model": "with another statistical model",
    "covariates": "allowing for the mix of candidates",
    "route": "straight to the baseline",
    "subgroup": "from one kind of candidate alone",
    "resit": "from those who sat again",
    "pile": "without a pile of blank or extreme scores",
}
_OBJECTIONS = {
    "model": "another model disagrees",
    "covariates": "the mix of candidates differs",
    "route": "a direct comparison disagrees",
    "subgroup": "kinds of candidate disagree",
    "resit": "re-sitters' scores disagree",
    "pile": "a pile of scores moves it",
}
# Anything less is worded as "0.0 points".
_NO_MOVE = 0.05
_PLAN_LINE = re.compile(
    r"(?P<link>\{ from = .*? \})\.(?= |$)"
    r'|(?P<setting>preset = "\w+"|(?:leave_out_scores|spikes) = \[.*?\])'
)


@dataclass(frozen=True)
class Standing:
    """`anchor` names its dispute in the page. A subject with no pass score has no `impact`."""

    anchor: str
    title: str
    record: TableRecord
    term: t.TermSummary
    impact: t.Impact | None
    link: Link | None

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
            return (
                "through a table that it rests on" if first.inherited else _OBJECTIONS[first.check]
            )
        if self.link and self.link.design == "resit":
            return "it assumes a re-sit gain"
        if self.record.verdict == "unchecked":
            return "no check could test what it assumes"
        return "no check disputes it"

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
            plan.link(*record.key),
        )
        for number, record in enumerate(records, 1)
    ]


def remedy_parts(remedy: str) -> list[tuple[str, str]]:
    """A remedy cut into "words", and each "link" or "setting" that can be copied into the plan."""
    parts, start = [], 0
    for found in _PLAN_LINE.finditer(remedy):
        parts.append(("words", remedy[start : found.start()]))
        if found["link"]:
            parts.append(("link", found["link"] + ","))
        else:
            parts.append(("setting", found["setting"]))
        start = found.end()
    return [*parts, ("words", remedy[start:])]
