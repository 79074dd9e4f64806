"""The terminal: progress, tables and messages. No text is read as markup."""

import contextlib
import re
import sys
from collections.abc import Iterable, Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from data_contracts.problems import Refusal

_SHOWN_PROBLEMS = 40
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_bars: list[Progress] = []


def _console(*, stderr: bool = False) -> Console:
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(text: str = "", style: str | None = None, *, stderr: bool = False) -> None:
    _console(stderr=stderr).print(_CONTROL.sub("?", text), style=style, soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")


def news(lines: Sequence[str]) -> None:
    """Warnings, and then the good news."""
    warn(lines[:-1])
    say(lines[-1], "bold green")


@contextlib.contextmanager
def warnings_on_refusal(warnings: Iterable[str]) -> Iterator[None]:
    """A warning, such as a file that was not read, often explains a refusal."""
    try:
        yield
    except Refusal:
        warn(warnings)
        raise


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 2) -> None:
    grid = Table(box=None, header_style="bold", pad_edge=False)
    for at, heading in enumerate(headings):
        grid.add_column(heading, justify="left" if at < text_columns else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(_CONTROL.sub("?", cell) for cell in row))
    _console().print(grid)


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
    """A live bar in a terminal, which goes once the step is done."""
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
