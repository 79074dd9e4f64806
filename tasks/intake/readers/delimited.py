"""CSV and TSV: the delimiter, the header, and rows that must line up with it."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import limits
from data_contracts.problems import Problem, Refusal, Tally, refuse
from data_contracts.spelling import readings
from tasks.intake.readers import fields
from tasks.intake.readers.sheet import (
    Batch,
    Expected,
    Misread,
    Sheet,
    filled,
    filled_in_rows,
    last_filled,
)
from tasks.intake.readers.text import SET_ENCODING, UNDECODED, lines_of, open_text

# Comma last: it wins no tie, so that a lone column of 23,5 stays one column.
_DELIMITERS = "\t;|,"
# A sign such as ¬ or ~, which is no part of a number, a date, an address or a sentence.
_RARE_SIGN = re.compile(r"""[^\w\s\x00\uffff"'’.,;:|!?@/\\()\[\]<>=+*%&−–-]""")
_MARKUP = re.compile(r"\s*(<(!doctype|\?xml|html|head|meta|body|div|table|style)|mime-v)", re.I)
_FIRST_ROW_NAME = re.compile(r'"[0-9]+"|1\b')
_BLOCK_CHARACTERS = 2**23


@dataclass(kw_only=True)
class Delimited(Sheet):
    """A text file, whose rows must have `width` fields, with none filled past the header.

    Rows that seem to start with R's row names are read so. Unless the plan says that they do,
    they are also refused, for their `unstated_names`.
    """

    typed: bool = False
    path: Path
    encoding: str
    delimiter: str
    header_lines: int
    width: int
    score_columns: Sequence[int]
    unstated_names: bool
    _swallowed: Tally = field(init=False, default_factory=Tally)
    _uneven: Tally = field(init=False, default_factory=Tally)
    _unnamed: Tally = field(init=False, default_factory=Tally)
    _short: Tally = field(init=False, default_factory=Tally)

    def read(self, columns: Sequence[int]) -> Iterator[Batch]:
        undecoded: dict[int, Tally] = defaultdict(Tally)
        for line, block in self._blocks():
            rows = self._even_rows(block, columns, line) or self._any_rows(block, columns, line)
            if UNDECODED in block:
                for at, cells in zip(columns, rows.columns, strict=True):
                    undecoded[at].add(rows.lines[np.asarray(pc.match_substring(cells, UNDECODED))])
            if self.unstated_names:
                self._unnamed.add(rows.lines)
            yield rows
        for at, tally in undecoded.items():
            cause = f'the column "{self.header[at]}" has text that is not {self.encoding}'
            self.refuse(tally, cause, SET_ENCODING, "encoding")
        cause = f"the row does not have {self.width} fields, as it must to line up with the header"
        remedy = "The file may be cut off, or a cell may hold a separator without quotes."
        self.refuse(self._uneven, cause, remedy, "uneven_row")
        self.refuse_unnamed(self._unnamed)
        cause = "the row lies inside a quoted cell that starts above it, so it would not be read"
        self.refuse(self._swallowed, cause, 'Delete the stray " marks.', "swallowed_row")
        if self._short.total:
            cause = "the row has no score and ends early. It counts as absent."
            self.warnings.append(f"{self.places(self._short)}: {cause}")

    @property
    def _named(self) -> int:
        return last_filled(self.header)

    def _blocks(self) -> Iterator[tuple[int, str]]:
        """The text below the header in blocks of whole rows, each with its first line."""
        line, text, unclosed = self.header_lines + 1, "\n", ""
        with open_text(self.path, self.encoding) as file:
            lines = lines_of(file, self.name)
            for _ in range(self.header_lines):
                next(lines)
            while more := file.read(_BLOCK_CHARACTERS) + next(lines, ""):
                # Ctrl-Z ends the exports of some old systems.
                text = unclosed + more.removesuffix("\x1a") or "\n"
                block = text if text.endswith("\n") else f"{text}\n"
                unclosed = fields.from_open_quote(block, self.delimiter)
                if block := block.removesuffix(unclosed):
                    yield line, block
                    line += block.count("\n")
                if len(unclosed) > limits.LINE_CHARACTERS:
                    break
        if unclosed:
            raise _open_quote(self.name, line)
        ends_in_a_cell = text[-1].isdigit() or text[-1] == self.delimiter
        if ends_in_a_cell and self.width - 1 in self.score_columns:
            self.warnings.append(
                f"{self.name} ends on a score with no line break. Check that it is not cut off."
            )

    def _even_rows(self, block: str, columns: Sequence[int], first: int) -> Batch | None:
        """Read a block quickly. Returns None if it has a row that may be refused or empty."""
        unnamed = range(self._named, self.width)
        wanted = sorted({*columns, *unnamed})
        parsed = fields.one_row_a_line(block, self.delimiter, self.width, wanted)
        if parsed is None:
            return None
        cells = dict(zip(wanted, parsed, strict=True))
        if any(filled_in_rows([cells[at]]).any() for at in unnamed):
            return None
        has_a_full_column = any(filled_in_rows([column]).all() for column in parsed)
        if not (has_a_full_column or filled_in_rows(parsed).all()):
            return None
        return Batch(first + np.arange(len(parsed[0])), [cells[at] for at in columns])

    def _any_rows(self, block: str, columns: Sequence[int], first: int) -> Batch:
        rows = fields.any_rows(block, self.delimiter, self.width, first)
        self._note_swallowed(block, first, [*rows.lines, *rows.uneven])
        is_filled = filled_in_rows(rows.columns) > 0
        if unnamed := rows.columns[self._named :]:
            self._unnamed.add(rows.lines[filled_in_rows(unnamed) > 0])
        self.empty_rows += int((~is_filled).sum())
        uneven = {line: row for line, row in rows.uneven.items() if self._is_read(line, row)}
        lines = np.array([*rows.lines[is_filled], *uneven], dtype=np.int64)
        order, cells = np.argsort(lines), []
        for at in columns:
            others = pa.array([row[at] if at < len(row) else "" for row in uneven.values()], "utf8")
            cells.append(pa.concat_arrays([rows.columns[at].filter(is_filled), others]).take(order))
        return Batch(lines[order], cells)

    def _note_swallowed(self, block: str, first: int, row_starts: Sequence[int]) -> None:
        """Note the lines that continue a quoted cell, but are whole rows with a score."""
        inside = np.setdiff1d(first + np.arange(block.count("\n")), row_starts)
        texts = block.split("\n") if len(inside) else []
        for line in inside:
            row = texts[line - first].replace('"', "").split(self.delimiter)
            if len(row) == self.width and any(readings(row[at]) for at in self.score_columns):
                self._swallowed.add([line])

    def _is_read(self, line: int, row: Sequence[str]) -> bool:
        """Account for an uneven row. One with every named field is refused, but read for audits."""
        if not filled(row):
            self.empty_rows += 1
            return False
        # An absence goes on past its scores, which are empty. A row that is cut off does not.
        beyond = row[max(self.score_columns, default=len(row)) + 1 : self._named]
        is_short = len(row) < self._named
        if is_short and filled(beyond) and not filled([row[at] for at in self.score_columns]):
            self._short.add([line])
            return True
        self._uneven.add([line])
        return not is_short


