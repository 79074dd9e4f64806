"""Matching a file of candidates to the plan's `[[extracts]]` entries.

A file in the workspace has the name that the run knows it by. A file elsewhere may be a copy of an
extract, and is tried under the name that it would have there. Any other borrows an entry's headers.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

from data_contracts.plan.extract_rules import wide_tests
from data_contracts.plan.item_lists import ItemLists
from data_contracts.plan.keys import FORM, Extracts, Plan
from data_contracts.problems import refuse
from data_contracts.spelling import fold
from tasks.convert import names
from tasks.intake.layout import by_sheet, has_sheet_pattern, sheet_values, with_sheet_values
from tasks.intake.sources import Source, name_in, sources_of
from tasks.workspace import Workspace

_ANY_FILE = "**"


class Fit(IntEnum):
    """How surely some entries are meant for a file."""

    HEADERS = 0  # their constants may choose among them, but do not hold for the file
    ANY_NAME = 1  # their pattern fits, as it would fit any name
    NAME = 2
    OWN = 3  # the run reads this very file, or an exact copy


@dataclass(frozen=True)
class EntryMatch:
    """Entries that read a file together, as they would in a run. `plan` holds them alone."""

    plan: Plan
    sources: Sequence[Source]
    fit: Fit


@dataclass(frozen=True)
class ConvertRequest:
    """A file, its sheets' titles if it is a workbook, and what the command line says of it.

    `copy_of` is the name of the release's extract that has the same content, if one does.
    """

    workspace: Workspace
    plan: Plan
    path: Path
    titles: Sequence[str]
    given: Extracts
    item_lists: ItemLists
    copy_of: str | None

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


def is_anchors(request: ConvertRequest, source: Source) -> bool:
    """Whether a source holds anchors' scores alone."""
    tests = wide_tests(source.extracts) or [said(request.plan, source).get("subject", "")]
    return all(test in request.plan.anchors for test in tests)


def entry_matches(request: ConvertRequest) -> Iterator[list[EntryMatch]]:
    """Yield groups of equally likely matches, the likeliest first.

    The options first choose among the entries. Only where none agrees do they overrule one.
    """
    for matches in _by_likelihood(request):
        yield _agreeing(request, matches)
        yield [match for match in matches if not _agreeing(request, [match])]


def _by_likelihood(request: ConvertRequest) -> Iterator[list[EntryMatch]]:
    """Entries that fit the file's name, on their own sheets and on another; then any entries."""
    plan, named = request.plan, _by_name(request)
    placed = [_on_their_sheets(request, match) for match in named]
    yield [_for_subject(request, match) for match in placed]
    for match in placed:
        _check_has_subject(request, match)
    yield [_on_another_sheet(request, match) for match in named]
    captured = names.common([source.captured for match in named for source in match.sources])
    form = {FORM: "form"} if plan.has_forms and "form" not in plan.declared() else {}
    groups = [*_by_pattern(plan), [Extracts(columns=form)]]  # the last has the standard headers
    yield [_anywhere(request, _match(request, each, Fit.HEADERS, captured)) for each in groups]


def other_entries(request: ConvertRequest) -> list[EntryMatch]:
    """The entries with particular patterns, which a file that fits only `*` may be meant for."""
    groups = [entries for entries in _by_pattern(request.plan) if _fit(entries[0]) is Fit.NAME]
    matches = [_anywhere(request, _match(request, entries, Fit.NAME, {})) for entries in groups]
    return _agreeing(request, matches)


def _check_has_subject(request: ConvertRequest, match: EntryMatch) -> None:
    """Refuse to try other headers where the plan says that the file holds something else."""
    path, sources = str(request.path), match.sources
    if sources and match.fit >= Fit.NAME and all(is_anchors(request, each) for each in sources):
        cause = "the plan reads only an anchor's scores there, and an anchor has no table"
        raise refuse(path, cause, "Convert the subject's own scores.", code="anchor_only")
    if sources and match.fit is Fit.OWN and not _for_subject(request, match).sources:
        held = ", ".join(sorted({test for each in sources for test in wide_tests(each.extracts)}))
        cause = f"the call says {request.asked['subject']}, but the plan reads it as {held}"
        raise refuse(path, cause, "Correct --subject, or leave it out.", code="contradiction")


def _by_pattern(plan: Plan) -> list[list[Extracts]]:
    patterns = dict.fromkeys(entry.files for entry in plan.extracts)
    return [[entry for entry in plan.extracts if entry.files == files] for files in patterns]


def _by_name(request: ConvertRequest) -> list[EntryMatch]:
    """The entries whose pattern fits the file's path, the end of that, or its name alone."""
    plan, path = request.plan, request.path
    copied = sources_of(plan, request.copy_of, path) if request.copy_of else []
    if sources := run_sources(request.workspace, plan, path) or copied:
        return [replace(_as_named(request, sources), fit=Fit.OWN)]
    parts = path.resolve().parts
    for start in range(1, len(parts) - 1):
        if sources := sources_of(plan, "/".join(parts[start:]), path):
            return [_as_named(request, sources)]
    folders = dict.fromkeys(_split(entry)[0] for entry in plan.extracts)
    tried = (sources_of(plan, folder + path.name, path) for folder in folders if "{" not in folder)
    return [_as_named(request, sources) for sources in tried if sources]


