"""The `samescale` command. Each command imports what it needs, to keep the quick ones quick."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from equating_core.vocabulary import Preset
from flows import display
from tasks.expectations_process import caching_validator, validator
from tasks.intake.plans import load_plan
from tasks.intake.problem_file import listing_problems, listing_refusal, remove_problems
from tasks.workspace import Workspace, WrongCallError, require_text

app = typer.Typer(
    help="Put every term's exam scores on one scale, by sequential generalized kernel equating.",
    epilog=(
        "Exit status: 0 done; 1 audit found a difference; 2 wrong call; 3 data or plan refused; "
        "4 the machine failed."
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Folder = Annotated[
    Path, Argument(metavar="[WORKSPACE]", help="The workspace.", show_default="this folder")
]
NewFolder = Annotated[Path, Argument(metavar="DIR", help="The workspace to create.")]
Dask = Annotated[
    str | None, Option(metavar="ADDRESS", help="Send the batches to this Dask scheduler.")
]
_STRICT = "Publish nothing while a table not yet approved is disputed or flagged."
Strict = Annotated[bool, Option("--strict", help=_STRICT)]
Latest = Annotated[str | None, Option(metavar="NAME", show_default="the latest")]
HERE = Path()


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        display.say(f"samescale {version('samescale')}")
        raise typer.Exit


_VERSION = Option("--version", callback=_show_version, is_eager=True, help="Show the version.")


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    pass


@contextlib.contextmanager
def _prefect(state: Path) -> Iterator[None]:
    from flows.server.connection import connection

    with connection(state) as server:
        from flows.server.reporting import reporting_to

        with reporting_to(server):
            yield


@app.command()
def demo(folder: NewFolder) -> None:
    """Write a synthetic six-term workspace and run it."""
    from flows.cli import starting

    starting.demo(folder)
    run(folder)


@app.command()
def init(folder: Folder = HERE) -> None:
    """Ask about the files in extracts/, and write the plan. With none, write the paper's design."""
    from flows.cli import starting

    starting.init(folder)


@app.command()
def check(folder: Folder = HERE) -> None:
    """Ingest and validate the extracts. Publishes nothing."""
    workspace = Workspace.at(folder)
    with workspace.locked(display.say), listing_problems(workspace, display.say):
        plan = load_plan(workspace)
        with caching_validator(workspace, revalidate=False):
            from flows.cli import housekeeping

            housekeeping.check(workspace, plan)


@app.command()
def preview(folder: Folder = HERE, dask: Dask = None) -> None:
    """Do all that run does, into preview/. Publishes nothing."""
    from flows.server.connection import is_in_use

    workspace = Workspace.at(folder)
    load_plan(workspace)
    with workspace.locked(display.say), caching_validator(workspace, revalidate=False):
        from flows.pipeline import pipeline

        if not is_in_use(workspace.state):
            pipeline(str(workspace.root), dask=dask, preview=True)
            return
        with _prefect(workspace.state):
            from flows.annual import annual

            annual(str(workspace.root), dask=dask, preview=True)


@app.command()
def run(
    folder: Folder = HERE,
    reason: Annotated[
        str | None, Option(metavar="TEXT", help="Why published tables may change.")
    ] = None,
    strict: Strict = False,
    dask: Dask = None,
) -> None:
    """Equate every subject and publish a release, unless nothing is new."""
    from tasks.releases.past import Past
    from tasks.releases.pending import nothing_new

    workspace = Workspace.at(folder)
    require_text(reason or "")
    with workspace.locked(display.say):
        with listing_refusal(workspace, display.say):
            news = nothing_new(Past(workspace), load_plan(workspace))
        if news:
            remove_problems(workspace, display.say)
            display.news(news)
            return
        with caching_validator(workspace, revalidate=True), _prefect(workspace.state):
            from flows.annual import annual

            annual(str(workspace.root), reason, strict, dask)


@app.command()
def approve(
    by: Annotated[str, Option(metavar="NAME", help="Who signs off.")],
    folder: Folder = HERE,
    note: Annotated[
        str | None, Option(metavar="TEXT", help="Needed for a moved, disputed or flagged table.")
    ] = None,
    release: Latest = None,
) -> None:
    """Record that a release was signed off. It is a record, not a signature."""
    from flows.cli import signing

    signing.approve(folder, release, by, note)


@app.command()
def withdraw(
    release: Annotated[str, Option(metavar="NAME", help="Such as v0002.")],
    by: Annotated[str, Option(metavar="NAME", help="Who withdraws it.")],
    note: Annotated[str, Option(metavar="TEXT", help="Why.")],
    folder: Folder = HERE,
) -> None:
    """Record that a release may no longer be used. Its files stay."""
    from flows.cli import signing

    signing.withdraw(folder, release, by, note)


