"""The names of files and sheets: the words in which they differ, and a pattern for them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

from data_contracts.spelling import SCHOOL_YEAR, YEAR, fold, school_years, tidy

_WORD = re.compile(r"[^\W\d_]+|\d+|.", re.DOTALL)


@dataclass(frozen=True)
class Name:
    """A file's path from the workspace, and its sheet if the workbook has several."""

    file: str
    sheet: str | None = None

    def __str__(self) -> str:
        return f'{self.file}, sheet "{self.sheet}"' if self.sheet else self.file

    @cached_property
    def file_words(self) -> list[str]:
        """The last is the extension, whole."""
        stem, ending = re.split(r"(?=(?:\.\w+)?\.gz$|\.\w+$|$)", self.file, maxsplit=1)
        return [*_words(stem), ending]

    @cached_property
    def words(self) -> list[str]:
        return self.file_words + _words(tidy(self.sheet or ""))

    @property
    def shape(self) -> tuple[object, ...]:
        """The same for names that differ only in their words, years and extension."""
        kinds = ["year" if is_year(w) else "word" if w.isalnum() else w for w in self.words]
        kinds[len(self.file_words) - 1] = "extension"
        return tuple(kinds)


@dataclass(frozen=True)
class Part:
    """A word of the names of one shape."""

    shape: tuple[object, ...]
    at: int

    @property
    def is_year(self) -> bool:
        return self.shape[self.at] == "year"

    @property
    def in_sheet(self) -> bool:
        return self.at > self.shape.index("extension")

    def values(self, names: Sequence[Name]) -> list[str]:
        return list({fold(name.words[self.at]): name.words[self.at] for name in names}.values())


def is_year(word: str) -> bool:
    return bool(re.fullmatch(YEAR, word) or school_years(word))


def _words(text: str) -> list[str]:
    """Years, school years, runs of letters or digits, and the signs between them."""
    text, words = unicodedata.normalize("NFC", text), list[str]()
    while word := _WORD.match(text):
        years = re.match(f"{SCHOOL_YEAR}(?![0-9])", text)
        words.append(years[0] if years and school_years(years[0]) else word[0])
        text = text[len(words[-1]) :]
    return words


def parts(names: Sequence[Name]) -> list[Part]:
    """The years in names of one shape, and the words in which they differ."""
    shape = names[0].shape
    every = (Part(shape, at) for at, kind in enumerate(shape) if kind in ("year", "word"))
    return [part for part in every if part.is_year or len(part.values(names)) > 1]


def literal(text: str) -> str:
    """A pattern for this very name, in which no sign has a meaning."""
    return re.sub(r"[*\[{]|\\x[0-9a-f]{2}|\\", lambda sign: "?" * len(sign[0]), text)


def pattern(names: Sequence[Name], captures: Mapping[str, Part]) -> Name:
    """`{year}` and the like for the captured parts, and `*` for any other that may differ."""
    first, length = names[0], len(names[0].file_words)
    words = [literal(word) for word in first.words]
    for part in parts(names):
        words[part.at] = "*"
    if len({fold(name.file_words[-1]) for name in names}) > 1:
        words[length - 1] = ".*"
    for key, part in captures.items():
        words[part.at] = f"{{{key}}}"
    file, sheet = (re.sub(r"\*+", "*", "".join(w)) for w in (words[:length], words[length:]))
    if "{" not in sheet and len({name.sheet for name in names}) == 1:
        return Name(file, first.sheet)
    return Name(file, sheet)


def selects(pattern: Name, own: Sequence[Name], others: Sequence[Name]) -> bool:
    """Whether a pattern takes its `own` tables, and none of the `others`."""
    files = {name.file for name in own}
    if pattern.sheet and "{" not in pattern.sheet and pattern.sheet != own[-1].sheet:
        return False  # a sheet's name is a pattern only if it captures something
    return not any(
        _fits(pattern.file, other.file)
        and (other.file not in files or _fits(pattern.sheet or "*", other.sheet or ""))
        for other in others
    )


def _fits(pattern: str, text: str) -> bool:
    glob = re.sub(r"\{\w+\}", "*", pattern.replace("{year}", "[12][0-9][0-9][0-9]*"))
    return fnmatchcase(tidy(text).casefold(), tidy(glob).casefold())
