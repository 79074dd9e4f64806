"""When two pieces of text name the same thing, and when text is a number or a year."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

SCHOOL_YEAR = "([0-9]{4}) ?[-‐‑–—/_ ] ?([0-9]{4}|[0-9]{2})"
INVISIBLE = "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"
_WITHOUT_INVISIBLE = str.maketrans("\u2212", "-", INVISIBLE)
YEAR = "(?:19|20)[0-9]{2}"
_DATE = re.compile("[0-9][-./][0-9]{1,2}[-./][0-9]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_WHOLE = re.compile(r"(-?\d+)[.,]0+", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[ .,'])\d{3}((?P=mark)\d{3})*", re.ASCII)


def tidy(text: str) -> str:
    """Normalize text: composed characters, single spaces, and no `="…"` around a cell."""
    text = " ".join(unicodedata.normalize("NFC", text).translate(_WITHOUT_INVISIBLE).split())
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text


def printable(text: str) -> str:
    """Tidy text, and drop the control characters that a plan cannot hold."""
    return tidy("".join(filter(str.isprintable, tidy(text))))


@lru_cache(2**15)
def fold(text: str) -> str:
    """The form in which headers, levels, terms and subjects are compared."""
    text = " ".join(printable(text).casefold().replace("_", " ").split())
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


def vocabulary(spellings: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Map every folded spelling to the name that it stands for."""
    names: dict[str, str] = {}
    for name, others in spellings.items():
        for spelling in (name, *others):
            if names.setdefault(fold(spelling), name) != name:
                raise ValueError(
                    f'"{spelling}" would mean both "{names[fold(spelling)]}" and "{name}"'
                )
    return names


def school_years(text: str) -> dict[str, int]:
    """The "start" and the "end" of a school year such as 2019/20. Empty for any other text."""
    match = re.fullmatch(SCHOOL_YEAR, tidy(text))
    if not (match and str(int(match[1]) + 1).endswith(match[2])):
        return {}
    return {"start": int(match[1]), "end": int(match[1]) + 1}


def years_in(text: str) -> set[str]:
    """Find the years in a text that are no part of a longer number."""
    return set(re.findall(f"(?<![0-9]){YEAR}(?![0-9])", text))


def year_within(text: str) -> str | None:
    """The one year or school year in text such as "June 2024", 14.6.2024 or the code 20241."""
    text = fold(text)
    if code := re.fullmatch(f"({YEAR})[0-9]{{1,2}}", text):
        return code[1]
    school_year = re.search(SCHOOL_YEAR, text)
    if school_year and school_years(school_year[0]) and not _DATE.search(text):
        return school_year[0]
    years = years_in(text)
    return years.pop() if len(years) == 1 else None


def readings(text: str, decimal: str | None = None) -> list[float]:
    """The numbers that text may mean: two for `1,200`, unless the `decimal` mark is known."""
    text, numbers = tidy(text), []
    other_mark = "," if decimal == "." else "."
    has_other_mark = decimal is not None and other_mark in text
    if _NUMBER.fullmatch(text) and not has_other_mark:
        numbers.append(float(text.replace(",", ".")))
    if (grouped := _GROUPED.fullmatch(text)) and grouped["mark"] != decimal:
        numbers.append(float(text.replace(grouped["mark"], "")))
    return [number for number in numbers if math.isfinite(number)]
