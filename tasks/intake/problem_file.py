"""`problems.csv`: the refused rows, for staff to work through."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterator

from data_contracts.problems import Refusal
from tasks.workspace import Workspace, replacing

_FORMULA = re.compile(r"\s*(?![+-]?[0-9]*[.,]?[0-9]*([eE][+-]?[0-9]+)?\s*\Z)[=+\-@]")


def as_plain_text(cell: str) -> str:
    """A CSV cell that no spreadsheet will run: an apostrophe goes before any formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


@contextlib.contextmanager
def listing_problems(workspace: Workspace) -> Iterator[None]:
    """Write the file if the block is refused. Otherwise remove it, since it is out of date."""
    try:
        yield
    except Refusal as refusal:
        with (
            replacing(workspace.problems) as partial,
            partial.open("w", encoding="utf-8-sig", newline="") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(["file", "place", "column", "value", "cause", "remedy"])
            for problem in (each for first in refusal.problems for each in (first, *first.repeats)):
                places = [f"{problem.unit} {line}" for line in problem.lines] or [""]
                if problem.unlisted:
                    places.append(f"{problem.unlisted:,} more rows, not listed")
                for place, value in itertools.zip_longest(places, problem.values, fillvalue=""):
                    row = problem.file, place, problem.column, value, problem.cause, problem.remedy
                    writer.writerow(map(as_plain_text, row))
        refusal.listed_in = workspace.problems
        raise
    workspace.problems.unlink(missing_ok=True)
