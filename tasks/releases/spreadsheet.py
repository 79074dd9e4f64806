"""`conversions.xlsx`: the official tables, laid out for staff."""

import contextlib
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from data_contracts.manifest import Manifest
from data_contracts.plan import Plan
from data_contracts.schemas import (
    CONVERSIONS,
    CUTS,
    IMPACT,
    Conversion,
    RawCut,
    Rows,
    by_administration,
)
from equating_core.vocabulary import VERDICTS, Key

_HEADER_ROW = 3


@contextlib.contextmanager
def workbook(path: Path) -> Iterator[Any]:
    """Write text with `write_string`, which never makes a formula of it."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        yield book
    path.write_bytes(content.getvalue())


def write_spreadsheet(path: Path, plan: Plan, manifest: Manifest, rows: Rows) -> None:
    conversions, cuts = by_administration(rows[CONVERSIONS]), by_administration(rows[CUTS])
    marks = {row[:2]: row.raw_pass_mark for row in rows[IMPACT]}
    verdicts = {table.key: VERDICTS[table.verdict].capitalize() for table in manifest.tables}
    release = "DRAFT, not for use" if manifest.draft else f"Release {manifest.release}"
    with workbook(path) as book:
        for subject in dict.fromkeys(subject for subject, _ in conversions):
            title, baseline = plan.title(subject), plan.subjects[subject].baseline
            tables = {key: table for key, table in conversions.items() if key[0] == subject}
            note = "Find the raw score on the left and read across to the administration."
            if tables.keys() & marks.keys():
                note += " The shaded cell is the pass mark: the lowest raw score that passes."
            if any(row.extrapolated for table in tables.values() for row in table):
                note += " A score in italics lies beyond the data behind its table."
            heading = f"{release}: reported scores for {title}, on the scale of {baseline}"
            sheet = _sheet(book, title, heading, note)
            _headings(book, sheet, "Raw score", {key: verdicts[key] for key in tables})
            _grid(book, sheet, tables, marks)
            # A table's first cut is that of the pass, if it has a pass score.
            grades = {key: cuts.get(key, [])[key in marks :] for key in tables}
            if any(grades.values()):
                note = "The lowest raw score that earns each grade, or a higher one."
                sheet = _sheet(book, f"{title[:24]} grades", f"{release}: grades for {title}", note)
                _headings(book, sheet, "Grade", {key: verdicts[key] for key in tables})
                _grades(book, sheet, grades)
        if cuts:
            note = (
                "The right raw cut may lie anywhere in its range. Empty means that none reaches it."
            )
            sheet = _sheet(book, "Ranges", f"{release}: pass marks and grade cuts", note)
            _ranges(book, sheet, plan, rows[CUTS], verdicts)


def _sheet(book: Any, name: str, heading: str, note: str) -> Any:
    sheet = book.add_worksheet(_sheet_name(name, book))
    sheet.write_string(0, 0, heading, book.add_format({"bold": True, "font_size": 13}))
    sheet.write_string(1, 0, note)
    return sheet


def _headings(book: Any, sheet: Any, corner: str, verdicts: Mapping[Key, str]) -> None:
    """A column for each table, under its verdict."""
    _header(book, sheet, [corner, *(name for _, name in verdicts)])
    style = book.add_format({"italic": True, "align": "right"})
    for column, text in enumerate(["Verdict", *verdicts.values()]):
        sheet.write_string(_HEADER_ROW - 1, column, text, style)


def _header(book: Any, sheet: Any, names: Sequence[str]) -> None:
    heading = book.add_format({"bold": True, "bottom": 1, "align": "right"})
    for column, name in enumerate(names):
        sheet.write_string(_HEADER_ROW, column, name, heading)
    sheet.set_column(0, len(names) - 1, max(17, *(len(name) + 3 for name in names)))
    sheet.freeze_panes(_HEADER_ROW + 1, 1)
    sheet.repeat_rows(_HEADER_ROW - 1, _HEADER_ROW)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _grades(book: Any, sheet: Any, tables: Mapping[Key, Sequence[RawCut]]) -> None:
    bold = book.add_format({"bold": True, "align": "right"})
    grades = list(dict.fromkeys(cut.cut for cuts in tables.values() for cut in cuts))
    for at, grade in enumerate(grades, _HEADER_ROW + 1):
        sheet.write_string(at, 0, grade, bold)
    for column, cuts in enumerate(tables.values(), 1):
        for cut in cuts:
            if cut.raw_cut is not None:
                sheet.write_number(_HEADER_ROW + 1 + grades.index(cut.cut), column, cut.raw_cut)


def _ranges(
    book: Any, sheet: Any, plan: Plan, cuts: Sequence[RawCut], verdicts: Mapping[Key, str]
) -> None:
    numbers = "Score", "Raw cut", "Lowest", "Highest", "In doubt", "Margin"
    _header(book, sheet, ["Subject", "Term", "Verdict", "Cut", *numbers])
    right = book.add_format({"align": "right"})
    for at, cut in enumerate(cuts, _HEADER_ROW + 1):
        labels = plan.title(cut.subject), cut.administration, verdicts[cut[:2]], cut.cut
        for column, text in enumerate(labels):
            sheet.write_string(at, column, text, right)
        raw_cuts = cut.raw_cut, cut.raw_cut_low, cut.raw_cut_high
        values = cut.score, *raw_cuts, cut.candidates_in_doubt, round(cut.margin, 2)
        sheet.write_row(at, len(labels), values)


def _grid(
    book: Any, sheet: Any, tables: Mapping[Key, list[Conversion]], marks: Mapping[Key, float | None]
) -> None:
    bold, italic = book.add_format({"bold": True}), book.add_format({"italic": True})
    marked = book.add_format({"bold": True, "border": 1, "bg_color": "#FFE699"})
    longest = max(tables.values(), key=len)
    for at, row in enumerate(longest, _HEADER_ROW + 1):
        sheet.write_number(at, 0, row.raw_score, bold)
    for column, (key, rows) in enumerate(tables.items(), 1):
        for at, row in enumerate(rows, _HEADER_ROW + 1):
            style = italic if row.extrapolated else None
            is_mark = row.raw_score == marks.get(key)
            sheet.write_number(at, column, row.reported_score, marked if is_mark else style)


def _sheet_name(subject: str, book: Any) -> str:
    """Excel allows 31 characters, bars a few, and ignores case."""
    name = re.sub(r"[\[\]:*?/\\']", "_", subject)[:31]
    taken = {"history", *(sheet.name.lower() for sheet in book.worksheets())}
    return f"{name[:25]} ({len(taken)})" if name.lower() in taken else name
