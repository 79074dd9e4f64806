"""The ways in which the plan's entries may read a file, from the surest to the least sure.

A file in the workspace has the name that the run knows it by. A file elsewhere may be a copy of an
extract, and is tried under the name that it would have there. Any other borrows an entry's headers.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from data_contracts.plan.extract_rules import wide_tests
from data_contracts.plan.item_lists import ItemLists
from data_contracts.plan.keys import FORM, Extracts, Plan
from data_contracts.problems import refuse
from data_contracts.spelling import fold
from tasks.convert import names
from tasks.intake.layout import has_sheet_pattern, sheet_values, with_sheet_values
from tasks.intake.opening import on_sheets
from tasks.intake.sources import Source, name_in, sources_of
from tasks.workspace import Workspace

_ANY_FILE = "**"


@dataclass(frozen=True)
class Way:
    """Entries that read a file together, as they would in a run.

    `plan` holds these entries alone. `captured` is what the file's name says. Unless the file is
    `named` as theirs are, their constants may choose among them, but do not hold for it.
    The file is their `own` if the run reads it.
    """

    plan: Plan
    sources: Sequence[Source]
    captured: Mapping[str, str]
    named: bool
    own: bool = False


@dataclass(frozen=True)
class Attempt:
    """Ways that are equally likely. `rivals` are never used, but must not read it differently."""

    ways: Sequence[Way]
    rivals: Sequence[Way] = ()


@dataclass(frozen=True)
class Call:
    """A file, its sheets' titles if it is a workbook, and what the command line says of it."""

    workspace: Workspace
    plan: Plan
    path: Path
    titles: Sequence[str]
    given: Extracts
    item_lists: ItemLists

    @property
    def asked(self) -> dict[str, str]:
        return names.plain(self.plan, self.given, self.given.constants)

    @property
    def sheet(self) -> str | None:
        """The title that --sheet means, if the workbook has it."""
        return self.title(self.given.sheet)

    def title(self, wanted: str | None) -> str | None:
        return next((t for t in self.titles if wanted and fold(t) == fold(wanted)), None)


def said(plan: Plan, source: Source) -> dict[str, str]:
    """The subject, year, term and form that names and constants give a source."""
    return names.entry_says(plan, source.extracts, source.captured)


def is_anchors(call: Call, source: Source) -> bool:
    """Whether it holds anchors' scores alone."""
    tests = wide_tests(source.extracts) or [said(call.plan, source).get("subject", "")]
    return all(test in call.plan.anchors for test in tests)


def attempts(call: Call) -> Iterator[Attempt]:
    """The options first choose among the entries. Only where none agrees do they overrule one."""
    named, vague = _named_ways(call)
    captured = names.common([way.captured for way in named])
    groups: dict[str, list[Extracts]] = {}
    for entry in call.plan.extracts:
        groups.setdefault(entry.files, []).append(entry)
    # A name that fits only a pattern for any file may as well be one that another was meant for.
    choosy = [entries for entries in groups.values() if not _takes_any_name(entries[0])]
    rivals = [_way(call, entries, {}, named=True) for entries in choosy] if vague else []
    rivals = _agreeing(call, _anywhere(call, rivals))

    placed = [_on_their_sheets(call, way) for way in named]
    yield Attempt(_agreeing(call, placed), rivals)
    yield Attempt([way for way in placed if not _agreeing(call, [way])], rivals)
    sources = [source for way in placed for source in way.sources]
    if sources and not vague and all(is_anchors(call, source) for source in sources):
        cause = "the plan reads only an anchor's scores there, and an anchor has no table"
        raise refuse(str(call.path), cause, "Convert the subject's own scores.", code="anchor_only")

    borrowing = [_on_another_sheet(call, way) for way in named]
    yield Attempt(_agreeing(call, borrowing), rivals)
    yield Attempt(borrowing, rivals)

    form = {FORM: "form"} if call.plan.has_forms and "form" not in call.plan.declared() else {}
    standard_headers = [Extracts(columns=form)]
    lenders = [*groups.values(), standard_headers]
    lending = _anywhere(call, [_way(call, entries, captured, named=False) for entries in lenders])
    yield Attempt(_agreeing(call, lending))
    yield Attempt(lending)


def _named_ways(call: Call) -> tuple[list[Way], bool]:
    """Those whose pattern fits the file, and whether it fits only because any name would."""
    if sources := run_sources(call.workspace, call.plan, call.path):
        return [replace(_as_named(call, sources), own=True)], False
    parts = call.path.resolve().parts
    for start in range(1, len(parts) - 1):
        if sources := sources_of(call.plan, "/".join(parts[start:]), call.path):
            return [_as_named(call, sources)], _takes_any_name(sources[0].extracts)
    folders = dict.fromkeys(_split(entry)[0] for entry in call.plan.extracts)
    moved = [folder + call.path.name for folder in folders if "{" not in folder]
    tried = [sources_of(call.plan, name, call.path) for name in moved]
    found = [sources for sources in tried if sources]
    vague = any(_takes_any_name(sources[0].extracts) for sources in found)
    return [_as_named(call, sources) for sources in found], vague


