"""The tutorials' commands run, and print what the pages say that they print."""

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


def follow(page, workspace, samescale, tmp_path, monkeypatch):
    """Do as a page says, and return the exit status of each of our commands."""
    shutil.copytree(DOCS / "tutorial", tmp_path / "docs/tutorial")
    monkeypatch.chdir(tmp_path)
    text, statuses = (DOCS / page).read_text(encoding="utf-8"), []
    reader = Reader(text)
    monkeypatch.setattr("flows.cli.prompts.is_available", lambda: True)
    monkeypatch.setattr("flows.cli.prompts.Terminal", lambda: reader)
    for kind, block in re.findall(r"```(console|toml)\n(.*?)```", text, re.DOTALL):
        if kind == "toml":
            assert block in (tmp_path / workspace / "equating.toml").read_text(encoding="utf-8")
        for command, printed in re.findall(r"^\$ (.*)\n((?:[^$\n].*\n)*)", block, re.MULTILINE):
            program, *arguments = shlex.split(command)
            if program != "samescale":
                subprocess.run([program, *arguments], check=True)
                continue
            outcome = samescale(*arguments)
            statuses.append(outcome.status)
            for line in printed.splitlines():
                assert line in outcome.text
    assert reader.shown == []
    return statuses


def test_the_tutorial(samescale, tmp_path, monkeypatch):
    assert follow("tutorial.md", "exams", samescale, tmp_path, monkeypatch) == [0] * 6
    converted = pd.read_excel("converted.xlsx").query("Mark != 99")
    assert (converted["maths_passed"] == (converted["Mark"] >= 17)).all()
    assert converted["Mark"].between(16, 18).sum() == 30


def test_the_tutorial_on_items(samescale, tmp_path, monkeypatch):
    assert follow("tutorial-items.md", "certificates", samescale, tmp_path, monkeypatch) == [0] * 5
    page, listed = (DOCS / "tutorial-items.md").read_text("utf-8"), Path("certificates/items.csv")
    shown = re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1]
    assert set(shown.splitlines()) <= set(listed.read_text("utf-8").splitlines())
    results, counting = pd.read_csv("results.csv"), pd.read_csv(listed).query("status.isna()")
    for version, pass_mark in (("A", 25), ("B", 19)):
        paper = counting[counting["administration"] == f"2025-June-{version}"]
        own = results[results["Version"] == version]
        score = (own[paper["column"]] == paper["key"].tolist()).sum(axis=1)
        assert own["networks_passed"].tolist() == (score >= pass_mark).tolist()
