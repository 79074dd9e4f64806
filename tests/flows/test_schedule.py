"""What `serve` does about missed runs and a troubled server, one look at a time."""

from datetime import UTC, datetime, timedelta
from functools import partial

import httpx
import pytest

from flows.server.connection import Server
from tasks.workspace import MachineError
from tests.workspaces import NL_PLAN, make, results

PAST = datetime(2020, 7, 1, 6, tzinfo=UTC)


@pytest.fixture
def timetable(prefect, tmp_path):
    from flows.server.timetable import Timetable

    return Timetable("0 6 1 7 *", "Europe/Prague", tmp_path / "next-run")


@pytest.fixture
def serving(prefect, timetable, tmp_path):
    """Starts to serve, strictly, a workspace that has flags."""
    from prefect import get_client

    from flows.server.deployment import Deployment, entry_point
    from flows.server.watch import Watch

    def start(timetable=timetable):
        flow = entry_point(str(tmp_path), strict=True)
        deployment = Deployment(client, tmp_path.name, flow, timetable)
        return Watch(prefect, deployment), deployment

    rows = results().query("subject == 'nl'")
    make(tmp_path, {"2017.csv": rows}, NL_PLAN + "[flags]\nmin_cell_size = 999\n")
    with get_client(sync_client=True) as client:
        yield start


def runs(prefect, deployment):
    wanted = {"deployments": {"id": {"any_": [str(deployment.id)]}}}
    return prefect.request("POST", "/flow_runs/filter", wanted).json()


def test_only_a_time_that_has_passed_outlives_a_change_of_cron_line(timetable):
    now, july = datetime(2030, 1, 1, tzinfo=UTC), datetime(2030, 7, 1, 4, tzinfo=UTC)
    assert timetable.first_due(now) == july
    timetable.remember(now + timedelta(days=1))
    assert timetable.first_due(now) == july
    timetable.remember(PAST)
    assert timetable.first_due(now) == PAST
    timetable.record.write_text("")
    assert timetable.first_due(now) == now
    assert timetable.next_after(july) == july.replace(year=2031)


def test_a_missed_run_is_made_up_once_under_the_present_options(
    prefect, serving, timetable, tmp_path, capfd
):
    timetable.remember(PAST)
    watch, deployment = serving()
    overrides = {"parameters": {"strict": False, "reason": "mine", "folder": "elsewhere"}}
    prefect.request("PATCH", f"/deployments/{deployment.id}", overrides)
    watch.look()
    watch.look()
    (run,) = runs(prefect, deployment)
    assert (run["state_type"], run["parameters"]) == ("FAILED", {})
    assert run["name"] == f"scheduled run of {tmp_path.name}"
    assert "--strict" in run["state"]["message"]
    assert "The scheduled run failed" in capfd.readouterr().err
    assert not (tmp_path / "releases/v0001").exists()
    assert datetime.fromisoformat(timetable.record.read_text()) > datetime.now(UTC)


def test_a_paused_schedule_is_not_made_up(prefect, serving, timetable, capfd):
    timetable.remember(PAST)
    watch, deployment = serving()
    deployment.pause()
    watch.look()
    assert runs(prefect, deployment) == []
    assert "was paused or cancelled" in capfd.readouterr().out


def test_an_outage_is_announced_once_and_a_lost_deployment_returns(
    prefect, serving, monkeypatch, capfd
):
    def refuse(*_):
        raise httpx.ConnectError("refused")

    watch, deployment = serving()
    with monkeypatch.context() as outage:
        outage.setattr(deployment.client, "read_deployment", refuse)
        watch.look()
        watch.look()
    assert capfd.readouterr().err.count("does not answer") == 1
    prefect.request("DELETE", f"/deployments/{deployment.id}")
    watch.look()
    said = capfd.readouterr().out
    assert "registered again" in said
    assert "answers again" in said


def test_a_busy_server_is_asked_again(monkeypatch):
    statuses = iter([503, 503, 200, 404])
    transport = httpx.MockTransport(lambda _: httpx.Response(next(statuses)))
    monkeypatch.setattr(httpx, "Client", partial(httpx.Client, transport=transport))
    prefect = Server("http://127.0.0.1/api")
    assert prefect.request("POST", "/flows/count").status_code == 200
    with pytest.raises(httpx.HTTPStatusError, match="404"):
        prefect.request("POST", "/flows/count")


def test_a_run_that_a_killed_serve_left_is_shown_as_crashed(prefect, serving, capfd):
    watch, deployment = serving()
    running = {"state": {"type": "RUNNING"}, "force": True}
    prefect.request("POST", f"/flow_runs/{deployment.add_run().id}/set_state", running)
    watch.look()
    assert [run["state_type"] for run in runs(prefect, deployment)] == ["CRASHED"]
    assert "cut short" in capfd.readouterr().err


def test_a_cron_line_that_never_fires_is_a_wrong_call(samescale, first_release):
    outcome = samescale("serve", first_release, "--cron", "0 6 31 2 *")
    assert outcome.status == 2
    assert "never fires" in outcome.text


def test_a_cron_line_with_a_last_date_ends_after_it(serving, timetable, capfd):
    from flows.server.timetable import NEVER, Timetable

    once = Timetable("0 6 1 7 * 0 2060", "UTC", timetable.record)
    once.check()
    assert once.next_after(once.next_after(PAST)) == NEVER
    ended = Timetable("0 6 1 7 * 0 2020", "UTC", timetable.record)
    ended.remember(PAST)
    ended.check()
    watch, deployment = serving(ended)
    deployment.pause()  # which spares the run itself
    watch.keep()
    said = capfd.readouterr()
    assert ("no date left" in said.out, "does not answer" in said.err) == (True, False)


def test_a_scheduled_crash_gives_prefect_its_type_and_the_log_its_place(
    prefect, tmp_path, monkeypatch, capfd
):
    from flows.server.deployment import entry_point

    cell = "Dvorak"
    monkeypatch.setattr("flows.session.carried_over", lambda _: {}[cell])
    state = entry_point(str(make(tmp_path)), strict=False)(return_state=True)
    assert state.message.endswith("UnexpectedError: KeyError")
    log = capfd.readouterr().err
    assert ("carried_over(past)" in log, cell in log) == (True, False)


def test_serve_ends_if_the_server_lets_no_run_begin(prefect, serving, timetable, monkeypatch):
    def submit(run):
        prefect.request("POST", f"/flow_runs/{run.id}/set_state", {"state": {"type": "PENDING"}})

    timetable.remember(PAST)
    watch, _ = serving()
    monkeypatch.setattr(watch, "_execute", submit)
    watch.look()
    watch.look()
    with pytest.raises(MachineError, match="lets no run begin"):
        watch.look()
    assert timetable.first_due(datetime.now(UTC)) == PAST
