"""Lines of a plan, in which users' text stays text."""

import textwrap
from collections.abc import Iterable, Sequence

from data_contracts.plan.file import toml, toml_key
from data_contracts.plan.keys import FILL_IN
from data_contracts.spelling import printable

_WIDTH = 98
_MOST_CHOICES = 25


def key(*parts: str) -> str:
    return ".".join(map(toml_key, parts))


def setting(name: str, value: object, remark: str = "") -> list[str]:
    line = f"{name} = {toml(value)}"
    return [f"{line}   # {printable(remark)}" if remark else line]


def blank(name: str, question: str, choices: Sequence[tuple[object, str]] = ()) -> list[str]:
    """Each choice is a value that may be written in the blank, and what speaks for it."""
    listed = [f"#   {toml(value)}: {printable(about)}" for value, about in choices[:_MOST_CHOICES]]
    if more := len(choices[_MOST_CHOICES:]):
        listed.append(f"#   and {more} more")
    return [*setting(name, FILL_IN, question), *listed]


def note(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), _WIDTH, break_long_words=False)]


def offered(lines: Iterable[str]) -> list[str]:
    """As lines to uncomment."""
    return [f"# {line}" if line else "" for line in lines]
