"""What `init` has been told, in the shape of the plan that it will write."""

import copy
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from data_contracts.administration import Administration, form_order
from data_contracts.plan.keys import FILL_IN
from data_contracts.spelling import fold, school_years, tidy, vocabulary, year_within
from tasks.drafting.names import Name, Part
from tasks.drafting.tables import Table

LABELS = ("year", "term", "subject", "form")
# A value on fewer rows may be a slip, such as a name in the wrong cell. `check` will name it.
_FEWEST_ROWS = 5


class Blank(str):
    """An answer that is still to be given. `choices` are written beside it."""

    choices: str

    def __new__(cls, choices: str, text: str = FILL_IN) -> Self:
        blank = super().__new__(cls, text)
        blank.choices = choices
        return blank


class Result(NamedTuple):
    """As the files spell them. `score` is None unless a column holds the total."""

    year: str
    term: str
    subject: str
    form: str
    score: str | None
    level: str


@dataclass(eq=False)
class Entry:
    """An `[[extracts]]` entry, with the tables that it reads.

    `scores` and `items` go by subject, or by None where `columns` or `constants` give the subject.
    `questions` are unread columns that hold the paper's questions. `hints` are keys to write as
    comments, each with its meaning.
    """

    tables: list[Table]
    pattern: Name = field(default_factory=lambda: Name(""))
    captures: dict[str, Part] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)
    scores: dict[str | None, str] = field(default_factory=dict)
    items: dict[str | None, list[str]] = field(default_factory=dict)
    has_options: bool = False
    questions: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    hints: dict[str, Any] = field(default_factory=dict)

    @property
    def used(self) -> set[str]:
        """The headers that are read."""
        items = (self.item_headers(subject) for subject in self.items)
        return {*self.columns.values(), *self.scores.values()}.union(*items)

    def item_headers(self, subject: str | None) -> list[str]:
        return self.tables[0].matching(self.items[subject])

    def item_cells(self, subject: str) -> set[str]:
        """The distinct points of a subject's questions."""
        key = subject if subject in {*self.items, *self.scores} else None
        headers = self.item_headers(key) if key in self.items else []
        if self.has_options:
            return set()
        if "item" in self.columns:
            headers = [self.scores[key]]
        return set().union(*(table.values[fold(h)] for table in self.tables for h in headers))

    def of(self, tables: list[Table]) -> Self:
        """A copy that reads these tables."""
        return replace(copy.deepcopy(replace(self, tables=[])), tables=tables)

    def rename_subjects(self, names: Mapping[str, str]) -> None:
        """Put scores under their subjects' names, given by folded spelling, where the plan can."""
        only = None if "item" in self.columns else self.constants.pop("subject", None)

        def name(subject: str | None) -> str | None:
            subject = subject or only
            return subject and names.get(fold(subject), subject)

        self.scores = {name(subject): header for subject, header in self.scores.items()}
        self.items = {name(subject): headers for subject, headers in self.items.items()}

    def results(self, covariate: str = "") -> Counter[Result]:
        """The number of rows with each distinct result, and level of the `covariate`."""
        found = Counter[Result]()
        labels = {key: self.columns[key] for key in LABELS if key in self.columns}
        labels |= {"level": self.columns[covariate]} if covariate in self.columns else {}
        for table in self.tables:
            named = {key: table.name.words[part.at] for key, part in self.captures.items()}
            for subject in [*self.scores, *self.items]:
                known: dict[str, Any] = {"form": "", "score": None, "level": ""}
                known |= self.constants | named
                known |= {"subject": subject} if subject else {}
                is_total = subject in self.scores and "item" not in self.columns
                headers = labels | ({"score": self.scores[subject]} if is_total else {})
                for cells, rows in table.combinations(list(headers.values())).items():
                    row = known | dict(zip(headers, map(tidy, cells), strict=True))
                    found[Result(*(row[key] for key in Result._fields))] += rows
        return found

    def year(self, text: str) -> int | None:
        text = year_within(text) or ""
        if years := school_years(text):
            return years.get(self.settings.get("school_year", ""))
        return int(text) if text else None


@dataclass(frozen=True)
class Link:
    """A link's keys. Until it has a `from`, it is a design, whose own `to` leads one step back."""

    keys: Mapping[str, Any]
    assumes: str


@dataclass
class Subject:
    settings: dict[str, Any] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    hints: dict[str, Blank] = field(default_factory=dict)

    @property
    def has_listed_anchor(self) -> bool:
        return any(k.keys["design"] == "anchor" and "anchor" not in k.keys for k in self.links)


@dataclass
class Answers:
    """`terms` has each term's other spellings. `covariates` and `anchors` have their keys.

    `hints` are sections to write as comments.
    """

    terms: dict[str, list[str]] = field(default_factory=dict)
    ignore: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    covariates: dict[str, dict[str, Any]] = field(default_factory=dict)
    subjects: dict[str, Subject] = field(default_factory=dict)
    anchors: dict[str, dict[str, Any]] = field(default_factory=dict)
    checks: dict[str, Any] = field(default_factory=dict)
    hints: str = ""


class Sat(NamedTuple):
    """The distinct scores, and a covariate's levels, of a subject's administration in an entry."""

    entry: Entry
    subject: str
    administration: Administration
    scores: set[str]
    levels: set[str]


def sittings(answers: Answers, covariate: str = "") -> list[Sat]:
    """Every administration that somebody sat, in order, under the plan's names."""
    terms = vocabulary(answers.terms)
    subjects = vocabulary({n: s.settings.get("spellings", []) for n, s in answers.subjects.items()})
    found: dict[tuple[Entry, str, Administration], Sat] = {}
    for entry in answers.entries:
        for result in entry.results(covariate):
            year, term = entry.year(result.year), terms.get(fold(result.term))
            subject = subjects.get(fold(result.subject))
            if year and term and subject and result.score not in ("", "NA"):
                key = entry, subject, Administration(year, term, result.form)
                sat = found.setdefault(key, Sat(*key, set(), set()))
                sat.scores.update([result.score] if result.score else [])
                sat.levels.add(fold(result.level))
    return sorted(found.values(), key=lambda sat: sat.administration.order(list(answers.terms)))


def common_values(answers: Answers, key: str, covariate: str = "") -> list[str]:
    """The terms, subjects or levels that several rows have, each in its first spelling."""
    rows, first = defaultdict[str, float](float), dict[str, str]()
    for entry in answers.entries:
        for result, count in entry.results(covariate).items():
            if (value := getattr(result, key)) and entry.year(result.year):
                subjects = 1 if key == "subject" else len(entry.scores) + len(entry.items)
                rows[first.setdefault(fold(value), value)] += count / subjects
    return sorted((value for value, count in rows.items() if count >= _FEWEST_ROWS), key=form_order)
