"""The shared cases, and a workspace's count tables without the rest of a run."""

import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from data_contracts.plan.file import read_plan
from data_contracts.plan.keys import Plan
from equating_core.data.scale import Floats
from equating_core.sequential.study import Study
from equating_core.vocabulary import Method
from tasks.counts.counted import loading, studies_by_subject
from tasks.counts.item_sets import with_item_sets
from tasks.counts.tabulate import tabulate
from tasks.intake.sources import snapshot
from tasks.workspace import Workspace

SHARED = Path(__file__).resolve().parents[2] / "shared"


def copy_case(name: str, target: Path, method: str = "") -> Path:
    """A writable copy, with `method` as the plan's [method] section."""
    (target / "extracts").mkdir(parents=True)
    for path in (SHARED / "cases" / name / "extracts").iterdir():
        shutil.copyfile(path, target / "extracts" / path.name)
    plan = (SHARED / "cases" / name / "equating.toml").read_text(encoding="utf-8")
    (target / "equating.toml").write_text(f"{plan}\n[method]\n{method}\n", encoding="utf-8")
    return target


def load_study(folder: Path, plan: Plan | None = None) -> Study:
    """By the folder's own plan, unless one is given."""
    workspace = Workspace(folder)
    plan = plan or read_plan(workspace.plan)
    with (
        tempfile.TemporaryDirectory() as scratch,
        loading(snapshot(workspace, plan, Path(scratch)), Path(scratch)) as loaded,
    ):
        counts = tabulate(plan, loaded.warehouse)
        studies = studies_by_subject(plan, counts)
        _, studies = with_item_sets(plan, loaded.warehouse, counts, studies, forgotten=0)
    (study,) = set(studies.values())
    return study


def study_from_files(plan: Plan, years: Mapping[int, pd.DataFrame]) -> Study:
    """Each year's rows are saved as `extracts/YEAR.csv`, and read as a run reads them."""
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "extracts").mkdir()
        for year, rows in years.items():
            rows.to_csv(Path(name) / "extracts" / f"{year}.csv", index=False)
        return load_study(Path(name), plan)


def with_method(study: Study, method: Method) -> Study:
    return study.with_links(
        {key: replace(link, method=method) for key, link in study.links.items()}
    )


def true_scores(truth: pd.DataFrame, subject: str, administration: str) -> Floats:
    own = (truth["subject"] == subject) & (truth["administration"] == administration)
    return truth["true_score"][own].to_numpy()
