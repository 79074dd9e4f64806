"""The questions in a real pseudo-terminal."""

import contextlib
import os
import re
import select
import subprocess
import sys

import pytest

from data_contracts.plan.file import read_plan
from tests.drafting.script import marks, put_all

pty = pytest.importorskip("pty")
ENTER, DOWN, ESCAPE, CTRL_C = "\r", "\x1b[B", "\x1b", "\x03"
PATIENCE_SECONDS = 60


@contextlib.contextmanager
def in_terminal(folder):
    """Yields the process, and a function that waits for some text and then presses keys."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    command = [sys.executable, "-m", "flows", "init", folder]
    process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment)

    def after(text, keys=""):
        shown = b""
        while text.encode() not in re.sub(rb"\x1b\[[0-9;?]*[A-Za-z]", b"", shown):
            assert select.select([ours], [], [], PATIENCE_SECONDS)[0], shown
            shown += (new := os.read(ours, 2**16))
            os.write(ours, b"\x1b[1;1R" * new.count(b"\x1b[6n"))  # where the cursor is
        os.write(ours, keys.encode())

    try:
        yield process, after
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


@pytest.fixture
def folder(tmp_path):
    frames = {year: marks(year) for year in (2024, 2025)}
    frames[2025].loc[7, "School"] = ""
    return put_all(tmp_path, {f"maths-{year}.csv": frame for year, frame in frames.items()})


def test_from_the_first_question_to_a_checked_plan(folder):
    with in_terminal(folder) as (process, after):
        after("What is a row?", ENTER)
        after("Where is the raw score?", ENTER)
        after("Where is the year?", ENTER)
        after("Where is the term", DOWN + ENTER)
        after("one term called", ENTER)
        after("Where is the subject?", DOWN + ENTER)
        after("What is the subject?", "maths" + ENTER)
        after("Which column has the candidate's id?", DOWN + ENTER)
        after("several versions", ESCAPE)
        after("Which column has the candidate's id?", ENTER)
        after("several versions", ENTER)
        after("Which columns describe", ENTER)
        after("Mark your choice", " " + ENTER)
        after("from year to year?", DOWN + ENTER)
        after("highest possible score in", "forty" + ENTER)
        after("Type a number", "\x7f" * 5 + "40" + ENTER)
        after("every other form", ENTER)
        after("lowest score that passed", "18" + ENTER)
        after("Does anything else?", DOWN + " " + ENTER)
        after("What does an empty school mean?", ENTER)
        after("samescale preview")
        assert process.wait() == 0
    plan = read_plan(folder / "equating.toml")
    assert plan.extracts[0].columns == {"candidate_id": "Pupil", "school": "School"}
    assert plan.link("maths", "2025-main").covariates == ["school"]
    assert plan.subjects["maths"].pass_score == 18
    assert plan.covariates["school"].when_empty == "leave_out"


def test_ctrl_c_writes_nothing(folder):
    with in_terminal(folder) as (process, after):
        after("What is a row?", ENTER)
        after("Where is the raw score?", CTRL_C)
        after("Nothing was written")
        assert process.wait() == 130
    assert [path.name for path in folder.iterdir()] == ["extracts"]
