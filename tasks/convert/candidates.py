"""Opening a file of candidates as the run would."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from data_contracts.plan.extract_rules import wide_tests
from data_contracts.problems import Refusal, refuse, suggestion
from tasks.convert.administrations import with_administrations
from tasks.convert.ambiguity import check_one_overruled, check_one_reading
from tasks.convert.contradictions import contradictions
from tasks.convert.entries import Call, Way, attempts, is_anchors
from tasks.convert.parts import SheetPart
from tasks.intake.answer_rows import by_candidate
from tasks.intake.layout import Layout
from tasks.intake.opening import ScoreColumn, claim
from tasks.intake.readers.files import open_sheet
from tasks.intake.readers.sheet import Batch
from tasks.intake.rows import Extract
from tasks.intake.scoring import Scorer
from tasks.intake.sources import Source


def open_candidates(call: Call, scratch: Path) -> tuple[list[SheetPart], list[str]]:
    """Every sheet and score column to convert, in the order of the entries, and warnings."""
    _check_options(call)
    refusals: list[Refusal] = []
    for attempt in attempts(call):
        if readings := _readings(call, attempt.ways, scratch, refusals):
            rivals = _readings(call, attempt.rivals, scratch, refusals=[])
            parts = _settled(call, readings, rivals)
            return parts, [warning for part in parts for warning in contradictions(call, part)]
        lacks_a_column = any(each.problems[0].code == "missing_column" for each in refusals)
        if lacks_a_column and any(way.own for way in attempt.ways):
            break  # under other headers, the plan's own file would be misread
    if refusals:
        raise refusals[0]
    remedy = f"Correct --subject, or give --sheet. The sheets are {', '.join(call.titles)}."
    raise refuse(
        str(call.path),
        "the plan reads none of its sheets in the way that you asked",
        remedy,
        code="no_such_sheet",
    )


def _check_options(call: Call) -> None:
    subject = call.asked.get("subject")
    if subject and subject not in call.plan.subjects:
        remedy = f"Correct --subject. {suggestion(subject, list(call.plan.subjects))}"
        raise refuse(
            str(call.path), f'the plan has no subject "{subject}"', remedy, code="unknown_subject"
        )
    if call.titles and call.given.sheet and not call.sheet:
        remedy = f"Set --sheet to one of: {', '.join(call.titles)}."
        raise refuse(
            str(call.path), f'it has no sheet "{call.given.sheet}"', remedy, code="no_such_sheet"
        )


def _readings(
    call: Call, ways: Sequence[Way], scratch: Path, refusals: list[Refusal]
) -> list[list[SheetPart]]:
    """The parts of each way that fits. Why the others do not is added to `refusals`."""
    readings = [_read(call, way, scratch, refusals) for way in ways]
    return [parts for parts in readings if parts]


def _read(call: Call, way: Way, scratch: Path, refusals: list[Refusal]) -> list[SheetPart]:
    """The parts that fit. A file may lack an entry's columns, but no sheet is left out for that."""
    parts, failures = [], []
    for source in _without_anchors(call, way):
        try:
            parts.append(_part(call, way, source, scratch))
        except Refusal as failure:
            failures.append((call.title(source.extracts.sheet), failure))
    read = {part.title for part in parts}
    for title, refusal in failures:
        if parts and title and title not in read:
            raise refusal
        if parts and way.named:
            cause = refusal.problems[0].summary()
            parts[0].sheet.warnings.append(f"{cause} One of the plan's entries was left out.")
        refusals.append(refusal)
    return parts


def _without_anchors(call: Call, way: Way) -> list[Source]:
    """An anchor has no table. Only if long rows of anchors are all there is, they are copied."""
    wanted = [source for source in way.sources if not is_anchors(call, source)]
    if wanted or not way.named:
        return wanted
    return [source for source in way.sources if not wide_tests(source.extracts)]


def _as_called(call: Call, way: Way, source: Source) -> Source:
    """The source with the options in force, and with no column of a subject that is not wanted."""
    plan, entry, given = call.plan, source.extracts, call.given
    wanted = [call.asked["subject"]] if "subject" in call.asked else list(plan.subjects)
    only_subject = {"subject": wanted[0]} if len(plan.subjects) == 1 else {}
    update: dict[str, object] = {
        "constants": only_subject | (entry.constants if way.named else {}),
        "encoding": given.encoding or (entry.encoding if way.named else None),
        "scores": {name: header for name, header in entry.scores.items() if name in wanted},
    }
    if isinstance(entry.items, dict):
        update["items"] = {name: items for name, items in entry.items.items() if name in wanted}
    source = replace(source, extracts=entry.model_copy(update=update))
    if not given.constants:
        return source
    told_by = f"the call or {source.told_by}" if source.captured else "the call"
    return replace(source, captured={**source.captured, **given.constants}, told_by=told_by)


def _part(call: Call, way: Way, source: Source, scratch: Path) -> SheetPart:
    called = _as_called(call, way, source)
    layout = Layout(way.plan, called, call.item_lists)
    sheet = open_sheet(called.path, called.name, called.extracts, layout, scratch)
    written, every_column = Extract(layout, sheet), range(len(sheet.header))
    scorer = Scorer(by_candidate(written), totals_suffice=True)
    batches = [
        scorer.score(with_administrations(call.plan, rows, sheet.header))
        for rows in scorer.extract.read(also=every_column)
    ]
    as_read: Iterable[Batch]
    if scorer.extract is written:
        as_read = (Batch(b.cells.lines, list(b.cells.stored.values())) for b in batches)
    else:
        as_read = replace(sheet, problems=[], warnings=[]).read(every_column)
    copied = [sheet.copied(rows, written.places.points) for rows in as_read]
    return SheetPart(way, source, scorer, batches, copied)


def _settled(
    call: Call, readings: list[list[SheetPart]], rivals: list[list[SheetPart]]
) -> list[SheetPart]:
    """The reading that knows most of the file's columns, unless another gives other results."""
    # Any other reading would take each answer for a whole score.
    if by_answers := [parts for parts in readings if parts[0].written is not parts[0].extract]:
        readings, rivals = by_answers, []
    best = max(readings, key=lambda parts: sum(len(part.labels_in_cells) for part in parts))
    if not all(part.extract.rows for part in best):
        return best  # it is refused for having no rows
    if not best[0].way.own:
        check_one_reading(call, [*readings, *rivals])
    taken: set[ScoreColumn] = set()
    parts = [part for part in best if claim(taken, part.extract)]
    check_one_overruled(call, parts)
    return parts
