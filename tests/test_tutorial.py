"""The tutorial's commands run, and print what it says that they print."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parents[1] / "docs"


def edit(plan, diff):
    """Each `-` line gives way to the `+` line after it. Any other `+` line follows its context."""
    text, lines = plan.read_text(encoding="utf-8"), diff.splitlines()
    for before, added in zip(lines[::2], lines[1::2], strict=True):
        assert text.count(before[1:]) == 1
        kept = "" if before.startswith("-") else f"{before[1:]}\n"
        text = text.replace(before[1:], kept + added[1:])
    plan.write_text(text, encoding="utf-8")


def test_the_tutorial(samescale, tmp_path, monkeypatch):
    shutil.copytree(DOCS / "tutorial", tmp_path / "docs/tutorial")
    monkeypatch.chdir(tmp_path)
    text, statuses = (DOCS / "tutorial.md").read_text(encoding="utf-8"), []
    for kind, block in re.findall(r"```(console|diff)\n(.*?)```", text, re.DOTALL):
        if kind == "diff":
            edit(tmp_path / "exams/equating.toml", block)
            continue
        for command, printed in re.findall(r"^\$ (.*)\n((?:[^$\n].*\n)*)", block, re.MULTILINE):
            program, *arguments = shlex.split(command)
            if program != "samescale":
                subprocess.run([program, *arguments], check=True)
                continue
            outcome = samescale(*arguments)
            statuses.append(outcome.status)
            for line in printed.splitlines():
                assert line in outcome.text
    assert statuses == [0, 3, 0, 0, 0, 0, 0]
    converted = pd.read_excel("converted.xlsx").query("Mark != 99")
    assert (converted["maths_passed"] == (converted["Mark"] >= 17)).all()
    assert converted["Mark"].between(16, 18).sum() == 30
