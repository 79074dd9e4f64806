"""The tutorial's commands run, and print what it says that they print."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parents[1] / "docs"


class Reader:
    """Gives the answers that a page shows, to questions that must be those that it shows."""

    def __init__(self, text):
        self.shown = re.findall(r"^\? (.*?)(?: …)?\n  (.*)", text, re.MULTILINE)

    def tell(self, text):
        pass

    def answer(self, question):
        text, answer = self.shown.pop(0)
        assert question.text.startswith(text)
        return answer if question.kind == "text" else [question.choices.index(answer)]


def test_the_tutorial(samescale, tmp_path, monkeypatch):
    shutil.copytree(DOCS / "tutorial", tmp_path / "docs/tutorial")
    monkeypatch.chdir(tmp_path)
    text, statuses = (DOCS / "tutorial.md").read_text(encoding="utf-8"), []
    reader = Reader(text)
    monkeypatch.setattr("flows.cli.prompts.is_available", lambda: True)
    monkeypatch.setattr("flows.cli.prompts.Terminal", lambda: reader)
    for kind, block in re.findall(r"```(console|toml)\n(.*?)```", text, re.DOTALL):
        if kind == "toml":
            assert block in (tmp_path / "exams/equating.toml").read_text(encoding="utf-8")
        for command, printed in re.findall(r"^\$ (.*)\n((?:[^$\n].*\n)*)", block, re.MULTILINE):
            program, *arguments = shlex.split(command)
            if program != "samescale":
                subprocess.run([program, *arguments], check=True)
                continue
            outcome = samescale(*arguments)
            statuses.append(outcome.status)
            for line in printed.splitlines():
                assert line in outcome.text
    assert (statuses, reader.shown) == ([0] * 6, [])
    converted = pd.read_excel("converted.xlsx").query("Mark != 99")
    assert (converted["maths_passed"] == (converted["Mark"] >= 17)).all()
    assert converted["Mark"].between(16, 18).sum() == 30
