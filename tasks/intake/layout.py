"""Which of a file's sheets an entry reads, and which of their columns hold which of ours."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property

from data_contracts import limits
from data_contracts.plan.extract_rules import SET_SCHOOL_YEAR, item_headers
from data_contracts.plan.item_lists import ItemLists
from data_contracts.plan.keys import FORM, ITEM, Extracts, Plan
from data_contracts.problems import Problem, Refusal, refuse
from data_contracts.spelling import SCHOOL_YEAR, fold, tidy, vocabulary
from tasks.intake.readers.headers import find_header
from tasks.intake.readers.sheet import AGAIN, Header, Merged
from tasks.intake.readers.text import SET_ENCODING, UNDECODED
from tasks.intake.sources import Source, capture, sources_of


def sheet_reader(plan: Plan, source: Source, title: str) -> Extracts | None:
    """The entry that names a sheet of this source's file, or else the first whose pattern fits."""
    entries = [each.extracts for each in sources_of(plan, source.name, source.path)]
    named = [entry for entry in entries if fold(entry.sheet or "") == fold(title)]
    fitting = [entry for entry in entries if sheet_values(plan, entry, title)]
    return next(iter(named + fitting), None)


def has_sheet_pattern(extracts: Extracts) -> bool:
    return bool(re.search(r"\{(year|term|subject|form)\}", extracts.sheet or ""))


def sheet_values(plan: Plan, extracts: Extracts, title: str) -> dict[str, str]:
    """What a sheet's title says. Only the plan's spellings count, so "Notes" is not a {term}."""
    if not has_sheet_pattern(extracts):
        return {}
    pattern, end = tidy(extracts.sheet or ""), extracts.school_year
    return capture(plan, pattern, tidy(title), known_only=True, school_year=end) or {}


def by_sheet(plan: Plan, source: Source, titles: Sequence[str]) -> list[Source]:
    """A source for each sheet that its pattern takes. A sheet with that very name is no pattern."""
    if not titles or fold(source.extracts.sheet or "") in map(fold, titles):
        return [source]
    fitting = {t: values for t in titles if (values := sheet_values(plan, source.extracts, t))}
    if not fitting:
        cause = f'no sheet matches "{source.extracts.sheet}"'
        listed = ", ".join(titles)
        remedy = f'Correct "sheet" or the spellings in the plan. The sheets are {listed}.'
        if not source.extracts.school_year and re.search(SCHOOL_YEAR, "\n".join(titles)):
            remedy += f" {SET_SCHOOL_YEAR}"
        raise refuse(source.name, cause, remedy, code="no_such_sheet")
    return [
        replace(
            source,
            extracts=source.extracts.model_copy(update={"sheet": title}),
            captured=with_sheet_values(plan, source.name, source.captured, values),
            told_by="the name of the file or sheet" if source.captured else "the sheet's name",
        )
        for title, values in fitting.items()
        if (reader := sheet_reader(plan, source, title)) and reader.sheet == source.extracts.sheet
    ]


def with_sheet_values(
    plan: Plan, name: str, captured: Mapping[str, str], values: Mapping[str, str]
) -> dict[str, str]:
    for key in captured.keys() & values.keys():
        if meaning(plan, key, captured[key]) != meaning(plan, key, values[key]):
            cause = f"its name says {captured[key]}, but a sheet's name says {values[key]}"
            raise refuse(name, cause, "Correct one of them.", code="contradiction")
    return {**captured, **values}


def meaning(plan: Plan, key: str, text: str) -> str:
    """The plan's name for a year, term or subject."""
    return vocabulary(plan.spellings().get(key, {})).get(fold(text), tidy(text))