def open_delimited(
    path: Path, name: str, encoding: str, expected: Expected, row_names: bool
) -> Delimited:
    with open_text(path, encoding) as file:
        head = "".join(itertools.islice(lines_of(file, name), limits.HEADER_ROWS + 20))
    head = head.lstrip("\ufeff").removesuffix("\n") + "\n"
    if _MARKUP.match(head):
        cause = "it is a web page or XML, whatever its name ends in"
        raise refuse(name, cause, "Open it in Excel, and save it as .xlsx.", code="web_page")
    stated = re.match(r'"?sep=([!#-~\t])"?[ \t,;]*\n', head, re.IGNORECASE)
    delimiters = stated[1] if stated else _DELIMITERS + _rare_delimiters(head)
    tables = {delimiter: _by_line(head, delimiter) for delimiter in delimiters}
    headers = {
        d: expected.find(list(rows.values())[: limits.HEADER_ROWS]) for d, rows in tables.items()
    }
    delimiter = max(headers, key=lambda d: headers[d].matches)
    header, lines, rows = headers[delimiter], list(tables[delimiter]), [*tables[delimiter].values()]
    if not header.matches:
        raise _without_header(name, head, encoding, expected, rows)
    breaks = "".join(rows[header.row]).count("\n")
    from_header = head.split("\n")[lines[header.row] - 1 :]
    if breaks and fields.from_open_quote("\n".join([*from_header[: breaks + 1], ""]), delimiter):
        raise _open_quote(name, lines[header.row])
    below = rows[header.row + 1 :]
    widths = Counter([len(header.names), *(len(row) for row in below if filled(row))])
    widths[len(header.names)] -= 1
    width = max(widths, key=widths.__getitem__)
    has_one_more = width == len(header.names) + 1
    overhanging = sum(bool(filled(row[len(header.names) :])) for row in below)
    most_overhang = has_one_more and 2 * overhanging > widths[width]
    if row_names and has_one_more and not most_overhang:
        cause = "most rows end in a separator, so it is not clear that they start with row names"
        remedy = "Give its first column a header, or give it an entry without row_names."
        raise refuse(name, cause, remedy, code="row_names")
    # Earlier versions took any such rows for R's. Audits read them so where that may be right.
    was_shifted = has_one_more and overhanging > 0 and widths[len(header.names)] == 0
    starts_as_in_r = was_shifted and bool(_FIRST_ROW_NAME.match(from_header[breaks + 1]))
    has_names = most_overhang if row_names else was_shifted and (most_overhang or starts_as_in_r)
    names = ["", *header.names] if has_names else header.names
    width = width if width >= last_filled(names) else len(names)
    return Delimited(
        name,
        f"text, {encoding}",
        "line",
        names[:width],
        titles=dict(list(tables[delimiter].items())[bool(stated) : header.top]),
        problems=_misaligned_header(name, lines[header.row], names, width, below),
        misread={Misread.SHIFTED} if was_shifted and not has_names else set(),
        path=path,
        encoding=encoding,
        delimiter=delimiter,
        header_lines=lines[header.row] + breaks,
        width=width,
        score_columns=[at for at, cell in enumerate(names) if expected.matches([cell])],
        unstated_names=has_names and not row_names,
    )


