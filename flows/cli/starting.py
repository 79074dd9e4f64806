"""`init` and `demo`, which start a workspace."""

from pathlib import Path

from flows import display
from tasks.examples.demo import write_demo
from tasks.examples.starter import write_starter


def init(folder: Path) -> None:
    workspace = write_starter(folder)
    advice = f"Edit it, put your files in {workspace.root / 'extracts'}"
    display.say(f'Wrote {workspace.plan}\n{advice}, then run "samescale check".')


def demo(folder: Path) -> None:
    with display.working("write synthetic extracts"):
        write_demo(folder)
