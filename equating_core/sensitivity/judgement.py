"""What the checks and the margin say of one table, and the verdict that follows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from equating_core.data.scale import Floats
from equating_core.sensitivity.checks import NotRun
from equating_core.sensitivity.drift import Screen
from equating_core.sensitivity.margin import Margin
from equating_core.sensitivity.positions import AnchorMove
from equating_core.sequential.study import Link
from equating_core.vocabulary import Check, Key, Verdict

# From the mildest to the gravest. A check is "overruled" where it would dispute a link between
# random groups, which are the better evidence. It "doubts" a table that drifted items move by
# little beside its wide margin.
Outcome = Literal["agrees", "overruled", "doubts", "disputes"]


@dataclass(frozen=True, eq=False)
class Finding:
    """A table worked out again under `links`, those of a check that it rests on.

    `difference` is from the official table: signed at the pass mark or, without one, the mean
    distance over the candidates. The `items` check has the `screens` of those links. It disputes a
    table even if it cannot be worked out again: `failure` then says why, and `equated` is official.
    A dispute by the `cohort` check has the `suspects`, the links that account for most of it.
    """

    check: Check
    variant: str
    links: Mapping[Key, Link]
    equated: Floats
    difference: float
    outcome: Outcome
    screens: Mapping[Key, Screen] = field(default_factory=dict)
    failure: str | None = None
    suspects: Sequence[Key] = ()

    @property
    def disputes(self) -> bool:
        return self.outcome == "disputes"


@dataclass(frozen=True, eq=False)
class Judgement:
    """A table's margin and findings, and the links of its chain whose anchor has moved.

    `weights` say where it is judged: at the raw pass mark, or else over its candidates.
    """

    margin: Margin
    max_margin: float
    weights: Floats
    findings: Sequence[Finding] = ()
    not_run: Sequence[NotRun] = ()
    screens: Sequence[Screen] = ()
    anchor_moves: Sequence[AnchorMove] = ()

    @property
    def judged_margin(self) -> float:
        return float(self.weights @ self.margin.total)

    @property
    def is_wide(self) -> bool:
        return self.judged_margin > self.max_margin

    @property
    def verdict(self) -> Verdict:
        if any(finding.disputes for finding in self.findings):
            return "disputed"
        return "unchecked" if self.is_wide or self.anchor_moves else "consistent"

    def rival_tables(self) -> list[Floats]:
        """The checks' tables that the ranges take in, each with the official margin around it.

        The resit check disputes with its nearer end, but stands for the range between both.
        """
        whole = {found.check for found in self.findings if found.disputes} & {"resit"}
        if self.anchor_moves:
            whole.add("cohort")
        return [
            found.equated
            for found in self.findings
            if found.outcome in ("disputes", "doubts") or found.check in whole
        ]
