"""Opening a file of candidates as the run would."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from data_contracts.plan.extract_rules import wide_tests
from data_contracts.problems import Refusal, refuse, suggestion
from tasks.convert.administrations import with_administrations
from tasks.convert.ambiguity import check_one_overruled, check_one_reading
from tasks.convert.contradictions import contradictions
from tasks.convert.entries import (
    ConvertRequest,
    EntryMatch,
    Fit,
    entry_matches,
    is_anchors,
    other_entries,
)
from tasks.convert.parts import SheetPart
from tasks.intake.answer_rows import by_candidate
from tasks.intake.layout import Layout
from tasks.intake.opening import ScoreColumn, claim
from tasks.intake.readers.files import open_sheet
from tasks.intake.readers.sheet import Batch
from tasks.intake.rows import Extract
from tasks.intake.scoring import Scorer
from tasks.intake.sources import Source


def open_candidates(request: ConvertRequest, scratch: Path) -> tuple[list[SheetPart], list[str]]:
    """Read each sheet and score column to convert, in the entries' order. Also returns warnings."""
    _check_options(request)
    refusals: list[Refusal] = []
    for matches in entry_matches(request):
        readings = (_read(request, match, scratch, refusals) for match in matches)
        if fitting := [parts for parts in readings if parts]:
            parts = _settled(request, fitting, scratch)
            return parts, [warning for part in parts for warning in contradictions(request, part)]
        lacks_a_column = any(each.problems[0].code == "missing_column" for each in refusals)
        if lacks_a_column and any(match.fit is Fit.OWN for match in matches):
            break  # under other headers, the plan's own file would be misread
    if refusals:
        raise refusals[0]
    remedy = f"Correct --subject, or give --sheet. The sheets are {', '.join(request.titles)}."
    raise refuse(
        str(request.path),
        "the plan reads none of its sheets in the way that you asked",
        remedy,
        code="no_such_sheet",
    )


def _check_options(request: ConvertRequest) -> None:
    subject = request.asked.get("subject")
    if subject and subject not in request.plan.subjects:
        remedy = f"Correct --subject. {suggestion(subject, list(request.plan.subjects))}"
        raise refuse(
            str(request.path),
            f'the plan has no subject "{subject}"',
            remedy,
            code="unknown_subject",
        )
    if request.titles and request.given.sheet and not request.sheet:
        remedy = f"Set --sheet to one of: {', '.join(request.titles)}."
        raise refuse(
            str(request.path),
            f'it has no sheet "{request.given.sheet}"',
            remedy,
            code="no_such_sheet",
        )


def _read(
    request: ConvertRequest, match: EntryMatch, scratch: Path, refusals: list[Refusal]
) -> list[SheetPart]:
    """Read a match's parts, and add to `refusals` why any do not fit.

    A file may lack an entry's columns, but no sheet is left out for that.
    """
    parts, failures = [], []
    for source in _without_anchors(request, match):
        try:
            parts.append(_part(request, match, source, scratch))
        except Refusal as failure:
            failures.append((request.title(source.extracts.sheet), failure))
    read = {part.title for part in parts}
    for title, refusal in failures:
        if parts and title and title not in read:
            raise refusal
        if parts and match.fit > Fit.HEADERS:
            cause = refusal.problems[0].summary()
            parts[0].sheet.warnings.append(f"{cause} One of the plan's entries was left out.")
        refusals.append(refusal)
    return parts


def _without_anchors(request: ConvertRequest, match: EntryMatch) -> list[Source]:
    """Leave out anchors, which have no table, unless long rows of them are all there is."""
    wanted = [source for source in match.sources if not is_anchors(request, source)]
    if wanted or match.fit is Fit.HEADERS:
        return wanted
    return [source for source in match.sources if not wide_tests(source.extracts)]


def _as_called(request: ConvertRequest, match: EntryMatch, source: Source) -> Source:
    """Apply the options to a source, and drop the columns of subjects that are not wanted."""
    plan, entry, given = request.plan, source.extracts, request.given
    wanted = [request.asked["subject"]] if "subject" in request.asked else list(plan.subjects)
    only_subject = {"subject": wanted[0]} if len(plan.subjects) == 1 else {}
    if match.fit is Fit.HEADERS:  # the rest describes the entry's own files
        entry = entry.model_copy(update={"constants": {}, "encoding": None, "row_names": False})
    update: dict[str, object] = {
        "constants": only_subject | entry.constants,
        "encoding": given.encoding or entry.encoding,
        "scores": {name: header for name, header in entry.scores.items() if name in wanted},
    }
    if isinstance(entry.items, dict):
        update["items"] = {name: items for name, items in entry.items.items() if name in wanted}
    source = replace(source, extracts=entry.model_copy(update=update))
    if not given.constants:
        return source
    told_by = f"the call or {source.told_by}" if source.captured else "the call"
    return replace(source, captured={**source.captured, **given.constants}, told_by=told_by)


def _part(request: ConvertRequest, match: EntryMatch, source: Source, scratch: Path) -> SheetPart:
    called = _as_called(request, match, source)
    layout = Layout(match.plan, called, request.item_lists)
    sheet = open_sheet(called.path, called.name, called.extracts, layout, scratch)
    written, every_column = Extract(layout, sheet), range(len(sheet.header))
    scorer = Scorer(by_candidate(written), totals_suffice=True)
    batches = [
        scorer.score(with_administrations(request.plan, rows, sheet.header))
        for rows in scorer.extract.read(also=every_column)
    ]
    as_read: Iterable[Batch]
    if scorer.extract is written:
        as_read = (Batch(b.cells.lines, list(b.cells.stored.values())) for b in batches)
    else:
        as_read = sheet.read_again(every_column)
    copied = [sheet.copied(rows, written.places.points) for rows in as_read]
    return SheetPart(match, source, scorer, batches, copied)


def _settled(
    request: ConvertRequest, readings: list[list[SheetPart]], scratch: Path
) -> list[SheetPart]:
    """Choose the reading that knows most of the file's columns, unless another disagrees."""
    # Any other reading would take each answer for a whole score.
    by_answers = [parts for parts in readings if parts[0].written is not parts[0].extract]
    readings = by_answers or readings
    best = max(readings, key=lambda parts: sum(len(part.labels_in_cells) for part in parts))
    if not all(part.extract.rows for part in best):
        return best  # it is refused for having no rows
    fits = {parts[0].match.fit for parts in readings}
    if Fit.ANY_NAME in fits and not by_answers:
        others = (_read(request, match, scratch, []) for match in other_entries(request))
        readings += [parts for parts in others if parts]
    if Fit.OWN not in fits:
        check_one_reading(request, readings)
    taken: set[ScoreColumn] = set()
    parts = [part for part in best if claim(taken, part.extract)]
    check_one_overruled(request, parts)
    return parts
