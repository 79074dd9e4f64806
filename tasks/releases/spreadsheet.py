"""`conversions.xlsx`: the official tables, laid out for staff."""

import contextlib
import io
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import xlsxwriter

from data_contracts.manifest import Manifest
from data_contracts.plan import Plan, Subject
from data_contracts.schemas import CONVERSIONS, IMPACT, Conversion, Rows, by_administration
from tasks.review.impact import grade_cuts

_HEADER_ROW = 3


@contextlib.contextmanager
def workbook(path: Path) -> Iterator[Any]:
    """Write text with `write_string`, which never makes a formula of it."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        yield book
    path.write_bytes(content.getvalue())


def write_spreadsheet(path: Path, plan: Plan, manifest: Manifest, rows: Rows) -> None:
    conversions = by_administration(rows[CONVERSIONS])
    marks = {row[:2]: row.raw_pass_mark for row in rows[IMPACT]}
    release = "DRAFT, not for use" if manifest.draft else f"Release {manifest.release}"
    with workbook(path) as book:
        for subject in dict.fromkeys(subject for subject, _ in conversions):
            settings, title = plan.subjects[subject], plan.title(subject)
            columns = {name: own for (owner, name), own in conversions.items() if owner == subject}
            note = "Find the raw score on the left and read across to the administration."
            if settings.pass_score is not None:
                passing = f"the lowest raw score reported as {settings.pass_score:g} or more"
                note += f" The shaded cell is the pass mark: {passing}."
            heading = f"{release}: reported scores for {title}, on the scale of {settings.baseline}"
            sheet = _sheet(book, title, heading, note)
            if any(row.extrapolated for own in columns.values() for row in own):
                sheet.write_string(
                    2, 0, "A score in italics lies beyond the data behind its table."
                )
            _grid(book, sheet, columns, {name: marks.get((subject, name)) for name in columns})
            if settings.grades:
                note = "The lowest raw score that earns each grade, or a higher one."
                sheet = _sheet(book, f"{title[:24]} grades", f"{release}: grades for {title}", note)
                _grades(book, sheet, settings, columns)


def _sheet(book: Any, name: str, heading: str, note: str) -> Any:
    sheet = book.add_worksheet(_sheet_name(name, book))
    sheet.write_string(0, 0, heading, book.add_format({"bold": True, "font_size": 13}))
    sheet.write_string(1, 0, note)
    return sheet


def _headings(book: Any, sheet: Any, corner: str, names: Collection[str]) -> None:
    heading = book.add_format({"bold": True, "bottom": 1, "align": "right"})
    for column, name in enumerate([corner, *names]):
        sheet.write_string(_HEADER_ROW, column, name, heading)
    sheet.set_column(0, len(names), max(11, *(len(name) + 3 for name in names)))
    sheet.freeze_panes(_HEADER_ROW + 1, 1)
    sheet.repeat_rows(_HEADER_ROW)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _grades(book: Any, sheet: Any, subject: Subject, columns: dict[str, list[Conversion]]) -> None:
    _headings(book, sheet, "Grade", columns)
    bold = book.add_format({"bold": True, "align": "right"})
    for column, rows in enumerate(columns.values(), 1):
        for at, (grade, cut) in enumerate(grade_cuts(subject, rows).items(), _HEADER_ROW + 1):
            sheet.write_string(at, 0, grade, bold)
            if cut is not None:
                sheet.write_number(at, column, cut)


def _grid(
    book: Any, sheet: Any, columns: dict[str, list[Conversion]], marks: dict[str, float | None]
) -> None:
    _headings(book, sheet, "Raw score", columns)
    bold, italic = book.add_format({"bold": True}), book.add_format({"italic": True})
    marked = book.add_format({"bold": True, "border": 1, "bg_color": "#FFE699"})
    longest = max(columns.values(), key=len)
    for at, row in enumerate(longest, _HEADER_ROW + 1):
        sheet.write_number(at, 0, row.raw_score, bold)
    for column, (name, rows) in enumerate(columns.items(), 1):
        for at, row in enumerate(rows, _HEADER_ROW + 1):
            style = italic if row.extrapolated else None
            sheet.write_number(
                at, column, row.reported_score, marked if row.raw_score == marks[name] else style
            )


def _sheet_name(subject: str, book: Any) -> str:
    """Excel allows 31 characters, bars a few, and ignores case."""
    name = re.sub(r"[\[\]:*?/\\']", "_", subject)[:31]
    taken = {"history", *(sheet.name.lower() for sheet in book.worksheets())}
    return f"{name[:25]} ({len(taken)})" if name.lower() in taken else name
