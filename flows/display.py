"""The terminal: progress, tables and messages. No text is read as markup."""

import contextlib
import re
import sys
from collections.abc import Iterable, Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from data_contracts.problems import Refusal
from flows import layout

_SHOWN_PROBLEMS = 40
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_bars: list[Progress] = []


def _console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(text: str = "", style: str | None = None, *, stderr: bool = False) -> None:
    """Print text, wrapped at spaces in a terminal and as whole lines to a file or a pipe."""
    console = _console(stderr=stderr)
    text = _CONTROL.sub("?", text)
    if console.file.isatty():
        text = layout.wrapped(text, console.width)
    console.print(text, style=style, soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")


def news(lines: Sequence[str]) -> None:
    """Print all lines but the last as warnings, and the last as good news."""
    warn(lines[:-1])
    say(lines[-1], "bold green")


@contextlib.contextmanager
def warnings_on_refusal(warnings: Iterable[str]) -> Iterator[None]:
    """Print these warnings if the block is refused, since one often explains why."""
    try:
        yield
    except Refusal:
        warn(warnings)
        raise


def table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    text_columns: int = 2,
    key_columns: int = 2,
    split_before: str | None = None,
) -> None:
    """Print a table, in several parts if it is too wide for the terminal.

    The first `key_columns` name a row, in each part of a table that is too wide for one.
    `split_before` is the heading at which such a table is best split.
    """
    console = _console()
    cells = [[_CONTROL.sub("?", cell) for cell in row] for row in rows]
    columns = [
        layout.Column(
            heading,
            [row[at] for row in cells],
            is_text=at < text_columns,
            starts_a_part=heading == split_before,
        )
        for at, heading in enumerate(headings)
    ]
    parts = layout.tables(columns[:key_columns], columns[key_columns:], console.width)
    if parts is None:
        say(layout.as_list(columns))
        return
    for at, part in enumerate(parts):
        if at:
            console.print()
        console.print(part)


def refused(refusal: Refusal) -> None:
    say("Refused. Nothing was published or changed.", "bold red", stderr=True)
    for problem in refusal.problems[:_SHOWN_PROBLEMS]:
        say("- " + "\n  ".join(problem.messages()), stderr=True)
    if hidden := len(refusal.problems[_SHOWN_PROBLEMS:]):
        say(f"… and {hidden:,} more problems.", stderr=True)
    if refusal.listed_in:
        say(f"They are listed in {refusal.listed_in}", stderr=True)


@contextlib.contextmanager
def working(name: str) -> Iterator[None]:
    """Show a progress bar in a terminal while the block runs."""
    console = _console()
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[count]}"),
        TimeElapsedColumn(),
    )
    with contextlib.ExitStack() as stack:
        if console.is_terminal:
            _bars.append(stack.enter_context(Progress(*columns, console=console, transient=True)))
            stack.callback(_bars.pop)
            _bars[-1].add_task(name, total=None, count="")
        yield


def advance(done: int, total: int) -> None:
    if _bars:
        bar = _bars[-1]
        bar.update(bar.task_ids[0], completed=done, total=total, count=f"{done:,}/{total:,}")
