"""`conversions.xlsx`: the official tables, laid out for staff."""

import contextlib
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import xlsxwriter

from data_contracts.manifest import Manifest
from data_contracts.plan.keys import Plan
from data_contracts.schemas import (
    CONVERSIONS,
    CUTS,
    IMPACT,
    Conversion,
    RawCut,
    Rows,
    by_administration,
    grade_cuts,
)
from equating_core.vocabulary import Key
from tasks.review.unequated import shown_verdict, why_not_equated

_RANGES_NOTE = "The right raw cut may lie anywhere in its range. Empty means that none reaches it."
_RANGES_NUMBERS = "Score", "Raw cut", "Lowest", "Highest", "In doubt", "Margin"
_DECISIONS_NOTE = "The cut in force decides results. The range is that of the statistical cut."
_DECISIONS_HEADER = (
    *("Subject", "Term", "Cut", "In force", "Statistical", "Candidates between"),
    *("Lowest", "Highest", "Within the range", "Reason"),
)
_STYLES: dict[str, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 13},
    "verdict": {"italic": True, "align": "right"},
    "header": {"bold": True, "bottom": 1, "align": "right"},
    "text": {"text_wrap": True, "indent": 1},
    "label": {"align": "right"},
    "grade": {"bold": True, "align": "right"},
    "raw score": {"bold": True},
    "extrapolated": {"italic": True},
    "pass mark": {"bold": True, "border": 1, "bg_color": "#FFE699"},
}
_LEAST_WIDTH, _PADDING = 17, 3  # in characters
# A value and its style.
_Cell = tuple[str | float | None, str]


