"""Which of a file's columns hold which of ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from data_contracts.plan import Plan
from data_contracts.problems import Problem, Refusal
from data_contracts.spelling import fold
from tasks.intake.sources import Source, sources_of


@dataclass(frozen=True)
class Places:
    """Positions in a header. `scores` is by subject, or under None in the long layout.

    `spare` are covariates that no link uses. They are stored, but decide nothing about the file.
    """

    columns: Mapping[str, int]
    scores: Mapping[str | None, int]
    spare: Mapping[str, int]


@dataclass(frozen=True)
class Layout:
    """The headers that a source should have."""

    plan: Plan
    source: Source

    @cached_property
    def _scores(self) -> dict[str | None, str]:
        extracts = self.source.extracts
        return {**extracts.scores} or {None: extracts.columns.get("score", "score")}  # type: ignore[dict-item]

    @cached_property
    def _columns(self) -> dict[str, str]:
        names = ["year", "term", "candidate_id", "count", *self.plan.categorical()]
        return self._headers(names if self.source.extracts.scores else [*names, "subject"])

    @cached_property
    def spare(self) -> list[str]:
        return [name for name in self.plan.declared() if name not in self.plan.categorical()]

    def _headers(self, names: Sequence[str]) -> dict[str, str]:
        extracts = self.source.extracts
        # A header that the plan gives to one column is not also another's default.
        taken = {fold(header) for header in (*extracts.columns.values(), *self._scores.values())}
        return {
            name: extracts.columns.get(name, name)
            for name in names
            if name in extracts.columns or fold(name) not in taken
        }

    def matches(self, cells: Sequence[str]) -> int:
        folded = set(map(fold, cells))
        scores = sum(fold(header) in folded for header in self._scores.values())
        return scores and scores + sum(fold(header) in folded for header in self._columns.values())

    def reads_sheet(self, title: str) -> bool:
        sources = sources_of(self.plan, self.source.name, self.source.path)
        return any(fold(source.extracts.sheet or "") == fold(title) for source in sources)

    def not_found(self, rows: Sequence[Sequence[str]]) -> Refusal:
        headers = " or ".join(f'"{header}"' for header in self._scores.values())
        cause = f"no row near the top is a header with the column {headers}"
        remedy = (
            'Add it, or name the score\'s header in the plan under "columns" (or "scores", with a '
            'column for each subject). If this file is no extract, move it or narrow "files".'
        )
        if not any("".join(row).strip() for row in rows):
            cause, remedy = "the file is empty", "Ask for the file again."
        return Refusal(Problem(cause, remedy, self.source.name))

    def locate(self, header: Sequence[str]) -> Places:
        folded, extracts = list(map(fold, header)), self.source.extracts
        problems = [
            Problem(f'the column "{name}" appears twice', "Rename or delete one.", self.source.name)
            for name in (*self._columns.values(), *self._scores.values())
            if folded.count(fold(name)) > 1
        ]
        # Without these, rows would be miscounted or lost, and no later check would notice.
        promised = [*self._scores.values(), *filter(None, [extracts.columns.get("count")])]
        problems += [
            Problem(
                f'the column "{name}" is missing',
                "Add it, or give this file an [[extracts]] entry of its own.",
                self.source.name,
            )
            for name in promised
            if fold(name) not in folded
        ]
        if problems:
            raise Refusal(*problems)
        return Places(
            {name: folded.index(fold(h)) for name, h in self._columns.items() if fold(h) in folded},
            {subject: folded.index(fold(h)) for subject, h in self._scores.items()},
            {
                name: folded.index(fold(h))
                for name, h in self._headers(self.spare).items()
                if folded.count(fold(h)) == 1
            },
        )
