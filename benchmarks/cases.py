"""The shared cases, and a workspace's count tables without the rest of a run."""

import shutil
import tempfile
from pathlib import Path

from data_contracts.plan_file import read_plan
from equating_core.study import Study
from tasks.counts.tabulate import tabulate
from tasks.intake.ingest import ingest
from tasks.intake.sources import snapshot
from tasks.intake.warehouse import new_warehouse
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


def load_study(folder: Path) -> Study:
    workspace = Workspace(folder)
    plan = read_plan(workspace.plan)
    with (
        tempfile.TemporaryDirectory() as scratch,
        new_warehouse(Path(scratch), list(plan.declared())) as warehouse,
    ):
        ingest(snapshot(workspace, plan, Path(scratch)), warehouse, Path(scratch))
        (study,) = tabulate(plan, warehouse)
    return study
