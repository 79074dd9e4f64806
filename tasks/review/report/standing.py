"""Where each table stands: its line on the first screen, and its checks."""

from dataclasses import dataclass

from data_contracts import schemas as t
from data_contracts.manifest import CheckRecord, Manifest, TableRecord
from data_contracts.plan import Link, Plan
from data_contracts.schemas import Rows
from equating_core.vocabulary import CHECKS, VERDICTS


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
