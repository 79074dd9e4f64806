"""The flows in an agency's hands, as the manual shows them: deployed, served and as subflows."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from data_contracts.problems import Refusal
from tests.flows.test_graph import records, task_states
from tests.flows.test_serve import eventually
from tests.workspaces import NL_PLAN, make, results

MANUAL = (Path(__file__).parents[2] / "docs/schedules.md").read_text(encoding="utf-8")
CELL = "Zeleznik"
# An agency's own settings, under which Prefect keeps as much as it can.
RECORD_EVERYTHING = {
    "PREFECT_LOGGING_LEVEL": "DEBUG",
    "PREFECT_LOGGING_LOG_PRINTS": "true",
    "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "true",
    "PREFECT_TASKS_DEFAULT_PERSIST_RESULT": "true",
}


def example(language, word, folder=""):
    blocks = re.findall(f"```{language}\n(.*?)```", MANUAL, re.DOTALL)
    (block,) = (block for block in blocks if word in block)
    return block.replace("/srv/exams", str(folder))


def workspace(folder, score=None):
    rows = results().query("subject == 'nl'").astype(object)
    if score:
        rows.iloc[3, rows.columns.get_loc("score")] = score
    folder.mkdir(parents=True)
    return make(folder, {"2017.csv": rows}, NL_PLAN + "[sign_off]\nrequired = true\n")


def start_run(prefect, name, **parameters):
    found = eventually(
        lambda: prefect.request(
            "POST", "/deployments/filter", {"deployments": {"name": {"any_": [name]}}}
        ).json()
    )
    body = {"parameters": parameters, "state": {"type": "SCHEDULED"}}
    return prefect.request("POST", f"/deployments/{found[0]['id']}/create_flow_run", body).json()


def ending(prefect, run):
    def look():
        state = prefect.request("GET", f"/flow_runs/{run['id']}").json()["state"]
        return state["type"] in ("COMPLETED", "FAILED", "CRASHED") and state

    return eventually(look)


def holding(prefect, *cells):
    stored = [*prefect.home.glob("prefect.db*"), *prefect.home.glob("storage/*")]
    return [path for path in stored if any(cell.encode() in path.read_bytes() for cell in cells)]


def test_a_worker_publishes_one_workspace_and_refuses_another(prefect, tmp_path):
    from prefect.events import Resource, ResourceSpecification

    good, bad = workspace(tmp_path / "a/exams"), workspace(tmp_path / "b/exams", CELL)
    (tmp_path / "prefect.yaml").write_text(example("yaml", "deployments", good))

    def command(line):
        settings = {"cwd": tmp_path, "env": os.environ | RECORD_EVERYTHING, "timeout": 200}
        subprocess.run([sys.executable, "-m", *line.split()], check=True, **settings)

    prefect.request("POST", "/work_pools/", {"name": "samescale", "type": "process"})
    *_, deploy, worker = example("sh", "work-pool").splitlines()
    command(deploy)
    runs = start_run(prefect, "exams"), start_run(prefect, "exams", folder=str(bad))
    command(f"{worker} --run-once")

    published, refused = (ending(prefect, run) for run in runs)
    assert (published["type"], refused["type"]) == ("COMPLETED", "FAILED")
    assert (good / "releases/v0001/manifest.json").exists()
    assert "extracts/2017.csv, line 5" in refused["message"]
    assert CELL in (bad / "problems.csv").read_text()
    eventually(lambda: task_states(prefect, runs[0]).get("publish") == "COMPLETED")
    assert holding(prefect, CELL, results()["candidate_id"].iloc[0]) == []

    keys = {each["key"] for run in runs for each in records(prefect, "artifacts", run)} - {None}
    assert [key[:-8] for key in keys] == ["samescale-summary-exams-"] * 2
    wanted = {"filter": {"resource": {"labels": {"samescale.workspace": str(good)}}}}
    (event,) = eventually(
        lambda: prefect.request("POST", "/events/filter", wanted).json()["events"]
    )
    trigger = json.loads(example("json", "samescale.release.published"))
    assert trigger["expect"] == [event["event"]]
    assert ResourceSpecification(trigger["match"]).matches(Resource(event["resource"]))


def test_the_flow_serves_itself(prefect, tmp_path):
    script = example("python", "annual.serve", workspace(tmp_path / "exams", CELL))
    (tmp_path / "serve.py").write_text(script.replace('name="exams"', 'name="served"'))
    settings = os.environ | RECORD_EVERYTHING | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with subprocess.Popen([sys.executable, "serve.py"], cwd=tmp_path, env=settings) as runner:
        try:
            state = ending(prefect, start_run(prefect, "served"))
        finally:
            runner.terminate()
    assert (state["type"], "line 5" in state["message"]) == ("FAILED", True)
    assert holding(prefect, CELL) == []


def test_a_parent_flow_gets_no_cell(prefect, published, tmp_path, monkeypatch, capsys):

    from flows.server.errors import UnexpectedError
    from flows.server.reporting import flush_records

    folder = shutil.copytree(published, tmp_path / "exams")
    script = {"__name__": "agency"}
    exec(example("python", "results_day", folder), script)
    parent = script["results_day"].with_options(log_prints=True, persist_result=True)
    parent()
    assert len(list((folder / "audits").iterdir())) == 1

    (folder / "extracts/2019.csv").write_text(results(2019).assign(score=CELL).to_csv(index=False))
    with pytest.raises(Refusal, match="line 2") as refused:
        parent()
    assert (refused.value.__context__, refused.value.problems[0].values) == (None, ())

    def crash(*_):
        raise KeyError(CELL)

    monkeypatch.setattr("flows.session.load", crash)
    with pytest.raises(UnexpectedError, match=r"^KeyError$"):
        parent()
    assert "in crash" in capsys.readouterr().err
    flush_records()
    assert holding(prefect, CELL) == []


def test_telemetry_is_off_even_if_prefect_was_imported_first(tmp_path):
    code = (
        "import os, prefect.settings; now = prefect.settings.get_current_settings\n"
        "on = lambda: [now().cloud.enable_orchestration_telemetry,"
        " now().telemetry.enable_resource_metrics]\n"
        "print(*on()); import flows.server.recorder; print(*on())"
    )
    own = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=own | {"PREFECT_HOME": str(tmp_path)}, text=True
    )
    assert printed.splitlines() == ["True True", "False False"]