@contextlib.contextmanager
def workbook(path: Path) -> Iterator[Any]:
    """A new workbook. Write text to it with `write_string`, which never makes a formula."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        yield book
    path.write_bytes(content.getvalue())


def write_spreadsheet(path: Path, plan: Plan, manifest: Manifest, rows: Rows) -> None:
    conversions, cuts = by_administration(rows[CONVERSIONS]), grade_cuts(rows)
    marks = {Key(row.subject, row.administration): row.raw_pass_mark for row in rows[IMPACT]}
    verdicts = {
        record.key: shown_verdict(plan, manifest, record).capitalize() for record in manifest.tables
    }
    release = "DRAFT, not for use" if manifest.draft else f"Release {manifest.release}"
    with workbook(path) as book:
        for subject in dict.fromkeys(subject for subject, _ in conversions):
            title, baseline = plan.title(subject), plan.subjects[subject].baseline
            tables = {key: table for key, table in conversions.items() if key.subject == subject}
            terms = [key.administration for key in tables]
            above = ["Verdict", *(verdicts[key] for key in tables)]
            heading = f"{release}: reported scores for {title}, on the scale of {baseline}"
            note = _reading_note(tables, marks) + _unequated_note(plan, manifest, subject)
            note += _decided_note(manifest, subject)
            _add(book, title, heading, note, above, ["Raw score", *terms], _scores(tables, marks))
            raw_cuts = [cuts.get(key, {}) for key in tables]
            if any(raw_cuts):
                name, heading = f"{title[:24]} grades", f"{release}: grades for {title}"
                note = "The lowest raw score that earns each grade, or a higher one."
                note += _decided_note(manifest, subject)
                _add(book, name, heading, note, above, ["Grade", *terms], _grades(raw_cuts))
        if cuts:
            heading = f"{release}: pass marks and grade cuts"
            header = ["Subject", "Term", "Verdict", "Cut", *_RANGES_NUMBERS]
            _add(book, "Ranges", heading, _RANGES_NOTE, [], header, _ranges(plan, rows, verdicts))
        if manifest.decisions:
            heading, body = f"{release}: raw cuts that the board set", _decisions(plan, manifest)
            _add(book, "Decisions", heading, _DECISIONS_NOTE, [], _DECISIONS_HEADER, body)


def _reading_note(tables: Mapping[Key, list[Conversion]], marks: Mapping[Key, object]) -> str:
    note = "Find the raw score on the left and read across to the administration."
    if tables.keys() & marks.keys():
        note += " The shaded cell is the pass mark: the lowest raw score that passes."
    if any(row.extrapolated for table in tables.values() for row in table):
        note += " A score in italics lies beyond the data behind its table."
    return note


def _unequated_note(plan: Plan, manifest: Manifest, subject: str) -> str:
    return "".join(
        f" {record.administration} is not equated, since {cause}."
        for record in manifest.tables
        if record.subject == subject and (cause := why_not_equated(plan, manifest, record))
    )


def _decided_note(manifest: Manifest, subject: str) -> str:
    decided = (cut.administration for cut in manifest.decisions if cut.subject == subject)
    terms = ", ".join(dict.fromkeys(decided))
    return f" The board set cuts of {terms}: see the sheet Decisions." if terms else ""


def _scores(
    tables: Mapping[Key, list[Conversion]], marks: Mapping[Key, float | None]
) -> Iterator[Sequence[_Cell]]:
    def cell(row: Conversion) -> _Cell:
        if row.raw_score == marks.get(Key(row.subject, row.administration)):
            return row.reported_score, "pass mark"
        return row.reported_score, "extrapolated" if row.extrapolated else "plain"

    raw_scores = [(row.raw_score, "raw score") for row in max(tables.values(), key=len)]
    columns = (map(cell, table) for table in tables.values())
    return zip_longest(raw_scores, *columns, fillvalue=(None, "plain"))


def _grades(raw_cuts: Sequence[Mapping[str, RawCut]]) -> Iterator[Sequence[_Cell]]:
    for grade in dict.fromkeys(grade for table in raw_cuts for grade in table):
        marks = (table[grade].raw_cut if grade in table else None for table in raw_cuts)
        yield [(grade, "grade"), *((mark, "plain") for mark in marks)]


def _ranges(plan: Plan, rows: Rows, verdicts: Mapping[Key, str]) -> Iterator[Sequence[_Cell]]:
    for cut in rows[CUTS]:
        verdict = verdicts[Key(cut.subject, cut.administration)]
        labels = plan.title(cut.subject), cut.administration, verdict, cut.cut
        raw_cuts = cut.raw_cut, cut.raw_cut_low, cut.raw_cut_high
        numbers = cut.score, *raw_cuts, cut.candidates_in_doubt, round(cut.margin, 2)
        yield [*((text, "label") for text in labels), *((value, "plain") for value in numbers)]


def _decisions(plan: Plan, manifest: Manifest) -> Iterator[Sequence[_Cell]]:
    for cut in manifest.decisions:
        labels = plan.title(cut.subject), cut.administration, cut.grade or "pass"
        cuts = cut.raw_cut, cut.statistical_raw_cut
        numbers = *cuts, cut.candidates_between, cut.raw_cut_low, cut.raw_cut_high
        yield [
            *((text, "label") for text in labels),
            *((value, "plain") for value in numbers),
            ("yes" if cut.within_range else "no", "label"),
            (cut.reason, "text"),
        ]


def _add(
    book: Any,
    name: str,
    heading: str,
    note: str,
    verdicts: Sequence[str],
    header: Sequence[str],
    body: Iterable[Sequence[_Cell]],
) -> None:
    """Add a sheet in the usual layout, in which the verdicts and the header stay in view."""
    sheet = book.add_worksheet(_sheet_name(name, book))
    formats = {style: book.add_format(properties) for style, properties in _STYLES.items()}
    top = {"title": [heading], "plain": [note], "verdict": verdicts, "header": header}
    head = ([(text, style) for text in texts] for style, texts in top.items())
    for row, cells in enumerate([*head, *body]):
        for column, (value, style) in enumerate(cells):
            if isinstance(value, str):
                sheet.write_string(row, column, value, formats[style])
            elif value is not None:
                sheet.write_number(row, column, value, formats[style])
    widest_header = max(map(len, header))
    sheet.set_column(0, len(header) - 1, max(_LEAST_WIDTH, widest_header + _PADDING))
    sheet.freeze_panes(len(top), 1)
    sheet.repeat_rows(len(top) - 2, len(top) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _sheet_name(subject: str, book: Any) -> str:
    """A sheet's name that Excel takes: it allows 31 characters, bars a few, and ignores case."""
    name = re.sub(r"[\[\]:*?/\\']", "_", subject)[:31]
    taken = {"history", *(sheet.name.lower() for sheet in book.worksheets())}
    return f"{name[:25]} ({len(taken)})" if name.lower() in taken else name
