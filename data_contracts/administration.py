"""An administration: one form of an exam in one term, such as `2018-fall` or `2025-June-B`."""

import re
from collections.abc import Collection
from typing import NamedTuple

Order = tuple[int, list[str | int], str]


def as_written(name: str) -> tuple[str, str]:
    """A name's year and the rest of it, unchecked. A term may hold a hyphen, and a year may not."""
    year, _, rest = name.partition("-")
    return year, rest


def year_of(name: str) -> int:
    return int(as_written(name)[0])


def form_order(form: str) -> list[str | int]:
    """The natural order, in which form 2 comes before form 10, and a before B."""
    parts = re.split("([0-9]+)", form.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


class Administration(NamedTuple):
    """One form of an exam in one term of a year.

    The `form` is empty in a term that has only one. `str` gives the name.
    """

    year: int
    term: str
    form: str = ""

    @classmethod
    def parse(cls, name: str, terms: Collection[str]) -> "Administration":
        """Split a name at the longest of `terms` that fits, or raise ValueError."""
        year, rest = as_written(name)
        fitting = [term for term in terms if f"{rest}-".startswith(f"{term}-")]
        if fitting and re.fullmatch("[1-9][0-9]{3}", year):
            term = max(fitting, key=len)
            found = cls(int(year), term, rest[len(term) + 1 :])
            if str(found) == name:
                return found
        raise ValueError(f'"{name}" is not an administration')

    def __str__(self) -> str:
        return f"{self.year}-{self.term}" + (f"-{self.form}" if self.form else "")

    @property
    def whole_term(self) -> "Administration":
        return self._replace(form="")

    def term_number(self, terms: Collection[str]) -> int:
        """A number that rises by one with each term, given a year's `terms` in order."""
        return self.year * len(terms) + list(terms).index(self.term)

    def order(self, terms: Collection[str]) -> Order:
        """A key that sorts by time, and a term's forms in natural order."""
        return self.term_number(terms), form_order(self.form), self.form
