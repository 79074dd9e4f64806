"""Fitting text and tables to a terminal's width, without ever splitting a word or a number."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.console import JustifyMethod
from rich.table import Table

_GAP = 2
# A column of text is not squeezed below this, or it would have one word on each line.
_READABLE = 17
# A command and a setting for the plan count as one word: a copy with a line break would not work.
_COMMAND = r'"samescale [^"]*"'
_INLINE_TABLE = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_WORD = re.compile(rf" *(?:{_COMMAND}|{_INLINE_TABLE}| = |[^ ])+")


def wrapped(text: str, width: int) -> str:
    """Wrap text at spaces alone, and indent the continuation lines."""
    return "\n".join(part for line in text.split("\n") for part in _wrapped_line(line, width))


def _wrapped_line(line: str, width: int) -> list[str]:
    indent = " " * (len(line) - len(line.lstrip(" ")) + 2)
    return _filled(_WORD.findall(line), width, indent)


def _wrapped_cell(text: str, width: int) -> str:
    """Wrap a cell's text. Rich's own wrapping can cut off a wide character at a line's end."""
    words = [f" {word}" if at else word for at, word in enumerate(text.split())]
    return "\n".join(_filled(words, width))


def _filled(words: Sequence[str], width: int, indent: str = "") -> list[str]:
    """Fill lines with words, each of which comes with the spaces before it."""
    first, *others = words or [""]
    lines = [first]
    for spaced in others:
        word = spaced.lstrip(" ")
        if cell_len(lines[-1] + spaced) <= width:
            lines[-1] += spaced
        elif cell_len(indent + word) <= width:
            lines.append(indent + word)
        else:
            lines.append(word)
    return lines


@dataclass(frozen=True)
class Column:
    """One column of a table for the terminal.

    A heading may wrap, and so may a cell of text. Any other cell stays on one line. Where a table
    has to be split, it is split before a column that `starts_a_part`.
    """

    heading: str
    cells: Sequence[str]
    is_text: bool
    starts_a_part: bool = False

    @property
    def least_width(self) -> int:
        cells = _widest(self.cells)
        if self.is_text:
            words = [word for cell in self.cells for word in cell.split()]
            cells = max(_widest(words), min(cells, _READABLE))
        return max(cells, _widest(self.heading.split()))

    @property
    def full_width(self) -> int:
        return _widest([self.heading, *self.cells])


def _widest(texts: Iterable[str]) -> int:
    return max(map(cell_len, texts), default=0)


def _spare(columns: Sequence[Column], width: int) -> int:
    needed = sum(column.least_width for column in columns) + _GAP * (len(columns) - 1)
    return width - needed


def tables(keys: Sequence[Column], others: Sequence[Column], width: int) -> list[Table] | None:
    """Tables that hold every column between them, each starting with the `keys`.

    None if even the keys and one more column are too wide.
    """
    is_split = _spare([*keys, *others], width) < 0
    parts = [list(keys)]
    for column in others:
        is_full = _spare([*parts[-1], column], width) < 0
        if is_full or (is_split and column.starts_a_part):
            parts.append(list(keys))
        parts[-1].append(column)
    if any(_spare(part, width) < 0 for part in parts):
        return None
    return [_table(part, width) for part in parts]


def _table(columns: Sequence[Column], width: int) -> Table:
    """Build one Rich table. Spare room goes to the columns from the left, where the text is."""
    table = Table(box=None, header_style="bold", pad_edge=False)
    spare = _spare(columns, width)
    cells = []
    for column in columns:
        extra = min(spare, column.full_width - column.least_width)
        spare -= extra
        room = column.least_width + extra
        justify: JustifyMethod = "left" if column.is_text else "right"
        table.add_column(_wrapped_cell(column.heading, room), justify=justify)
        cells.append([_wrapped_cell(cell, room) for cell in column.cells])
    for row in zip(*cells, strict=True):
        table.add_row(*row)
    return table


def as_list(columns: Sequence[Column]) -> str:
    """Write a table as a paragraph for each row, for a terminal too narrow for any table."""
    paragraphs = []
    for row in zip(*(column.cells for column in columns), strict=True):
        cells = zip(columns, row, strict=True)
        paragraphs.append("\n".join(f"{column.heading}: {cell}" for column, cell in cells if cell))
    return "\n\n".join(paragraphs)