def _misaligned_header(
    name: str, line: int, names: Sequence[str], width: int, rows: Sequence[Sequence[str]]
) -> list[Problem]:
    """A closing separator excuses a difference in width only if the header or the rows lack it."""
    last_cells = [row[-1] for row in (names, *rows) if filled(row)]
    if len(names) == width or filled(last_cells):
        return []
    cause = f"the header, on line {line}, has {len(names)} fields, but its rows have {width}"
    remedy = "Give each column its name, or remove the separator that is too many."
    return [Problem(cause, remedy, name, code="uneven_row")]


def _open_quote(name: str, line: int) -> Refusal:
    cause = f"line {line} has a quoted cell that is not closed properly"
    return refuse(
        name, cause, "The file may be cut off. If not, mend the quotes.", code="open_quote"
    )


def _rare_delimiters(head: str) -> str:
    """Find the unusual signs that every line has equally often, as it has a delimiter."""
    full = [line for line in head.split("\n") if line.strip()]
    signs = sorted(set(_RARE_SIGN.findall("".join(full[:1]))))
    return "".join(sign for sign in signs if len({line.count(sign) for line in full}) == 1)


def _by_line(head: str, delimiter: str) -> dict[int, list[str]]:
    rows = fields.any_rows(head, delimiter, 1, first_line=1)
    lone = zip(rows.lines.tolist(), rows.columns[0].to_pylist(), strict=True)
    return dict(sorted({**{line: [cell] for line, cell in lone}, **rows.uneven}.items()))


def _without_header(
    name: str, head: str, encoding: str, expected: Expected, rows: Sequence[Sequence[str]]
) -> Refusal:
    """The likeliest reason why no line is the header."""
    if "\0" in head:
        cause = f"it is not {encoding} text, a workbook, or a Parquet, SPSS, Stata or SAS file"
        remedy = 'List it under "ignore" in the plan. If it is UTF-16, set encoding = "utf-16-le".'
        return refuse(name, cause, remedy, code="not_a_table")
    if UNDECODED in head:
        cause = f"it has text that is not {encoding}, and its header was not found"
        return refuse(name, cause, SET_ENCODING, code="encoding")
    words = [line.replace('"', "").split() for line in head.split("\n") if line.strip()]
    header = expected.find(words)
    is_more_than_a_title = header.matches > 1 or len(header.names) == len([[], *words][-1])
    if header.matches and header.row < len(words) - 1 and is_more_than_a_title:
        cause = "it is not delimited: its columns are set apart by spaces"
        remedy = "Export it with commas, semicolons or tabs between the cells."
        return refuse(name, cause, remedy, code="not_delimited")
    return expected.not_found(rows)
