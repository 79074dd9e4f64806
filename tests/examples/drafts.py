"""Synthetic exports, and filling in the draft that `init` makes of them as a user would."""

import io
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from data_contracts.plan.file import read_plan, toml
from tasks.drafting.draft import draft_plan
from tasks.intake.ingest import ingest
from tasks.intake.sources import snapshot
from tasks.intake.warehouse import new_warehouse
from tasks.workspace import Workspace
from tests.workspaces import edit_plan, put


class Office:
    """Draws the columns of an export."""

    def __init__(self, seed=0):
        self.random = np.random.default_rng(seed)

    def scores(self, size, top=40):
        return self.random.binomial(top, 1 / (1 + np.exp(self.random.normal(-0.2, 0.9, size))))

    def ids(self, size):
        return self.random.choice(9_000_000, size, replace=False) + 1_000_000

    def names(self, size):
        letters = self.random.choice(list("bcdfgklmprstvz"), (size, 8))
        return ["".join(each).title() for each in letters]

    def items(self, size, count):
        chance = 1 / (1 + np.exp(self.random.normal(size=(size, 1))))
        return self.random.binomial(1, chance, (size, count))

    def counts(self, size, top=40):
        return np.bincount(self.scores(size, top), minlength=top + 1)

    def marks(self, size, top=40, ids=None):
        ids = self.ids(size) if ids is None else ids
        return pd.DataFrame({"šifra": ids, "bodovi": self.scores(size, top)})


def workbook(sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as book:
        for title, rows in sheets.items():
            rows.to_excel(book, sheet_name=title, index=False, startrow=2)
            book.sheets[title].write(0, 0, "Synthetic results")
    return content.getvalue()


def drafted(folder, files=()):
    (folder / "extracts").mkdir(exist_ok=True)
    for name in files:
        put(folder, name, files[name])
    draft = draft_plan(Workspace(folder))
    (folder / "equating.toml").write_text(draft.text, encoding="utf-8")
    return draft


def blanks(draft):
    """The keys left blank, but for each subject's maximum and pass score."""
    found = re.findall(r'(?m)^([^#\n]\S*) = "FILL IN"', draft.text)
    return [key for key in found if key not in ("max_score", "pass_score")]


def fill(folder, answers=None, uncomment=()):
    """Each answer must be among the choices in the comment beside its blank."""
    plan = folder / "equating.toml"
    for start in uncomment:
        lines = r"(?:\n#.*)*" if start.startswith("[") else ""
        offer = re.search(f"# {re.escape(start)}.*{lines}", plan.read_text(encoding="utf-8"))[0]
        edit_plan(folder, offer, re.sub("(?m)^# ", "", offer))
    for key, value in (answers or {}).items():
        asked = rf'(?m)^{re.escape(key)} = "FILL IN".*(?:\n#   .*)*'
        question = re.search(asked, plan.read_text(encoding="utf-8"))[0]
        assert f"#   {toml(value)}: " in question
        edit_plan(folder, question, f"{key} = {toml(value)}")
        if key == "baseline":
            edit_plan(folder, 'to = "FILL IN"', f"to = {toml(value)}")
    text = plan.read_text(encoding="utf-8").replace('pass_score = "FILL IN"', "")
    plan.write_text(re.sub(r'(max_score\S*) = "FILL IN"', r"\1 = 100", text), encoding="utf-8")


def used(folder):
    """The candidates with a score, by subject and administration, which the plan must all know."""
    plan = read_plan(folder / "equating.toml")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with new_warehouse(scratch, list(plan.declared())) as warehouse:
            ingested = ingest(snapshot(Workspace(folder), plan, scratch), warehouse, scratch)
            sql = "SELECT subject, administration, sum(count) FILTER (score IS NOT NULL)"
            rows = warehouse.rows(f"{sql} FROM results GROUP BY ALL")
    assert ingested.problems == []
    found = {f"{subject} {when}": size for subject, when, size in rows}
    assert all(subject in plan.tests and plan.order(when) for subject, when, _ in rows)
    assert all(f"{name} {each.baseline}" in found for name, each in plan.subjects.items())
    return found
