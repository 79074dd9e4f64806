"""One subject's part of a release, as the templates ask for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from data_contracts import schemas as t
from data_contracts.counts import year_of
from data_contracts.manifest import FittedModel, Flag, LinkRecord, Manifest
from data_contracts.plan import Plan, Subject
from data_contracts.schemas import Row, Rows, Table
from tasks.review.flags import for_specialists
from tasks.review.report import methods
from tasks.review.report.figures import Figure, own_rows, subject_figures
from tasks.review.report.pass_marks import Picture, picture
from tasks.review.report.standing import Standing

Sampled = TypeVar("Sampled", t.FitSummary, t.Residual, t.Correlation)


@dataclass(frozen=True)
class SubjectView:
    """Some or all of a subject's tables. `standings` has them, the newest first."""

    name: str
    plan: Plan
    manifest: Manifest
    standings: Sequence[Standing]
    tables: Rows

    @property
    def title(self) -> str:
        return self.plan.title(self.name)

    @property
    def settings(self) -> Subject:
        return self.plan.subjects[self.name]

    @property
    def administrations(self) -> list[str]:
        return [standing.record.administration for standing in self.standings]

    @property
    def years(self) -> str:
        first, last = year_of(self.administrations[-1]), year_of(self.administrations[0])
        return str(first) if first == last else f"{first} to {last}"

    def periods(self) -> list["SubjectView"]:
        """The newest year, then all the earlier ones if there are any."""
        year = year_of(self.administrations[0])
        count = sum(year_of(name) == year for name in self.administrations)
        parts = self.standings[:count], self.standings[count:]
        return [
            subject_view(self.name, self.plan, self.manifest, p, self.tables) for p in parts if p
        ]

    def rows(self, table: Table[Row]) -> dict[str, list[Row]]:
        return own_rows(self.tables, table)

    def figures(self) -> list[Figure]:
        return subject_figures(self.settings.baseline, self.tables)

    def picture(self) -> Picture | None:
        return picture(self.plan, self.name, self.standings)

    def grade_cuts(self) -> dict[str, dict[str, t.RawCut]]:
        """By term and grade. A term's first cut is that of the pass, if it has a pass score."""
        cuts, passing = self.rows(t.CUTS), self.rows(t.IMPACT)
        grades = {name: rows[1:] if name in passing else rows for name, rows in cuts.items()}
        return {name: {row.cut: row for row in rows} for name, rows in grades.items() if rows}

    def longest(self, administrations: list[str]) -> str:
        return max(administrations, key=self.settings.maximum)

    def technical_flags(self) -> list[Flag]:
        keys = {standing.record.key for standing in self.standings}
        return [flag for flag in for_specialists(self.manifest) if flag.key in keys]

    def links(self, *designs: str) -> list[LinkRecord]:
        """The official links, of these designs or of any."""
        found = {link.key: link for link in self.manifest.links if link.method == "sequential"}
        links = [found[s.record.key] for s in self.standings if s.record.key in found]
        return [link for link in links if not designs or link.design in designs]

    def links_to(self, target: str) -> list[LinkRecord]:
        return [link for link in self.links()[::-1] if link.reference.administration == target]

    def method(self, administration: str) -> str:
        return methods.describe(self.plan.method_for(self.name, administration))

    def method_changes(self) -> list[str]:
        return list(methods.method_changes(self.plan, self.name, self.links()[::-1]))

    def error_source(self, row: t.Conversion) -> str:
        return methods.error_source(self.manifest, row[:2], row.see_total)

    @staticmethod
    def official(
        rows: dict[str, list[Sampled]], link: LinkRecord, model: FittedModel
    ) -> list[Sampled]:
        """The rows on one group of an official link."""
        own = rows.get(link.administration, [])
        return [
            row for row in own if (row.method, row.sample) == ("sequential", model.administration)
        ]

    def chosen_models(self) -> list[FittedModel]:
        """Each distinct model of the official links that was chosen from several."""
        models = {
            (model.administration, *link.covariates): model
            for link in self.links()
            for model in (link.new, link.reference)
            if model.candidates
        }
        return list(models.values())


def subject_view(
    name: str, plan: Plan, manifest: Manifest, standings: Sequence[Standing], rows: Rows
) -> SubjectView:
    """Keeps the subject's `standings`, and their rows in the same order."""
    own = [standing for standing in standings if standing.record.subject == name]
    grouped = t.by_administration(rows)
    return SubjectView(name, plan, manifest, own, Rows(*(grouped[s.record.key] for s in own)))
