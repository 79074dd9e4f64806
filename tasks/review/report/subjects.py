"""One subject's part of a release, as the templates ask for it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from data_contracts import schemas as t
from data_contracts.administration import year_of
from data_contracts.manifest import FittedModel, Flag, LinkRecord, Manifest
from data_contracts.plan.keys import Plan, Subject
from data_contracts.plan.specification import specification
from data_contracts.schemas import Row, Rows, Table
from equating_core.vocabulary import Key
from tasks.review.flags import for_specialists
from tasks.review.report.standing import Picture, Standing, picture
from tasks.review.report.trends import Trend, trends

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
    def baseline(self) -> str:
        return self.settings.baseline

    @property
    def administrations(self) -> list[str]:
        return [standing.record.administration for standing in self.standings]

    @property
    def years(self) -> str:
        first, last = year_of(self.administrations[-1]), year_of(self.administrations[0])
        return str(first) if first == last else f"{first} to {last}"

    def periods(self) -> list["SubjectView"]:
        """Split the tables into those that are shown and any that are folded away."""
        return [replace(self, standings=part) for part in self._shown_and_folded() if part]

    def _shown_and_folded(self) -> tuple[list[Standing], list[Standing]]:
        """The newest year with any older table that needs a look, and then all the others."""
        year = year_of(self.administrations[0])
        shown = [s for s in self.standings if year_of(s.record.key[1]) == year or s.needs_a_look]
        return shown, [s for s in self.standings if s not in shown]

    def rows(self, table: Table[Row]) -> dict[str, list[Row]]:
        """A table's rows by administration, the newest first."""
        found = t.by_administration(self.release_rows[table])
        keys = [standing.record.key for standing in self.standings]
        return {key.administration: found[key] for key in keys if key in found}

    def pictures(self) -> tuple[Picture | None, Picture | None]:
        shown, folded = self._shown_and_folded()
        return picture(self.plan, self.name, shown), picture(self.plan, self.name, folded)

    def grade_cuts(self) -> dict[str, dict[str, t.RawCut]]:
        """The grades' cuts by administration, the newest first."""
        cuts = t.grade_cuts(self.release_rows)
        keys = (standing.record.key for standing in self.standings)
        return {key.administration: cuts[key] for key in keys if cuts.get(key)}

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
        method = specification(self.plan, Key(self.name, administration)).method
        keys = method.departures
        return method.preset, {key: keys[key] for key in keys if key not in _ON_ERRORS}

    def trends(self) -> list[Trend]:
        outcomes = [row for row in self.release_rows[t.OUTCOMES] if row.subject == self.name]
        passing = set(map(self.plan.whole_term, self.rows(t.IMPACT)))
        return list(trends(self.plan, outcomes, passing))

    def new_pass_scores(self) -> list[str]:
        """The terms whose pass score differs from the last one before them."""
        oldest_first = [s.impact for s in reversed(self.standings) if s.impact]
        return [
            now.administration
            for before, now in itertools.pairwise(oldest_first)
            if before.pass_score != now.pass_score
        ]

    def assumed_equal(self) -> list[str]:
        """The tables whose link gives them the mean of their target, whoever sat them."""
        return [link.administration for link in reversed(self.links("eg"))]

    def decided_pass_marks(self) -> list[str]:
        return [s.record.administration for s in reversed(self.standings) if s.decided]

    def new_methods(self) -> list[tuple[str, str]]:
        """Each new table that is not equated as its term was a year before, with that table."""
        added = {change.key for change in self.manifest.news if change.kind == "added"}
        methods = {
            s.record.administration: (
                s.link.design,
                s.link.covariates,
                self.method(s.record.key[1]),
            )
            for s in self.standings
            if s.link
        }
        return [
            (name, before)
            for name, method in methods.items()
            if (self.name, name) in added
            and (before := self._counterpart(name)) in methods
            and methods[before] != method
        ]

    def _counterpart(self, name: str) -> str:
        """Name the table in the same place among its term's forms a year before, or none."""
        forms, earlier = (
            [each for each in self.administrations if self.plan.whole_term(each) == term]
            for term in (self.plan.whole_term(name), self.plan.year_before(name))
        )
        return dict(zip(forms, earlier, strict=False)).get(name, "")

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
