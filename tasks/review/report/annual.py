"""`report.html` of a release."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from data_contracts import schemas as t
from data_contracts.manifest import FittedModel, LinkRecord, Manifest
from data_contracts.plan import Plan, Subject
from data_contracts.plan_rules import equating_order
from data_contracts.schemas import Row, Rows, Table
from tasks.releases.changes import sentence
from tasks.review.flags import MEANINGS
from tasks.review.report.figures import Figure, own_rows, subject_figures
from tasks.review.report.page import render

Sampled = TypeVar("Sampled", t.FitSummary, t.Residual, t.Correlation)


@dataclass(frozen=True)
class SubjectView:
    """One subject's part of the release, as the template asks for it."""

    name: str
    settings: Subject
    links: list[LinkRecord]
    figures: list[Figure]
    tables: Rows

    def rows(self, table: Table[Row]) -> dict[str, list[Row]]:
        return own_rows(self.tables, table, self.name)

    def links_to(self, target: str) -> list[LinkRecord]:
        return [
            link
            for link in self.links
            if link.method == "sequential" and link.reference.administration == target
        ]

    def longest(self, administrations: list[str]) -> str:
        return max(administrations, key=self.settings.maximum)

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
        """Each distinct model of the official links."""
        models = {
            (model.administration, *link.covariates): model
            for link in self.links
            for model in (link.reference, link.new)
            if link.method == "sequential"
        }
        return list(models.values())


def write_report(path: Path, plan: Plan, manifest: Manifest, tables: Rows) -> None:
    subjects = [
        SubjectView(
            name,
            plan.subjects[name],
            [link for link in manifest.links if link.subject == name],
            subject_figures(name, plan.subjects[name], tables),
            tables,
        )
        for name in equating_order(plan)
    ]
    render(
        path,
        "annual.html",
        manifest=manifest,
        subjects=subjects,
        t=t,
        meanings=MEANINGS,
        sentence=sentence,
        changes=[c for c in manifest.changes if c.table == t.CONVERSIONS.file],
    )
