"""One subject's part of a release, as the templates ask for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from data_contracts import schemas as t
from data_contracts.administration import year_of
from data_contracts.manifest import FittedModel, Flag, LinkRecord, Manifest
from data_contracts.plan.keys import Link, Method, Plan, Subject
from data_contracts.schemas import Row, Rows, Table
from tasks.review.flags import for_specialists
from tasks.review.report.standing import Picture, Standing, picture

# The report states these table by table, since a table may not get what its method asks for.
_ON_ERRORS = {"total_error", "bootstrap", "seed"}


@dataclass(frozen=True)
class SubjectView:
    """Some or all of a subject's tables. `standings` has them, the newest first."""

    name: str
    plan: Plan
    manifest: Manifest
    standings: Sequence[Standing]
    release_rows: Rows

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
        return [replace(self, standings=part) for part in parts if part]

    def rows(self, table: Table[Row]) -> dict[str, list[Row]]:
        """By administration, the newest first."""
        found = t.by_administration(self.release_rows[table])
        keys = [standing.record.key for standing in self.standings]
        return {key.administration: found[key] for key in keys if key in found}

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

    def method(self, administration: str) -> tuple[str, dict[str, object]]:
        """The preset, and the keys that depart from it."""
        method = self.plan.method_for(self.name, administration)
        preset = Method(preset=method.preset).resolved().model_dump()
        keys = method.model_dump(exclude=_ON_ERRORS)
        return method.preset, {key: value for key, value in keys.items() if value != preset[key]}

    def method_changes(self) -> list[tuple[Link, list[str]]]:
        """Each link of the plan that begins late or has its own method, with its terms."""
        oldest_first = self.standings[::-1]
        return [
            (link, names)
            for link in self.settings.links
            if link.since or link.method
            if (names := [s.record.administration for s in oldest_first if s.link is link])
        ]

    def group_rows(self, table: Table[Row], link: LinkRecord, model: FittedModel) -> list[Row]:
        """The rows on one group of an official link."""
        wanted = link.subject, link.administration, "sequential", model.administration
        return [row for row in self.release_rows[table] if row[: len(wanted)] == wanted]

    def chosen_models(self) -> list[FittedModel]:
        """Each distinct model of the official links that was chosen from several."""
        models = {
            (model.administration, *link.covariates): model
            for link in self.links()
            for model in (link.new, link.reference)
            if model.candidates
        }
        return list(models.values())