@app.command()
def forget(
    before: Annotated[
        int, Option(metavar="YEAR", min=1000, max=9999, help="The first year to keep.")
    ],
    folder: Folder = HERE,
    yes: Annotated[bool, Option("--yes", help="Delete; without it, only list.")] = False,
) -> None:
    """Delete candidates' records of earlier years, keeping their counts."""
    workspace = Workspace.at(folder)
    with workspace.locked(display.say), validator():
        from flows.cli import housekeeping

        housekeeping.forget(workspace, before, yes)


@app.command()
def audit(
    folder: Folder = HERE,
    release: Annotated[
        str | None, Option(metavar="NAME", help="Such as v0001.", show_default="all")
    ] = None,
    dask: Dask = None,
) -> None:
    """Check every hash, and recompute releases from the archive."""
    from tasks.releases.past import Past

    workspace = Workspace.at(folder)
    Past(workspace).named(release)  # a wrong name need not wait for the server
    with workspace.locked(display.say), validator(), _prefect(workspace.state):
        from flows.audit import audit as audit_flow

        audit_flow(str(workspace.root), release, dask)


@app.command()
def releases(
    folder: Folder = HERE,
    as_json: Annotated[bool, Option("--json", help="For programs.")] = False,
) -> None:
    """List the releases, who approved or withdrew them, and the one in use."""
    from flows.cli.history import show_releases

    show_releases(Workspace.at(folder), as_json)


@app.command()
def diff(
    folder: Folder = HERE,
    old: Annotated[str | None, Option(metavar="NAME", show_default="the one before --new")] = None,
    new: Latest = None,
) -> None:
    """Show what moved between two releases."""
    from flows.cli.history import show_diff

    show_diff(Workspace.at(folder), old, new)


@app.command()
def convert(
    scores: Annotated[
        Path, Option(metavar="FILE", help="Candidates, in any form that an extract may have.")
    ],
    out: Annotated[
        Path, Option(metavar="FILE", help="A .csv, .tsv, .xlsx or .parquet file to write.")
    ],
    folder: Folder = HERE,
    release: Annotated[str | None, Option(metavar="NAME", show_default="the one in use")] = None,
    subject: Annotated[str | None, Option(help="For a file that does not say.")] = None,
    administration: Annotated[
        str | None, Option(help="Such as 2019-fall, for a file that does not say.")
    ] = None,
    sheet: Annotated[
        str | None,
        Option(help="Convert this sheet alone. By default, every sheet that the plan reads."),
    ] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1250.")] = None,
) -> None:
    """Add equated and reported scores to a file of candidates."""
    from flows.cli import conversion

    conversion.convert(folder, scores, out, release, subject, administration, sheet, encoding)


@app.command()
def serve(
    cron: Annotated[str, Option(metavar="EXPR", help='When to run, such as "0 6 * * 1".')],
    folder: Folder = HERE,
    timezone: Annotated[
        str, Option(help="The schedule's time zone, such as Europe/Prague.")
    ] = "UTC",
    port: Annotated[
        int, Option(min=0, max=65535, help="Of Prefect's page; 0 takes a free one.")
    ] = 0,
    strict: Strict = False,
) -> None:
    """Keep a Prefect server, its web page and the schedule running."""
    from flows.server import schedule

    workspace = Workspace.at(folder)
    load_plan(workspace)
    schedule.serve(workspace, cron, timezone, port, strict)


@app.command()
def simulate(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the tables and the report.")],
    scenarios: Annotated[
        list[str] | None, Option(metavar="LIST", help="Such as 5,6 or 1-4.", show_default="1-12")
    ] = None,
    replications: Annotated[int, Option(min=2, max=100_000)] = 100,
    seed: Annotated[int, Option(min=0)] = 0,
    preset: Preset = "published",
    dask: Dask = None,
) -> None:
    """Run the paper's simulation study. Needs no workspace."""
    from flows.server.connection import is_served

    numbers = _scenario_numbers(",".join(scenarios or ["1-12"]))
    state = Workspace(HERE.resolve()).state
    if out.is_file() or (out / "manifest.json").exists():
        raise WrongCallError(f"--out must be a folder, and not a release: {out}")
    require_text(str(out.resolve()))
    out.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        _prefect(state if is_served(state) else Path(scratch)),
    ):
        from flows.simulation import simulation

        simulation(str(out.resolve()), numbers, replications, seed, preset, dask)


def _scenario_numbers(text: str) -> list[int]:
    numbers: set[int] = set()
    for part in text.replace(",", " ").split() or [text]:
        numbers.update(_scenario_range(part))
    return sorted(numbers)


def _scenario_range(text: str) -> range:
    if match := re.fullmatch("(?P<first>[0-9]{1,2})(?:-(?P<last>[0-9]{1,2}))?", text):
        first = int(match["first"])
        last = int(match["last"] or first)
        if 1 <= first <= last <= 12:
            return range(first, last + 1)
    raise WrongCallError(f'"{text}" is not a scenario. They run from 1 to 12; write 5,6 or 1-4.')
