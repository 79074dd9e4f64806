"""`problems.csv`: the refused rows, for staff to work through."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from data_contracts.problems import Problem, Refusal
from tasks.sharing import why_denied
from tasks.workspace import Workspace, replacing

_FORMULA = re.compile(r"\s*(?![+-]?[0-9]*[.,]?[0-9]*([eE][+-]?[0-9]+)?\s*\Z)[=+\-@]")


def as_plain_text(cell: str) -> str:
    """A CSV cell that no spreadsheet will run: an apostrophe goes before any formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


@contextlib.contextmanager
def listing_problems(workspace: Workspace, tell: Callable[[str], None] = print) -> Iterator[None]:
    """Write the file if the block is refused. Otherwise remove it, since it is out of date."""
    with listing_refusal(workspace, tell):
        yield
    remove_problems(workspace, tell)


@contextlib.contextmanager
def listing_refusal(workspace: Workspace, tell: Callable[[str], None]) -> Iterator[None]:
    """List the block's refusal, which stands even if Excel holds the last list open."""
    try:
        yield
    except Refusal as refusal:
        try:
            _write(workspace, refusal.problems)
        except OSError as error:
            cause = _cause(workspace, error)
            tell(f"Warning: these problems could not be listed. {cause} Then try again.")
        else:
            refusal.listed_in = workspace.problems
        raise


def remove_problems(workspace: Workspace, tell: Callable[[str], None]) -> None:
    try:
        workspace.problems.unlink(missing_ok=True)
    except OSError as error:
        cause = _cause(workspace, error)
        tell(f"Warning: the list of problems is out of date, but could not be deleted. {cause}")


def _cause(workspace: Workspace, error: OSError) -> str:
    if isinstance(error, PermissionError):
        return why_denied(workspace.problems)
    return f"{workspace.problems}: {error.strerror}. Put that right."


def _write(workspace: Workspace, problems: Sequence[Problem]) -> None:
    with (
        replacing(workspace.problems, private_to=workspace) as partial,
        partial.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(["file", "place", "column", "value", "cause", "remedy"])
        for first in problems:
            for problem in (first, *first.repeats):
                writer.writerows(map(as_plain_text, row) for row in _rows(problem))


def _rows(problem: Problem) -> Iterator[tuple[str, ...]]:
    places = [f"{problem.unit} {line}" for line in problem.lines] or [""]
    if problem.unlisted:
        places.append(f"{problem.unlisted:,} more rows, not listed")
    for place, value, note in itertools.zip_longest(places, problem.values, problem.notes):
        cause = f"{problem.cause}, {note}" if note else problem.cause
        yield problem.file, place, problem.column, value or "", cause, problem.remedy
