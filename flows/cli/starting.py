"""`init` and `demo`, which start a workspace."""

from pathlib import Path

from data_contracts.plan.keys import FILL_IN
from flows import display
from tasks.examples.starter import without_plan, write_starter
from tasks.workspace import Workspace

_BLANKS = f'There is no terminal to ask in. Replace each "{FILL_IN}", as its comment says'


def init(folder: Path) -> None:
    from flows.cli import prompts, questioning
    from tasks.drafting.blanks import blank_answers
    from tasks.drafting.tables import files_in
    from tasks.drafting.writing import plan_text

    workspace = without_plan(folder)
    if not (files := files_in(workspace)):
        _write(workspace, None, f"Edit it, put your files in {workspace.root / 'extracts'}")
        display.say(
            'Or, to be asked about your files: add them, delete the plan, and run "init" again.'
        )
    elif prompts.is_available():
        questioning.ask_for_plan(workspace, files, prompts.Terminal())
    else:
        answers, warnings = blank_answers(files)
        display.warn(warnings)
        _write(workspace, plan_text(answers), _BLANKS)


def _write(workspace: Workspace, text: str | None, advice: str) -> None:
    write_starter(workspace.root, text)
    display.say(f'Wrote {workspace.plan}\n{advice}, then run "samescale check".')


def demo(folder: Path) -> None:
    from tasks.examples.demo import write_demo

    with display.working("write synthetic extracts"):
        write_demo(folder)
