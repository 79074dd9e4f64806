"""What Prefect records of a run."""

import json
import pickle
import time
from pathlib import Path

import pytest
from tblib import pickling_support

from data_contracts.problems import Problem, Refusal
from flows.cli import exit_status
from flows.cli.commands import app
from tasks.workers import Workers
from tests.flows.test_serve import eventually
from tests.workspaces import PLAN, make, manifest, put, results


def test_the_tasks_form_the_papers_diagram_and_hold_no_data(samescale, prefect, published):
    from flows.server.reporting import flush_records

    put(published, "2019.csv", results(2019))
    assert samescale("run", published).status == 0
    flush_records()
    (run,) = prefect.request(
        "POST", "/flow_runs/filter", {"sort": "START_TIME_DESC", "limit": 1}
    ).json()
    for _ in range(100):
        answer = prefect.request(
            "POST", "/task_runs/filter", {"flow_runs": {"id": {"any_": [run["id"]]}}}
        )
        names = {task["id"]: task["name"] for task in answer.json()}
        if "publish" in names.values():
            break
        time.sleep(0.2)
    upstream = {
        task["name"]: {
            names[source["id"]] for inputs in task["task_inputs"].values() for source in inputs
        }
        for task in answer.json()
    }
    assert upstream == {
        "ingest": set(),
        "validate": {"ingest"},
        "equate nl": {"validate"},
        "equate el": {"validate", "equate nl"},
        "total errors": {"equate nl", "equate el"},
        "compare": {"total errors"},
        "review": {"compare"},
        "publish": {"review"},
    }
    assert "0020190003" not in answer.text + str(run)
    assert run["name"] == f"run of {published.name}"
    (summary,) = records(prefect, "artifacts", run)
    assert summary["data"].index("Added: nl 2019-fall") < summary["data"].index("| Subject")


def records(prefect, kind, run):
    return prefect.request(
        "POST", f"/{kind}/filter", {kind: {"flow_run_id": {"any_": [run["id"]]}}}
    ).json()


def test_a_pickled_refusal_has_no_cell_even_once_dask_has_changed_how_errors_pickle():
    pickling_support.install()
    refusal = Refusal(
        Problem("it is no number", "", lines=[5], column="score", values=["Novak"], code="x")
    )
    assert b"Novak" not in pickle.dumps(refusal)
    assert str(pickle.loads(pickle.dumps(refusal))) == str(refusal)


def test_a_refusal_is_recorded_as_text(samescale, prefect, published):
    from prefect.serializers import JSONSerializer

    from flows.server.reporting import flush_records

    rows = results(2019).astype(object)
    rows.loc[3, "score"], rows.loc[4, "school"] = "Novak", "none"
    put(published, "2019.csv", rows)
    assert samescale("preview", published).status == 3
    flush_records()
    (run,) = prefect.request(
        "POST", "/flow_runs/filter", {"sort": "START_TIME_DESC", "limit": 1}
    ).json()
    assert run["name"] == f"preview of {published.name}"
    logs = [log["message"] for log in records(prefect, "logs", run)]
    assert any("line 5" in log and "line 6" in log for log in logs)
    assert [log for log in logs if "\\n" in log or "Novak" in log] == []
    error, summary = sorted(records(prefect, "artifacts", run), key=lambda each: each["key"] or "")
    stored = Path(error["data"]["storage_key"]).read_bytes()
    assert (b"line 5" in stored, b"Novak" in stored) == (True, False)
    assert "line 5" in str(JSONSerializer().loads(stored))
    assert [part[:26] for part in summary["data"].split("\n\n")[1:]] == [
        "Refused. Nothing was publi",
        "extracts/2019.csv, line 5:",
        "extracts/2019.csv, line 6:",
    ]


def latest_run(prefect):
    newest = {"sort": "START_TIME_DESC", "limit": 1}
    return prefect.request("POST", "/flow_runs/filter", newest).json()[0]


def task_states(prefect, run):
    own = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    tasks = prefect.request("POST", "/task_runs/filter", own).json()
    return {task["name"]: task["state_type"] for task in tasks}


class Panic(BaseException):
    """As a library written in Rust raises."""


@pytest.mark.parametrize(
    ("place", "error"),
    [
        ("flows.session.load", UnicodeDecodeError("utf-8", b"Dvorak\xe1", 6, 7, "Dvorak")),
        ("flows.session.load", Panic("Dvorak")),
        ("flows.session.carried_over", KeyError("Dvorak")),
    ],
    ids=["in a task", "a panic", "between tasks"],
)
def test_prefect_gets_only_the_type_of_an_unexpected_error(
    prefect, tmp_path, monkeypatch, capsys, place, error
):
    from flows.server.reporting import flush_records

    def crash(*_):
        raise error from ValueError(error.args[-1])

    monkeypatch.setattr(place, crash)
    with pytest.raises(SystemExit, match="4"), exit_status():
        app(["run", str(make(tmp_path))])
    terminal = capsys.readouterr().err
    assert ("in crash" in terminal, "Dvorak" in terminal) == (True, True)
    flush_records()
    run = latest_run(prefect)
    assert run["state"]["message"].endswith(f"UnexpectedError: {type(error).__name__}")
    if place.endswith("load"):
        eventually(lambda: task_states(prefect, run) == {"ingest": "FAILED"})
    assert any(type(error).__name__ in log["message"] for log in records(prefect, "logs", run))
    stored = [*prefect.home.glob("prefect.db*"), *prefect.home.glob("storage/*")]
    assert [path for path in stored if b"Dvorak" in path.read_bytes()] == []


def test_a_bootstrap_on_the_pool_is_published_and_audited_through_tasks(
    samescale, prefect, tmp_path, monkeypatch
):
    pools = []
    monkeypatch.setattr("tasks.equating.batches.cores", lambda: 2)
    monkeypatch.setattr("tasks.equating.batches.Workers", lambda n: pools.append(n) or Workers(n))
    make(tmp_path, plan=PLAN.replace("bootstrap = 6", "bootstrap = 24"))
    for command, name in (("run", "total errors"), ("audit", "audit v0001")):
        assert samescale(command, tmp_path).status == 0
        eventually(lambda n=name: task_states(prefect, latest_run(prefect)).get(n) == "COMPLETED")
    assert pools == [2, 2]
    assert {record["replicates"] for record in manifest(tmp_path)["bootstrap"]} == {24}
    (audit,) = (json.loads(path.read_text()) for path in (tmp_path / "audits").iterdir())
    assert (audit["passed"], audit["releases"][0]["recomputed"]) == (True, True)
