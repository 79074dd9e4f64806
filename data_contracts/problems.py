"""What is wrong with the input, where, and what to do about it."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from data_contracts import limits

_EXAMPLES, _NAMED_LINES = 5, 10
PLAN_FILE = "equating.toml"
# Of a rule of the plan: the key, the cause and the remedy.
Breach = tuple[str, str, str]


def listing(names: Sequence[str], most: int = 4) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def suggestion(name: str, known: Collection[str]) -> str:
    nearest = get_close_matches(name, known, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Known: {', '.join(known) or 'none'}."


def unknown(key: str, what: str, names: Iterable[str], known: Collection[str]) -> Iterator[Breach]:
    for name in names:
        if name not in known:
            yield key, f'unknown {what} "{name}"', suggestion(name, known)


@dataclass(frozen=True)
class Problem:
    """One cause in one file. `lines` and `values` run in parallel over the offending rows.

    `unlisted` counts the offending rows beyond those.
    `cause` and `remedy` never hold a cell's content, so they may go to Prefect's records.
    `private` values, such as candidate ids, go to the problem file alone.
    `notes` say more of each row, in the problem file.
    `repeats` are the same values, refused in other files or columns.
    `code` names the kind of problem. Unlike the wording, it stays the same between versions.
    """

    cause: str
    remedy: str
    file: str = ""
    unit: str = "line"
    lines: Sequence[int] = field(default=(), repr=False)
    column: str = ""
    values: Sequence[str] = field(default=(), repr=False)
    private: bool = False
    unlisted: int = 0
    repeats: Sequence["Problem"] = ()
    notes: Sequence[str] = field(default=(), kw_only=True)
    code: str = field(kw_only=True)

    def summary(self) -> str:
        """One sentence without any cell's content."""
        wrong = f"{self.column} is refused: " if self.column and self.values else ""
        count = len(self.lines) + self.unlisted
        return self._sentence(self.lines[0] if self.lines else None, wrong, count)

    def messages(self) -> list[str]:
        """A sentence for each of the first few distinct values, then the remedy."""
        if self.private or not self.values:
            return [f"{self.summary()} {self.remedy}".strip()]
        counts, messages = Counter(self.values), []
        for value, count in list(counts.items())[:_EXAMPLES]:
            line = self.lines[self.values.index(value)]
            wrong = f"{self.column} is {_show(value)}"
            messages.append(self._sentence(line, f"{wrong}, but ", 0 if self.unlisted else count))
        if self.unlisted:
            total = len(self.lines) + self.unlisted
            messages.append(f"{self.file}: {total:,} values in all are refused for this cause.")
        elif len(counts) > _EXAMPLES:
            messages.append(f"{self.file}: {len(counts) - _EXAMPLES:,} more such values.")
        if self.repeats:
            cells = sum(len(repeat.lines) + repeat.unlisted for repeat in self.repeats)
            files = list(dict.fromkeys(repeat.file for repeat in self.repeats))
            where = ", ".join(files) if len(files) <= _EXAMPLES else f"{len(files):,} files"
            messages.append(f"The same is refused in {cells:,} more of the cells of {where}.")
        return [*messages[:-1], f"{messages[-1]} {self.remedy}"]

    def _sentence(self, line: int | None, wrong: str, count: int) -> str:
        place = self.file if line is None else f"{self.file}, {self.unit} {line}"
        noun = "rows" if count > 1 else "row"
        rows = f" ({count:,} such {noun})" if count else ""
        note = f", {self.notes[0]}" if self.notes else ""
        sentence = f"{wrong}{self.cause.rstrip('.')}{note}{rows}."
        return f"{place}: {sentence}" if place else sentence


def in_plan(key: str, cause: str, remedy: str) -> Problem:
    return Problem(f"{key}: {cause}", remedy, PLAN_FILE, code="plan")


@dataclass
class Tally:
    """The first rows that share a problem, and the number of all."""

    lines: list[int] = field(default_factory=list)
    values: list[str] = field(default_factory=list)
    total: int = 0

    @classmethod
    def of(cls, lines: Sequence[int]) -> Self:
        return cls(list(lines[: limits.LISTED_ROWS]), total=len(lines))

    def add(self, lines: Collection[Any], values: Sequence[str] = ()) -> None:
        room = limits.LISTED_ROWS - len(self.lines)
        self.lines += map(int, itertools.islice(lines, room))
        self.values += values[:room]
        self.total += len(lines)

    def places(self, file: str, unit: str) -> str:
        """The file and its first few lines, to open a warning."""
        named = ", ".join(map(str, self.lines[:_NAMED_LINES]))
        more = f" and {self.total - _NAMED_LINES:,} more" if self.total > _NAMED_LINES else ""
        return f"{file}, {unit}{'s' if self.total > 1 else ''} {named}{more}"

    def problem(
        self, cause: str, remedy: str, file: str, unit: str, column: str = "", *, code: str
    ) -> Problem:
        private, unlisted = column == "candidate_id", self.total - len(self.lines)
        return Problem(
            cause, remedy, file, unit, self.lines, column, self.values, private, unlisted, code=code
        )


class Refusal(Exception):  # noqa: N818
    """The data or the plan was refused. Its text is safe for logs; `problems` has the detail."""

    def __init__(self, *causes: Problem | str) -> None:
        problems = _gathered(
            [Problem(c, "", code="refused") if isinstance(c, str) else c for c in causes]
        )
        shown = [f"{problem.summary()} {problem.remedy}".strip() for problem in problems[:20]]
        if len(problems) > len(shown):
            shown.append("More problems follow.")
        super().__init__("\n".join(shown))
        self.problems = problems
        self.listed_in: Path | None = None

    def __reduce__(self) -> tuple[type["Refusal"], tuple[str]]:
        """Pickle the refusal's text alone, since a user's own Prefect flow may store it."""
        return Refusal, (str(self),)


def refuse(file: str, cause: str, remedy: str, *, code: str) -> Refusal:
    return Refusal(Problem(cause, remedy, file, code=code))


def _gathered(problems: Sequence[Problem]) -> tuple[Problem, ...]:
    """Merge problems with the same values and remedy, such as one unknown code in many files."""
    groups: dict[object, list[Problem]] = {}
    for at, problem in enumerate(problems):
        shown = problem.values and not problem.private and not problem.repeats
        key = (problem.remedy, frozenset(problem.values)) if shown else at
        groups.setdefault(key, []).append(problem)
    return tuple(replace(one, repeats=more) if more else one for one, *more in groups.values())


def _show(value: str) -> str:
    if not value:
        return "empty"
    if len(value) > 40:
        return repr(f"{value[:40]}…")
    return value if value.replace(".", "").lstrip("-").isdigit() else repr(value)