def run_sources(workspace: Workspace, plan: Plan, path: Path) -> list[Source]:
    """What a run would read at this path. Empty unless it is one of the plan's own files."""
    for name in _names_inside(workspace, path):
        if sources := sources_of(plan, name, path):
            return sources
    return []


def _names_inside(workspace: Workspace, path: Path) -> Iterator[str]:
    """The workspace, a folder in it and the file may each be reached through a link."""
    for place in (path.absolute(), path.resolve()):
        for folder in place.parents:
            inside = place.relative_to(folder)
            if folder.resolve() == workspace.root and ".." not in inside.parts:
                yield name_in(workspace, workspace.root / inside)


def _split(entry: Extracts) -> tuple[str, str]:
    """A pattern's folder, with its slash, and the rest."""
    folder, slash, name = entry.files.replace("\\", "/").removeprefix("./").rpartition("/")
    return folder + slash, name


def _takes_any_name(entry: Extracts) -> bool:
    stem = _split(entry)[1].partition(".")[0]
    return not stem.strip("*") and "{" not in entry.files


def _as_named(call: Call, sources: Sequence[Source]) -> Way:
    captured = names.common([source.captured for source in sources])
    way = _way(call, [source.extracts for source in sources], captured, named=True)
    pairs = zip(way.sources, sources, strict=True)
    return replace(way, sources=[replace(new, captured=old.captured) for new, old in pairs])


def _way(call: Call, entries: Sequence[Extracts], captured: Mapping[str, str], named: bool) -> Way:
    """The entries take the file under the name by which the user knows it."""
    entries = [entry.model_copy(update={"files": _ANY_FILE}) for entry in entries]
    plan = call.plan.model_copy(update={"extracts": entries})
    sources = [replace(s, captured=captured) for s in sources_of(plan, str(call.path), call.path)]
    return Way(plan, sources, captured, named)


def _agreeing(call: Call, ways: Sequence[Way]) -> list[Way]:
    """The ways that have sources which the options do not contradict, with those alone."""
    narrowed = []
    for way in ways:
        sources = [s for s in way.sources if names.agree(said(call.plan, s), call.asked)]
        if sources:
            narrowed.append(replace(way, sources=sources))
    return narrowed


def _anywhere(call: Call, ways: Sequence[Way]) -> list[Way]:
    placed = [_on_their_sheets(call, way) for way in ways]
    pairs = zip(placed, ways, strict=True)
    return [own if own.sources else _on_another_sheet(call, way) for own, way in pairs]


def _on_their_sheets(call: Call, way: Way) -> Way:
    """The sources that a run would read, as far as --sheet and --subject want them."""
    sources = []
    for source in way.sources:
        entry = source.extracts
        needs_no_sheet = not call.titles or not entry.sheet
        if needs_no_sheet or call.title(entry.sheet):
            sources.append(source)
        elif any(names.names_sheet(call.plan, entry, title) for title in call.titles):
            sources += on_sheets(way.plan, source, call.titles)
    if call.sheet:
        naming = [s for s in sources if call.title(s.extracts.sheet) == call.sheet]
        finding = [_moved(call, s, call.sheet) for s in sources if not s.extracts.sheet]
        sources = naming or finding
    return replace(way, sources=[source for source in sources if _has_subject(call, source)])


def _on_another_sheet(call: Call, way: Way) -> Way:
    """The entries, on a sheet that they do not name. A sheet is never picked from among several."""
    known = [title for title in call.titles if names.plan_names_sheet(call.plan, title)]
    choices = [call.sheet] if call.sheet else (known or list(call.titles))
    if known and len(choices) > 1:
        return replace(way, sources=[])
    title = choices[0] if len(choices) == 1 else None
    holds = names.sheet_says(call.plan, title or "").get("subject")
    if holds in call.plan.anchors and "subject" not in call.asked:
        return replace(way, sources=[])
    sources = [_moved(call, source, title) for source in way.sources if _has_subject(call, source)]
    return replace(way, sources=sources, own=False)


def _moved(call: Call, source: Source, title: str | None) -> Source:
    """The source on this sheet, without the constants that belong to another."""
    plan, entry = call.plan, source.extracts
    if not call.titles:
        return source
    if title is None:
        belong_to_sheet = entry.sheet and not has_sheet_pattern(entry)
        contradicted = set(names.LABELS if belong_to_sheet else ())
        values = {}
    else:
        says = names.sheet_says(plan, title)
        constants = names.plain(plan, entry, entry.constants)
        contradicted = {key for key, value in constants.items() if says.get(key, value) != value}
        fitting = (sheet_values(plan, each, title) for each in (entry, *plan.extracts))
        values = next(filter(None, fitting), {})
    given = plan.by_column(entry.constants)
    kept = {key: value for key, value in given.items() if key not in contradicted}
    captured = with_sheet_values(plan, source.name, source.captured, values)
    moved = entry.model_copy(update={"sheet": title, "constants": kept})
    told_by = "the name of the file or sheet" if values else source.told_by
    return replace(source, extracts=moved, captured=captured, told_by=told_by)


def _has_subject(call: Call, source: Source) -> bool:
    """A wide entry has columns for its own subjects alone."""
    tests = wide_tests(source.extracts)
    return not tests or "subject" not in call.asked or call.asked["subject"] in tests
