"""What a pipeline records: its steps, a summary and its news. None of it names a candidate.

`flows.server.recorder` has the recorder that tells Prefect.
"""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar, TypeVarTuple

from data_contracts.manifest import Manifest
from flows import display
from tasks.workspace import Workspace

Ts = TypeVarTuple("Ts")
T = TypeVar("T")


class Recorder:
    """Runs each step with a progress bar, and keeps no record."""

    def step(self, name: str, work: Callable[[*Ts], T], *args: *Ts) -> T:
        with display.working(name):
            return work(*args)

    def summary(self, workspace: Workspace, markdown: str, kind: str = "summary") -> None:
        pass

    def published(self, workspace: Workspace, manifest: Manifest, awaits_approval: bool) -> None:
        pass


NO_RECORD = Recorder()


def paragraphs(lines: Sequence[str]) -> str:
    return "\n\n".join(map(escaped, lines))


def escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#!~])", r"\\\1", text)
