"""A run that is told to stop ends in one line, publishes nothing, and is recorded as stopped."""

import contextlib
import signal
import sqlite3

import duckdb
import psutil
import pytest

from flows import pipeline
from flows.cli import exit_status
from flows.stopping import on_sigterm
from tests.flows.test_graph import latest_run
from tests.flows.test_serve import eventually
from tests.workspaces import hashes, put, results


def test_sigterm_to_every_process_as_from_systemd(launch, published):
    put(published, "2019.csv", results(2019))
    before, process = hashes(published), launch("run", published, alone=True)
    eventually(lambda: list(published.glob(".samescale/scratch/*/warehouse.duckdb")))
    for member in [process, *psutil.Process(process.pid).children(recursive=True)]:
        member.terminate()
    (line,) = process.communicate(timeout=100)[0].splitlines()
    assert (process.returncode, line.startswith("Stopped by a signal.")) == (143, True)
    assert hashes(published) == before
    assert list(published.glob(".samescale/scratch/*")) == []
    with contextlib.closing(sqlite3.connect(published / ".samescale/prefect/prefect.db")) as stored:
        ends = stored.execute("SELECT message FROM flow_run_state WHERE type = 'CRASHED'")
        assert ends.fetchall() == [("Execution was aborted by a termination signal.",)]


def test_a_command_that_is_cancelled_on_the_page_does_not_publish(
    samescale, prefect, published, monkeypatch
):
    review = pipeline.review

    def cancel_and_review(*arguments):
        cancelling = {"state": {"type": "CANCELLING"}}
        prefect.request("POST", f"/flow_runs/{latest_run(prefect)['id']}/set_state", cancelling)
        return review(*arguments)

    put(published, "2019.csv", results(2019))
    before = hashes(published)
    monkeypatch.setattr(pipeline, "review", cancel_and_review)
    outcome = samescale("run", published)
    assert (outcome.status, "cancelled" in outcome.text) == (143, True)
    assert (hashes(published), latest_run(prefect)["state_type"]) == (before, "CANCELLED")


def test_a_signal_during_a_query_is_no_fault():
    before = signal.signal(signal.SIGALRM, on_sigterm)
    with (
        duckdb.connect(config={"threads": 1}) as database,
        pytest.raises(SystemExit, match="143"),
        exit_status(),
    ):
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        database.execute("SELECT sum(hash(range)) FROM range(500_000_000)").fetchall()
    signal.signal(signal.SIGALRM, before)
