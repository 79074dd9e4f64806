"""How long `init` keeps its user waiting, beside one `check`: `python -m benchmarks.questions`.

The files are synthetic: 600,000 rows of 64 columns. Each answer takes a second, which is not
counted. Both commands start from a workspace with nothing but extracts and, for `check`, the plan.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

YEARS, ROWS, ITEMS, ROUNDS = (2023, 2024, 2025), 200_000, 60, 5
# A part of the choice, by the question's topic. Any other question gets its first choice.
CHOICES = {"score": "Mark", "term": "once a year", "subject": "type", "absences": "Nothing"}
TYPED = {"subject name": "maths", "term name": "June", "maximum": str(ITEMS), "pass score": "30"}


class Answerer:
    """Notes the time of the first question, and the number of answers."""

    def __init__(self) -> None:
        self.first, self.answers = 0.0, 0

    def tell(self, text: str) -> None:
        pass

    def answer(self, question: Any) -> object:
        self.first, self.answers = self.first or time.time(), self.answers + 1
        time.sleep(1)
        if question.kind == "text":
            return TYPED[question.topic]
        part = CHOICES.get(question.topic, "")
        return [next(at for at, choice in enumerate(question.choices) if part in choice)]


def write_extracts(folder: Path) -> None:
    import numpy as np
    import pandas as pd

    folder.mkdir()
    for year in YEARS:
        random = np.random.default_rng(year)
        items = random.random((ROWS, ITEMS)) < random.beta(5, 4, (ROWS, 1))
        people = {
            "Candidate": [f"{year}{at:07d}" for at in range(ROWS)],
            "Name": [f"Name {at}" for at in range(ROWS)],
            "School": random.choice(["town", "village"], ROWS),
            "Mark": items.sum(axis=1),
        }
        points = {f"Q{at + 1}": items[:, at].astype(int) for at in range(ITEMS)}
        pd.DataFrame(people | points).to_csv(folder / f"maths-{year}.csv", index=False)


def init(folder: str) -> None:
    """The command itself, but for the terminal."""
    from flows.cli import main, prompts

    answerer = Answerer()
    vars(prompts).update(is_available=lambda: True, Terminal=lambda: answerer)
    sys.argv[1:] = ["init", folder]
    try:
        main()
    finally:
        print(answerer.first, answerer.answers)


def timed(folder: Path, *command: str) -> tuple[float, float, str]:
    """The start, the duration and the last line of a command, in a workspace with no state."""
    shutil.rmtree(folder / ".samescale", ignore_errors=True)
    start = time.time()
    done = subprocess.run([sys.executable, "-m", *command, folder], check=True, capture_output=True)
    return start, time.time() - start, done.stdout.decode().splitlines()[-1]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_extracts(folder / "extracts")
        for _ in range(ROUNDS):
            (folder / "equating.toml").unlink(missing_ok=True)
            start, whole, last = timed(folder, "benchmarks.questions")
            first, answers = map(float, last.split())
            wait, check = whole - answers, timed(folder, "flows", "check")[1]
            print(
                f"first question {first - start:.1f} s; all waits {wait:.1f} s; "
                f"check {check:.1f} s; ratio {wait / check:.2f}"
            )


if __name__ == "__main__":
    if sys.argv[1:]:
        init(sys.argv[1])
    else:
        main()
