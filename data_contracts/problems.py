"""What is wrong with the input, where, and what to do about it."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

_EXAMPLES = 5

# A key of the plan, what is wrong with it, and the remedy.
Fault = tuple[str, str, str]


def suggestion(name: str, known: Collection[str]) -> str:
    nearest = get_close_matches(name, known, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Known: {', '.join(known) or 'none'}."


@dataclass(frozen=True)
class Problem:
    """One cause in one file. `lines` and `values` run in parallel over the offending rows.

    `cause` and `remedy` never hold a cell's content, so they may go to Prefect's records.
    `private` values, such as candidate ids, go to the problem file alone.
    """

    cause: str
    remedy: str
    file: str = ""
    unit: str = "line"
    lines: Sequence[int] = field(default=(), repr=False)
    column: str = ""
    values: Sequence[str] = field(default=(), repr=False)
    private: bool = False

    def summary(self) -> str:
        """One sentence without any cell's content."""
        wrong = f"{self.column} is refused: " if self.column and self.values else ""
        return self._sentence(self.lines[0] if self.lines else None, wrong, len(self.lines))

    def messages(self) -> list[str]:
        """A sentence for each of the first few distinct values, then the remedy."""
        if self.private or not self.values:
            return [f"{self.summary()} {self.remedy}".strip()]
        counts = Counter(self.values)
        messages = [
            self._sentence(
                self.lines[self.values.index(value)],
                f"{self.column} is {_show(value)}, but ",
                count,
            )
            for value, count in list(counts.items())[:_EXAMPLES]
        ]
        if len(counts) > _EXAMPLES:
            messages.append(f"{self.file}: {len(counts) - _EXAMPLES:,} more such values.")
        return [*messages[:-1], f"{messages[-1]} {self.remedy}"]

    def _sentence(self, line: int | None, wrong: str, count: int) -> str:
        place = self.file if line is None else f"{self.file}, {self.unit} {line}"
        rows = f" ({count:,} such row{'s' * (count > 1)})" if count else ""
        return f"{place}{': ' * bool(place)}{wrong}{self.cause.rstrip('.')}{rows}."


class Refusal(Exception):  # noqa: N818
    """The data or the plan was refused. Its text is safe for logs; `problems` has the detail."""

    def __init__(self, *problems: Problem) -> None:
        shown = [f"{problem.summary()} {problem.remedy}".strip() for problem in problems[:20]]
        super().__init__("\n".join(shown + ["More problems follow."] * (len(problems) > 20)))
        self.problems = problems
        self.listed_in: Path | None = None


def _show(value: str) -> str:
    if not value:
        return "empty"
    plain = len(value) <= 40 and value.replace(".", "").lstrip("-").isdigit()
    return value if plain else repr(value[:40] + "…" * (len(value) > 40))
