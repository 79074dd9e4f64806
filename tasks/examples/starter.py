"""New workspaces: a commented plan, alone or with synthetic extracts."""

from importlib.resources import files
from pathlib import Path

from tasks.workspace import Workspace, WrongCallError, is_hidden


def write_starter(folder: Path, draft: str | None = None) -> Workspace:
    workspace = Workspace(folder.resolve())
    if folder.is_file() or workspace.plan.exists():
        taken = folder if folder.is_file() else workspace.plan
        raise WrongCallError(f"{taken} already exists and is left as it is. Name another folder.")
    (workspace.root / "extracts").mkdir(parents=True, exist_ok=True)
    starter = files("tasks.examples").joinpath("starter.toml").read_bytes()
    workspace.plan.write_bytes(draft.encode() if draft else starter)
    return workspace


def write_demo(folder: Path) -> Workspace:
    """Write into a new or empty folder. One that holds an earlier demo is left as it is."""
    from tasks.examples.synthetic import draw_exam, write_extracts

    workspace = Workspace(folder.resolve())
    truth = workspace.root / "synthetic-truth.csv"
    if truth.exists():
        return workspace
    if folder.is_dir() and any(not is_hidden(path.name) for path in folder.iterdir()):
        raise WrongCallError(f"{folder} is not empty. The demo needs a new folder.")
    write_starter(folder)
    plan = workspace.plan.read_bytes()
    workspace.plan.write_bytes(plan.replace(b"required = true ", b"required = false"))
    exam = draw_exam()
    write_extracts(exam.results, workspace.root / "extracts")
    exam.truth.to_csv(truth, index=False)
    return workspace