@dataclass(frozen=True)
class Places:
    """Positions in a header.

    `scores` has a score's column or its items', by subject, or under None in the long layout.
    `spare` are covariates that no link uses. They are stored, but decide nothing about the file.
    The `summed` scores are sums of items. `questions` are the columns that an item list may name,
    by their folded header. A score that is `only_listed` has no columns but those.
    """

    columns: Mapping[str, int]
    scores: Mapping[str | None, tuple[int, ...]]
    spare: Mapping[str, int]
    summed: Collection[str | None]
    questions: Mapping[str, int]
    only_listed: Collection[str | None] = ()

    @property
    def points(self) -> list[int]:
        own = (at for columns in self.scores.values() for at in columns)
        return list(dict.fromkeys([*own, *self.questions.values()]))

    @cached_property
    def needed(self) -> set[int]:
        return {*self.columns.values(), *self.points}


class Layout:
    """The headers that a source should have."""

    def __init__(self, plan: Plan, source: Source, item_lists: ItemLists) -> None:
        self.plan, self.source, extracts = plan, source, source.extracts
        self.item_lists = item_lists
        self.items = item_headers(extracts)
        self.constants = plan.by_column(extracts.constants)
        self.form_header = plan.by_column(extracts.columns).get(FORM)
        self.spare = [name for name in plan.declared() if name not in plan.categorical()]
        self._scores: dict[str | None, str] = dict(extracts.scores.items())
        if not extracts.scores and not self.items:
            self._scores[None] = extracts.columns.get("score", "score")
        names = ["year", "term", "candidate_id", "count", *plan.categorical()]
        long = None in self._scores or None in self.items
        self._columns = self._headers([*names, "subject"] if long else names)
        if self.form_header:
            self._columns[FORM] = self.form_header
        # By score, the headers of the listed questions that may give it.
        self._listed = {name: self._questions(name) for name in [*self._scores, *self.items]}
        if item_header := plan.by_column(extracts.columns).get(ITEM):
            self._columns[ITEM], self._listed = item_header, {}
        self._spare_headers = {name: fold(h) for name, h in self._headers(self.spare).items()}

    def _questions(self, subject: str | None) -> set[str]:
        named = subject or {**self.constants, **self.source.captured}.get("subject")
        subjects = [meaning(self.plan, "subject", named)] if named else self.item_lists
        forms = (form for name in subjects for form in self.item_lists.get(name, {}).values())
        return {fold(question.column) for form in forms for question in form}

    def _headers(self, names: Sequence[str]) -> dict[str, str]:
        extracts = self.source.extracts
        # A header that the plan gives to one column is not also another's default.
        listed = [header for headers in self.items.values() for header in headers]
        taken = set(map(fold, [*extracts.columns.values(), *self._scores.values(), *listed]))
        return {
            name: extracts.columns.get(name, name)
            for name in names
            if name in extracts.columns or fold(name) not in taken
        }

    def _matching(self, item: str, index: Mapping[str, list[int]]) -> list[int]:
        """The columns with this very header or, failing that, those that match it as a pattern."""
        item, spare = fold(item), self._spare_headers.values()
        if item in index or not ("*" in item or "?" in item or "[" in item):
            return index.get(item, [])
        fitting = (cell for cell in index if cell and cell not in spare and fnmatchcase(cell, item))
        return [at for cell in fitting for at in index[cell]]

    def find(self, rows: Sequence[Sequence[str]], merged: Merged = ()) -> Header:
        return find_header(rows, self, merged)

    def matches(self, cells: Sequence[str]) -> int:
        index = header_index(cells)
        scores = sum(fold(header) in index for header in self._scores.values())
        scores += sum(len(self._matching(i, index)) for each in self.items.values() for i in each)
        scores += sum(len(listed & index.keys()) for listed in self._listed.values())
        return scores and scores + sum(fold(header) in index for header in self._columns.values())

    def reads_sheet(self, title: str) -> bool:
        return sheet_reader(self.plan, self.source, title) is not None

    def not_found(self, rows: Sequence[Sequence[str]]) -> Refusal:
        wanted = [*self._scores.values(), *(headers[0] for headers in self.items.values())]
        headers = " or ".join(f'"{header}"' for header in wanted)
        headers += ", or with an item list's questions" if any(self._listed.values()) else ""
        cause = f"none of its first {limits.HEADER_ROWS} rows is a header with the column {headers}"
        remedy = (
            'Add it, or name the score\'s header in the plan under "columns" '
            '("scores" for a column a subject, "items" for points to add up). '
            'If the header lies lower, delete rows above it. If this is no extract, "ignore" it.'
        )
        if not any("".join(row).strip() for row in rows):
            return refuse(self.source.name, "the file is empty", AGAIN, code="empty")
        return refuse(self.source.name, cause, remedy, code="no_header")

    def locate(self, header: Sequence[str]) -> Places:
        index = header_index(header)
        scores = {subject: tuple(index.get(fold(h), ())) for subject, h in self._scores.items()}
        for subject, items in self.items.items():
            scores[subject] = tuple(sorted({at for i in items for at in self._matching(i, index)}))
        listed = {name: [h for h in index if h in own] for name, own in self._listed.items()}
        only_listed = [name for name in listed if listed[name] and not scores[name]]
        scores |= {name: tuple(index[h][0] for h in listed[name]) for name in only_listed}
        places = Places(
            {name: index[fold(h)][0] for name, h in self._columns.items() if fold(h) in index},
            # Not every term sits an anchor, so a file may lack all of its columns.
            {name: at for name, at in scores.items() if at or name not in self.plan.anchors},
            {n: index[h][0] for n, h in self._spare_headers.items() if len(index.get(h, ())) == 1},
            summed=self.items.keys() - only_listed,
            questions={h: index[h][0] for headers in listed.values() for h in headers},
            only_listed=only_listed,
        )
        if found := dict.fromkeys(self._problems(header, places)):
            name = self.source.name
            raise Refusal(
                *(Problem(cause, remedy, name, code=code) for code, cause, remedy in found)
            )
        return places

    def _problems(self, header: Sequence[str], places: Places) -> Iterator[tuple[str, str, str]]:
        """The code, cause and remedy of each."""
        index = header_index(header)
        own = [name for name in places.scores if name not in places.only_listed]
        items = {name: self.items[name] for name in own if name in self.items}
        summed = [at for subject in items for at in places.scores[subject]]
        named = [*self._columns.values(), *self._scores.values()]
        # A header that could not be decoded may be one with an accent that the plan asks for.
        wanted = [*named, *self._spare_headers.values(), *(header[at] for at in summed)]
        wanted += [header for headers in self._listed.values() for header in headers]
        if UNDECODED in "".join(header) and not "".join(wanted).isascii():
            yield "encoding", "its header has text in another encoding", SET_ENCODING
            return
        for name in named + [header[at] for at in (*summed, *places.questions.values())]:
            if len(index.get(fold(name), ())) > 1:
                yield "column_twice", f'the column "{name}" appears twice', "Rename or delete one."
        # Without these, rows would be miscounted or lost, and no later check would notice.
        counts = self.source.extracts.columns.get("count")
        promised = [*map(self._scores.get, own), counts]
        if ITEM in self._columns:
            promised += [self._columns[ITEM], self._columns.get("candidate_id", "candidate_id")]
        lacking = [name for name in promised if name and fold(name) not in index]
        lacking += [i for each in items.values() for i in each if not self._matching(i, index)]
        for name in lacking:
            remedy = "Add it, or give this file an [[extracts]] entry of its own."
            yield "missing_column", f'the column "{name}" is missing', remedy
        # Anchors may share items with their subject, and with each other.
        subjects = places.scores.keys() - self.plan.anchors.keys()
        uses = Counter(at for name in subjects for at in places.scores[name])
        for listed in places.only_listed:
            if twice := [header[at] for at in places.scores[listed] if uses[at] > 1]:
                cause = f'"{twice[0]}" would count in two subjects, by the item list'
                yield "read_twice", cause, "Give each subject a list of its own questions alone."
        for at in summed:
            if uses[at] > 1 or at in places.columns.values():
                cause = f'"items" matches "{header[at]}", which is also read as something else'
                yield "read_twice", cause, "Narrow the pattern, or list the items."


def header_index(header: Sequence[str]) -> dict[str, list[int]]:
    """The columns under each folded header."""
    index = defaultdict(list)
    for at, cell in enumerate(header):
        index[fold(cell)].append(at)
    return dict(index)
