"""What Prefect records of a run."""

import time

from tests.workspaces import put, results


def test_the_tasks_form_the_papers_diagram_and_hold_no_data(samescale, server, published):
    from flows.server.records import flush_records

    put(published, "2019.csv", results(2019))
    assert samescale("run", published).status == 0
    flush_records()
    (run,) = server.request(
        "POST", "/flow_runs/filter", {"sort": "START_TIME_DESC", "limit": 1}
    ).json()
    for _ in range(100):
        answer = server.request(
            "POST", "/task_runs/filter", {"flow_runs": {"id": {"any_": [run["id"]]}}}
        )
        names = {task["id"]: task["name"] for task in answer.json()}
        if "publish" in names.values():
            break
        time.sleep(0.2)
    upstream = {
        task["name"]: {
            names[own["id"]] for inputs in task["task_inputs"].values() for own in inputs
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
