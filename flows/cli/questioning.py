"""`init` in a terminal: ask, check, ask what `check` leaves open, and only then write the plan."""

import contextlib
import shutil
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from data_contracts.plan.file import parse_text
from data_contracts.problems import Refusal
from flows import display
from tasks.drafting.about_files import read_tables
from tasks.drafting.about_refusals import is_a_question, settle
from tasks.drafting.answers import Answers
from tasks.drafting.interview import interview
from tasks.drafting.questions import Respondent, conduct
from tasks.drafting.tables import files_beside
from tasks.drafting.writing import plan_text
from tasks.examples.starter import write_starter
from tasks.expectations_process import caching_validator, validator
from tasks.intake.plans import with_item_lists
from tasks.intake.problem_file import listing_problems
from tasks.workspace import Workspace

_KEYS = "Arrows and Enter choose. Esc goes back. Ctrl-C stops, and writes nothing."


def ask_for_plan(workspace: Workspace, files: Mapping[str, Path], respondent: Respondent) -> None:
    """Ask about the files and the exam, run `check`, and write the plan that the answers give.

    A plan that `check` refuses is written all the same, so that no answer is lost.
    """
    workspace.require_usable_path()
    with _leaving_nothing_if_stopped(workspace), contextlib.ExitStack() as stack:
        display.say(f"{_KEYS}\nReading the files.")
        tables, others = conduct(respondent, partial(read_tables, files))
        stack.enter_context(validator())  # Great Expectations loads while the user thinks
        answers = conduct(respondent, partial(interview, tables, others, files_beside(workspace)))
        with workspace.locked(display.say), listing_problems(workspace, display.say):
            refusal = _check(workspace, respondent, answers)
            write_starter(workspace.root, plan_text(answers))
            if refusal:
                advice = 'It holds your answers. Mend what follows, then run "samescale check".'
                display.say(f"Wrote {workspace.plan}\n{advice}")
                raise refusal
    advice = 'Compare the counts above with the numbers who sat. Then run "samescale preview".'
    display.say(f"Wrote {workspace.plan}\n{advice}")


def _check(workspace: Workspace, respondent: Respondent, answers: Answers) -> Refusal | None:
    """The refusal that no answer settles, if there is one."""
    from flows.cli import housekeeping

    while True:
        respondent.tell("Checking the files against your answers.")
        try:
            with caching_validator(workspace, revalidate=False):
                plan = with_item_lists(workspace, parse_text(plan_text(answers)))
                housekeeping.check(workspace, plan)
        except Refusal as refusal:
            problem = next(filter(is_a_question, refusal.problems), None)
            if not (problem and conduct(respondent, partial(settle, answers, problem))):
                return refusal
        else:
            return None


@contextlib.contextmanager
def _leaving_nothing_if_stopped(workspace: Workspace) -> Iterator[None]:
    had_state, had_warehouse = workspace.state.exists(), workspace.warehouse.exists()
    try:
        yield
    except (KeyboardInterrupt, EOFError):
        if not workspace.plan.exists():
            if not had_state:
                shutil.rmtree(workspace.state, ignore_errors=True)
            if not had_warehouse:
                workspace.warehouse.unlink(missing_ok=True)
            display.say("Stopped. Nothing was written.")
        raise KeyboardInterrupt from None
