"""Answering `init`'s questions from a script."""

import contextlib
import io
from dataclasses import dataclass, field

import duckdb
import numpy as np
import pandas as pd

from data_contracts.problems import Refusal
from flows.cli.questioning import ask_for_plan
from tasks.drafting.tables import files_in
from tasks.intake.plans import load_plan
from tasks.workspace import Workspace
from tests.workspaces import put, returning

# True of a plain exam. A test's own answers come first.
USUAL = {
    "row": "A candidate",
    "subject": "It is the same",
    "subject name": "maths",
    "year": "In the file's name",
    "term": "once a year",
    "term name": "main",
    "candidate_id": "There is none",
    "form": "No",
    "questions": "Yes",
    "covariates": [],
    "sharing": [],
    "anchor": "No",
    "resit terms": [],
    "electives": [],
    "alike years": "Yes",
    "maximum": "40",
    "same maximum": "Yes",
    "pass score": "",
    "absences": [],
}


@dataclass
class Script:
    """An answer is text, a part of a choice, a list of those, or a function of the question.

    An empty list is the last choice, for none.
    A tuple has an answer for each time that its question comes.
    """

    answers: dict
    asked: list = field(default_factory=list)
    told: list = field(default_factory=list)

    def tell(self, text):
        self.told.append(text)

    def answer(self, question):
        answer = self._answer(question)
        if question.kind != "text":
            parts = answer if isinstance(answer, list) else [answer]
            answer = [_place(part, question) for part in parts] or [len(question.choices) - 1]
        assert not question.complaint(answer), question
        return answer

    def _answer(self, question):
        topic = question.topic.partition(":")[0]
        assert topic in self.answers, question
        answer = self.answers[topic]
        if isinstance(answer, tuple):
            answer = answer[self.asked.count(topic)]
        self.asked.append(topic)
        return answer(question) if callable(answer) else answer


def _place(part, question):
    fitting = [at for at, label in enumerate(question.choices) if part in label]
    assert fitting, (part, question)
    return min(fitting, key=lambda at: question.choices[at].index(part))


@dataclass
class Outcome:
    workspace: Workspace
    asked: list
    printed: str
    codes: list

    @property
    def plan(self):
        return load_plan(self.workspace)

    @property
    def text(self):
        return self.workspace.plan.read_text(encoding="utf-8")

    def links(self, subject):
        return [
            (k.source, k.to, k.design, *k.covariates) for k in self.plan.subjects[subject].links
        ]

    def used(self):
        """The candidates with a score, by what `check` stored."""
        assert not self.codes, self.printed
        sql = """
            SELECT subject || ' ' || administration, sum(count) FROM results
            WHERE score IS NOT NULL GROUP BY ALL
        """
        with duckdb.connect(self.workspace.warehouse, read_only=True) as warehouse:
            return dict(warehouse.sql(sql).fetchall())


def answer(folder, answers=(), source=None):
    """Run `init` on a folder, or on a copy of the `source`'s extracts."""
    if source:
        put_all(folder, {path.name: path.read_bytes() for path in (source / "extracts").iterdir()})
    workspace, script, codes = Workspace(folder), Script(USUAL | dict(answers)), []
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            ask_for_plan(workspace, files_in(workspace), script)
        except Refusal as refusal:
            codes = [problem.code for problem in refusal.problems]
            print(refusal)
    return Outcome(workspace, script.asked, printed.getvalue(), codes)


def put_all(folder, files):
    for name, content in files.items():
        (folder / "extracts").mkdir(exist_ok=True)
        put(folder, name, content)
    return folder


def marks(year, size=120, top=40):
    """A plain synthetic extract."""
    random = np.random.default_rng(year)
    return pd.DataFrame(
        {
            "Pupil": [f"P{year}x{at:03d}" for at in range(size)],
            "Surname": [f"Name{year}y{at}" for at in range(size)],
            "School": random.choice(["town", "village"], size),
            "Mark": random.binomial(top, random.beta(5, 4, size)),
        }
    )


PLAIN = {"score": "Mark", "candidate_id": "Pupil"}


def school_leaving():
    """Two years of a compulsory subject and an elective, under headers that are not ours."""
    headers = ["Pupil no.", "Exam year", "Sitting no.", "Paper", "Points", "School type", "Attempt"]
    files = {}
    for year in (2017, 2018):
        rows = returning(year)
        rows["attempt"] = np.where(rows["candidate_id"].str[-1] < "3", "repeated", "first")
        files[f"results {year}.csv"] = rows.set_axis(headers, axis=1)
    return files


SCHOOL_LEAVING = {
    "score": "Points",
    "year": "Exam year",
    "term": "Sitting no.",
    "subject": "Paper",
    "candidate_id": "Pupil no.",
    "covariates": ["School type", "Attempt"],
    "term order": ["spring"],
    "resit terms": ["fall"],
    "electives": ["el"],
    "attempt": "Yes",
    "maximum": ("30", "20"),
    "pass score": ("13", "9"),
}
