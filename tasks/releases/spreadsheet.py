"""`conversions.xlsx`: the official tables, laid out for staff."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xlsxwriter

from data_contracts.plan import Plan
from data_contracts.schemas import CONVERSIONS, IMPACT, Conversion, Tables, by_administration

_HEADER_ROW = 3


@contextlib.contextmanager
def workbook(path: Path) -> Iterator[Any]:
    """Write text with `write_string`, which never makes a formula of it."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        yield book
    path.write_bytes(content.getvalue())


def write_spreadsheet(path: Path, plan: Plan, release: str, tables: Tables) -> None:
    conversions = by_administration(tables[CONVERSIONS])
    marks = {row[:2]: row.raw_pass_mark for row in tables[IMPACT]}
    with workbook(path) as book:
        for subject in dict.fromkeys(subject for subject, _ in conversions):
            settings = plan.subjects[subject]
            sheet = book.add_worksheet(_sheet_name(subject, book))
            title = (
                f"Release {release}: reported scores for {subject}, on the scale of "
                f"{settings.baseline}"
            )
            sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 13}))
            note = "Find the raw score on the left and read across to the administration."
            if settings.pass_score is not None:
                note += (
                    " The shaded cell is the pass mark: the lowest raw score reported as "
                    f"{settings.pass_score:g} or more."
                )
            sheet.write_string(1, 0, note)
            columns = {
                name: rows for (owner, name), rows in conversions.items() if owner == subject
            }
            _grid(book, sheet, columns, {name: marks.get((subject, name)) for name in columns})


def _grid(
    book: Any, sheet: Any, columns: dict[str, list[Conversion]], marks: dict[str, float | None]
) -> None:
    heading = book.add_format({"bold": True, "bottom": 1, "align": "right"})
    bold = book.add_format({"bold": True})
    marked = book.add_format({"bold": True, "border": 1, "bg_color": "#FFE699"})
    sheet.write_string(_HEADER_ROW, 0, "Raw score", heading)
    longest = max(columns.values(), key=len)
    for at, row in enumerate(longest, _HEADER_ROW + 1):
        sheet.write_number(at, 0, row.raw_score, bold)
    for column, (name, rows) in enumerate(columns.items(), 1):
        sheet.write_string(_HEADER_ROW, column, name, heading)
        for at, row in enumerate(rows, _HEADER_ROW + 1):
            sheet.write_number(
                at, column, row.reported_score, marked if row.raw_score == marks[name] else None
            )
    sheet.set_column(0, len(columns), max(11, *(len(name) + 3 for name in columns)))
    sheet.freeze_panes(_HEADER_ROW + 1, 1)
    sheet.repeat_rows(_HEADER_ROW)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _sheet_name(subject: str, book: Any) -> str:
    """Excel allows 31 characters, bars a few, and ignores case."""
    name = re.sub(r"[\[\]:*?/\\']", "_", subject)[:31]
    taken = {"history", *(sheet.name.lower() for sheet in book.worksheets())}
    return f"{name[:25]} ({len(taken)})" if name.lower() in taken else name