def run_sources(workspace: Workspace, plan: Plan, path: Path) -> list[Source]:
    """Find what a run would read at a path: nothing, unless it is one of the plan's files."""
    for name in _names_inside(workspace, path):
        if sources := sources_of(plan, name, path):
            return sources
    return []


def _names_inside(workspace: Workspace, path: Path) -> Iterator[str]:
    """Yield a path's names in the workspace, either of which may be reached through a link."""
    for place in (path.absolute(), path.resolve()):
        for folder in place.parents:
            inside = place.relative_to(folder)
            if folder.resolve() == workspace.root and ".." not in inside.parts:
                yield name_in(workspace, workspace.root / inside)


def _split(entry: Extracts) -> tuple[str, str]:
    """A pattern's folder, with its slash, and the rest."""
    folder, slash, name = entry.files.replace("\\", "/").removeprefix("./").rpartition("/")
    return folder + slash, name


def _fit(entry: Extracts) -> Fit:
    """How much it says that a file's name fits this entry's pattern."""
    stem = _split(entry)[1].partition(".")[0]
    return Fit.NAME if stem.strip("*") or "{" in entry.files else Fit.ANY_NAME


def _as_named(request: ConvertRequest, sources: Sequence[Source]) -> EntryMatch:
    entries = [source.extracts for source in sources]
    match = _match(request, entries, _fit(entries[0]), {})
    pairs = zip(match.sources, sources, strict=True)
    return replace(match, sources=[replace(new, captured=old.captured) for new, old in pairs])


def _match(
    request: ConvertRequest, entries: Sequence[Extracts], fit: Fit, captured: Mapping[str, str]
) -> EntryMatch:
    """Let the entries take the file under the name by which the user knows it."""
    entries = [entry.model_copy(update={"files": _ANY_FILE}) for entry in entries]
    plan = request.plan.model_copy(update={"extracts": entries})
    sources = sources_of(plan, str(request.path), request.path)
    return EntryMatch(plan, [replace(source, captured=captured) for source in sources], fit)


def _agreeing(request: ConvertRequest, matches: Sequence[EntryMatch]) -> list[EntryMatch]:
    """Narrow each match to the sources that the options do not contradict, if it has any."""
    narrowed = []
    for match in matches:
        sources = [s for s in match.sources if names.agree(said(request.plan, s), request.asked)]
        if sources:
            narrowed.append(replace(match, sources=sources))
    return narrowed


def _anywhere(request: ConvertRequest, match: EntryMatch) -> EntryMatch:
    placed = _for_subject(request, _on_their_sheets(request, match))
    return placed if placed.sources else _on_another_sheet(request, match)


def _on_their_sheets(request: ConvertRequest, match: EntryMatch) -> EntryMatch:
    """Keep the sources that a run would read, as far as --sheet wants them."""
    sources = []
    for source in match.sources:
        entry = source.extracts
        if not request.titles or not entry.sheet:
            sources.append(source)
        elif any(names.names_sheet(request.plan, entry, title) for title in request.titles):
            sources += by_sheet(match.plan, source, request.titles)
    if request.sheet:
        naming = [s for s in sources if request.title(s.extracts.sheet) == request.sheet]
        finding = [_moved(request, s, request.sheet) for s in sources if not s.extracts.sheet]
        sources = naming or finding
    return replace(match, sources=sources)


def _on_another_sheet(request: ConvertRequest, match: EntryMatch) -> EntryMatch:
    """Put the entries on a sheet that they do not name, which is never picked from several."""
    known = [title for title in request.titles if names.plan_names_sheet(request.plan, title)]
    choices = [request.sheet] if request.sheet else (known or list(request.titles))
    title = choices[0] if len(choices) == 1 else None
    holds = names.sheet_says(request.plan, title or "").get("subject")
    if (known and not title) or (holds in request.plan.anchors and "subject" not in request.asked):
        return replace(match, sources=[])
    sources = [_moved(request, each, title) for each in _for_subject(request, match).sources]
    return replace(match, sources=sources, fit=min(match.fit, Fit.NAME))


def _moved(request: ConvertRequest, source: Source, title: str | None) -> Source:
    """The source on this sheet, without the constants that belong to another."""
    plan, entry = request.plan, source.extracts
    if not request.titles:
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


def _for_subject(request: ConvertRequest, match: EntryMatch) -> EntryMatch:
    """Leave out the wide entries that have no column for --subject."""
    if not (subject := request.asked.get("subject")):
        return match
    sources = [s for s in match.sources if subject in (wide_tests(s.extracts) or [subject])]
    return replace(match, sources=sources)
