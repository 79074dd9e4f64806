"""The intake without a flow."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from data_contracts.plan.file import read_plan
from data_contracts.problems import Refusal
from tasks.intake.ingest import Ingested, ingest
from tasks.intake.sources import snapshot
from tasks.intake.validate import validate_extracts
from tasks.intake.warehouse import new_warehouse
from tasks.workspace import Workspace
from tests.workspaces import NL_PLAN, make, results

KEYS = ["candidate_id", "year", "term", "subject", "score", "school"]


def few(year=2017):
    """Sixty synthetic candidates of one subject and term."""
    return results(year)[:60].assign(candidate_id=[f"{year}{at:03d}" for at in range(60)])


@dataclass
class Taken:
    ingested: Ingested
    rows: pd.DataFrame
    problems: list

    @property
    def text(self):
        return "\n".join(message for problem in self.problems for message in problem.messages())

    @property
    def codes(self):
        return [problem.code for problem in self.problems]

    @property
    def misread(self):
        return [kind.name for kinds in self.ingested.misread.values() for kind in kinds]

    def holds(self, frame):
        assert self.problems == []
        found, expected = (f[KEYS].astype({"score": float}) for f in (self.rows, frame))
        return found.fillna(-1).to_numpy().tolist() == expected.fillna(-1).to_numpy().tolist()


def take(files, plan=NL_PLAN, validate=False):
    """To `validate`, use the fixture `server`, which keeps Great Expectations running."""
    with tempfile.TemporaryDirectory() as folder:
        workspace, scratch = Workspace(make(Path(folder, "w"), files, plan)), Path(folder)
        plan = read_plan(workspace.plan)
        with new_warehouse(scratch, list(plan.declared())) as warehouse:
            ingested = ingest(snapshot(workspace, plan, scratch), warehouse, scratch)
            problems = ingested.problems
            if validate:
                try:
                    validate_extracts(plan, warehouse, problems)
                except Refusal as refusal:
                    problems = list(refusal.problems)
            rows = warehouse.query("FROM entries ORDER BY source, subject, source_line")
    return Taken(ingested, rows.to_pandas(), problems)
