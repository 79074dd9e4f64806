"""`init` and `demo`, which start a workspace."""

from pathlib import Path

from data_contracts.plan.keys import FILL_IN
from flows import display
from tasks.drafting.draft import draft_plan
from tasks.examples.demo import write_demo
from tasks.examples.starter import without_plan, write_starter


def init(folder: Path) -> None:
    draft = draft_plan(without_plan(folder))
    workspace = write_starter(folder, draft.text if draft else None)
    if draft:
        display.warn(draft.warnings)
        advice = f'It is a draft from your files. Replace each "{FILL_IN}", read the rest'
    else:
        advice = f"Edit it, put your files in {workspace.root / 'extracts'}"
    display.say(f'Wrote {workspace.plan}\n{advice}, then run "samescale check".')


def demo(folder: Path) -> None:
    with display.working("write synthetic extracts"):
        write_demo(folder)
