"""Every sheet of a file, read as text with no plan."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import charset_normalizer
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import limits
from data_contracts.plan.keys import Extracts
from data_contracts.problems import Refusal, Tally, refuse
from data_contracts.spelling import fold, printable
from tasks.drafting.header_rows import AnyHeader, HeaderInDoubtError
from tasks.intake.cells import as_text, labelled
from tasks.intake.odd_rows import REMOVE_ROW, odd_ends
from tasks.intake.readers.delimited import Delimited
from tasks.intake.readers.files import open_sheets, sheet_titles
from tasks.intake.readers.sheet import Sheet

_LATIN = ["cp1250", "cp1252"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]
_SAMPLE_BYTES = 2**18


@dataclass(frozen=True, eq=False)
class RawTable:
    """`sheet` is set in a workbook of several, whose titles are the `neighbours`.

    `titles` are the upper of two header rows.
    """

    file: str
    sheet: str | None
    neighbours: Sequence[str]
    headers: Sequence[str]
    titles: Sequence[str]
    cells: Sequence[pa.Array]
    encoding: str | None
    has_odd_rows: bool

    def __len__(self) -> int:
        return len(self.cells[0])

    def __str__(self) -> str:
        return _place(self.file, self.sheet)


@dataclass
class Findings:
    """`doubtful` are the files that seem to hold results, under no sure header."""

    tables: list[RawTable]
    doubtful: list[str]
    warnings: list[str]


def read_tables(path: Path, name: str, scratch: Path, found: Findings) -> None:
    """Add the file's tables to those `found`, and a warning for each sheet that is none."""
    try:
        titles = sheet_titles(path, name, scratch)
    except Refusal as refusal:
        found.warnings.append(f"{refusal} The plan leaves it out.")
        return
    sheets: Sequence[str | None] = titles if len(titles) > 1 else [None]
    for title in sheets:
        try:
            table = _table(path, name, title, scratch, found.warnings)
            found.tables.append(replace(table, neighbours=list(map(printable, titles))))
        except Refusal as refusal:
            problem = refusal.problems[0]
            told = f"{_place(name, title)}: {problem.cause}. {problem.remedy}".strip()
            if isinstance(refusal, HeaderInDoubtError) and title is None:
                found.doubtful.append(name)
                found.warnings.append(told)
            else:
                found.warnings.append(f"{told} The plan leaves it out.")


def _place(file: str, sheet: str | None) -> str:
    return f'{file}, sheet "{sheet}"' if sheet else file


def _table(
    path: Path, name: str, title: str | None, scratch: Path, warnings: list[str]
) -> RawTable:
    title = title and printable(title)
    sheet = open_sheets(path, name, Extracts(sheet=title), AnyHeader(), scratch)[0]
    encoding = None
    if isinstance(sheet, Delimited) and sheet.encoding in _LATIN:
        encoding = _code_page(sheet.path, name) or sheet.encoding
        sheet = open_sheets(path, name, Extracts(encoding=encoding), AnyHeader(), scratch)[0]
    lines, cells = _cells(sheet, limits.cell_budget(path.stat().st_size))
    if odd := odd_ends(cells):
        place = sheet.places(Tally.of(lines[odd].tolist()))
        warnings.append(f"{place}: this is unlike the other rows. {REMOVE_ROW}")
        usual = np.delete(np.arange(len(lines)), odd)
        cells = [column.take(usual) for column in cells]
    headers = [printable(header) if fold(header) else "" for header in sheet.header]
    return RawTable(name, title, [], headers, _titles(sheet), cells, encoding, bool(odd))


def _cells(sheet: Sheet, budget: int) -> tuple[np.ndarray, list[pa.Array]]:
    """Each row's line, and each column with its distinct texts held once."""
    width, rows = len(sheet.header), 0
    lines, parts = [], [list[pa.Array]() for _ in sheet.header]
    for batch in sheet.read(range(width)):
        rows += len(batch.lines)
        if limits.cells(rows, width) > budget:
            raise refuse(sheet.name, f"it is over the limit of {budget:,} cells", "Split it.")
        lines.append(batch.lines)
        for at, stored in enumerate(batch.columns):
            text = as_text(sheet.unmerged(at, stored))
            shown = labelled(text, _labels_of_all(sheet, at, text))
            parts[at].append(shown.dictionary_encode())
    if not rows:
        raise refuse(sheet.name, "it has a header but no rows", "")
    return np.concatenate(lines), [pa.chunked_array(each).combine_chunks() for each in parts]


def _labels_of_all(sheet: Sheet, at: int, text: pa.Array) -> dict[str, str]:
    """Value labels make a column one of levels, unless they only say "wrong" and "right"."""
    labels = sheet.labels.get(at, {})
    is_item = labels.keys() == {"0", "1"} and sheet.header[at][-1:].isdigit()
    codes = set(pc.unique(text).to_pylist()) - {""} if labels else set()
    return {} if is_item or not codes <= labels.keys() else labels


def _titles(sheet: Sheet) -> list[str]:
    """What each column's name has before the name in the lower row."""
    if len(sheet.header_rows) < 2:
        return [""] * len(sheet.header)
    lower = [*sheet.header_rows[-1], *[""] * len(sheet.header)]
    return [
        printable(name.removesuffix(own.strip())) if own.strip() else ""
        for name, own in zip(sheet.header, lower, strict=False)
    ]


def _code_page(path: Path, name: str) -> str | None:
    """The likeliest one. It changes how headers and levels are spelled, and no number."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    cells = re.findall(rb"[^\t\r\n,;|\"]+", sample)[:-1]
    accented = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    latin_letters = len(re.findall(b"[A-Za-z]", accented))
    other_letters = len(re.findall(b"[\x80-\xff]", accented))
    choices = _OTHER_SCRIPTS if other_letters > 2 * latin_letters else _LATIN
    of_the_name = [page for page in choices if _can_spell(page, name)]
    guess = charset_normalizer.from_bytes(accented, cp_isolation=of_the_name or choices).best()
    return guess.encoding if guess and accented else None


def _can_spell(code_page: str, name: str) -> bool:
    name = unicodedata.normalize("NFC", name)
    return name.encode(code_page, errors="ignore").decode(code_page) == name
