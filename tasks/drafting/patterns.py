"""The `files` and `sheet` of each entry: patterns where those read the right tables, or names."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from string import digits

from data_contracts.plan.keys import Plan
from data_contracts.spelling import fold, printable
from tasks.drafting import names
from tasks.drafting.sittings import Part
from tasks.intake.sources import capture


@dataclass(frozen=True)
class Address:
    files: str
    sheet: str | None

    def gives(self, role: str) -> bool:
        return f"{{{role}}}" in f"{self.files} {self.sheet}"


# What an entry would say of a part at an address, but for its comments.
Settings = Callable[[Part, Address], object]


def addresses(
    parts: Sequence[Part], files: Sequence[str], settings: Settings
) -> dict[Part, Address]:
    """Files share a pattern if it takes no other of the `files`, and all need the same entries."""
    terms = {part.name.term: list[str]() for part in parts if part.name.term}
    plan = Plan.model_construct(terms=terms, subjects={})
    by_pattern: dict[str, dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for part in parts:
        by_pattern[_file_pattern(part)][part.table.file].append(part)
    patterns_of_file = defaultdict(set)
    for pattern, by_file in by_pattern.items():
        for file in by_file:
            patterns_of_file[file].add(pattern)
    found: dict[Part, Address] = {}
    for pattern, by_file in by_pattern.items():
        members = [part for each in by_file.values() for part in each]
        shared = {
            part: Address(pattern, _sheet_pattern(plan, part, parts, settings)) for part in members
        }
        needs = [{(shared[p], settings(p, shared[p])) for p in each} for each in by_file.values()]
        alone = all(len(patterns_of_file[file]) == 1 for file in by_file)
        if (
            alone
            and all(each == needs[0] for each in needs)
            and _fits(plan, pattern, by_file, files)
        ):
            found |= shared
        else:
            found |= {part: _named(part) for part in members}
    return {part: found[part] for part in parts}


def _named(part: Part) -> Address:
    return Address(names.literal(part.table.file), _title(part))


def _title(part: Part) -> str | None:
    return part.table.sheet and printable(part.table.sheet)


def _file_pattern(part: Part) -> str:
    pattern = _own_file_pattern(part)
    patterns = sorted({_own_file_pattern(piece) for piece in part.pieces})
    if len(patterns) > 1:
        start, end = names.common_ends(patterns)
        wild = f"{start.rstrip(digits)}*{end}"
        if wild.count("{") == wild.count("}") == pattern.count("{"):
            return wild
    return pattern


def _own_file_pattern(part: Part) -> str:
    """A year or term in the name is passed over where a column or a sheet gives another."""
    name = names.of_file(part.table.file)
    pattern = name.pattern
    if not _agrees(part, "year", name) or len(set(_years_in_file(part))) > 1:
        pattern = pattern.replace("{year}", "*")
    if "year" in part.roles.labels:  # a code such as 20241
        pattern = re.sub("[0-9]{4,}", "*", pattern)
    if not _agrees(part, "term", name):
        pattern = pattern.replace("{term}", "*")
    return pattern


def _agrees(part: Part, role: str, name: names.Name) -> bool:
    return role not in part.roles.labels and getattr(name, role) == getattr(part.name, role)


def _years_in_file(part: Part) -> Iterator[int | None]:
    return (measure.name.year for measure in part.roles.measures)


def _sheet_pattern(plan: Plan, part: Part, parts: Sequence[Part], settings: Settings) -> str | None:
    """A pattern, if the title has a year or a term and the sheets that it takes are alike."""
    title = _title(part)
    name = names.of_text(title or "")
    roles = [role for role in ("year", "term") if f"{{{role}}}" in name.pattern]
    if not title or not roles or not all(_agrees(part, role, name) for role in roles):
        return title
    if not _captures(plan, name.pattern, title, part):
        return title
    address = Address(_file_pattern(part), name.pattern)
    end = "end" if part.among_school_years else None
    taken = [t for t in part.table.neighbours if capture(plan, name.pattern, t, True, end)]
    on_sheet = [
        [p for p in parts if (p.table.file, _title(p)) == (part.table.file, t)] for t in taken
    ]
    needs = [{settings(each, address) for each in members} for members in on_sheet]
    is_new_each_year = "year" in roles
    alike = all(each == needs[0] for each in needs)
    return name.pattern if alike and (is_new_each_year or len(taken) > 1) else title


def _fits(
    plan: Plan, pattern: str, by_file: Mapping[str, Sequence[Part]], files: Sequence[str]
) -> bool:
    members = [(file, part) for file, each in by_file.items() for part in each]
    others = [file for file in files if file not in by_file]
    takes_others = any(capture(plan, pattern, f, school_year="end") is not None for f in others)
    return not takes_others and all(_captures(plan, pattern, file, part) for file, part in members)


def _captures(plan: Plan, pattern: str, text: str, part: Part) -> bool:
    """Whether the plan's own matching finds the part's year and term in a name."""
    end = "end" if part.among_school_years else None
    values = capture(plan, pattern, text, school_year=end)
    meant = {"year": str(part.name.year), "term": part.term}
    return values is not None and all(fold(values[role]) == fold(meant[role]) for role in values)
