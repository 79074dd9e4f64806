"""A real scheduler and two worker processes, on loopback."""

import json
import socket
import subprocess
import sys

import pandas as pd
import pytest

from tests.commands import call
from tests.flows.test_serve import eventually
from tests.workspaces import PLAN, make, table


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")

    def start(role, *more):
        common = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "at.json",
        ]
        command = [sys.executable, "-m", "dask", role, *common, *more]
        return subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)),
    ]
    try:
        from distributed import Client

        address = json.loads(
            eventually(lambda: (folder / "at.json").exists() and (folder / "at.json").read_text())
        )["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_simulation_is_the_same_on_dask(prefect, cluster, tmp_path):
    options = ["--scenarios", "1,5", "--replications", "12", "--seed", "3"]
    assert call("simulate", "--out", tmp_path / "local", *options).status == 0
    assert call("simulate", "--out", tmp_path / "dask", *options, "--dask", cluster[0]).status == 0
    local, remote = (
        pd.read_parquet(tmp_path / place / "by_score.parquet") for place in ("local", "dask")
    )
    assert local.equals(remote)
    summary = pd.read_parquet(tmp_path / "local/summary.parquet").set_index(["scenario", "method"])
    means = (
        local.assign(abs_bias=local["bias"].abs())
        .groupby(["scenario", "method"], sort=False)
        .mean()
    )
    columns = ["abs_bias", "see", "rmse", "ediff"]
    pd.testing.assert_frame_equal(summary[columns], means[columns])
    assert len(local) == 4 * 101
    assert "5.32" in (tmp_path / "local/report.html").read_text()
    assert call("simulate", "--out", tmp_path, "--scenarios", "13").status == 2


def test_a_run_survives_a_killed_worker_and_equals_the_local_one(
    samescale, cluster, tmp_path, monkeypatch
):
    address, client, workers = cluster
    local, remote = (
        make(tmp_path / name, plan=PLAN.replace("bootstrap = 6", "bootstrap = 80")) for name in "ab"
    )
    assert samescale("run", local).status == 0
    progress = []
    monkeypatch.setattr(
        "flows.display.advance", lambda done, _: progress.append(done) or workers[0].kill()
    )
    assert samescale("run", remote, "--dask", address).status == 0
    assert (progress[0] < progress[-1] == 80, len(client.nthreads())) == (True, 1)
    for name in ("conversions", "standard_gke"):
        assert table(remote, name).equals(table(local, name))
    assert samescale("audit", local, "--dask", address).status == 0


def test_an_unreachable_scheduler_is_a_clear_error(samescale, tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.equating.batches._CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = samescale("run", make(tmp_path), "--dask", address)
    assert (outcome.status, (tmp_path / "releases").exists()) == (2, False)
    assert f"scheduler at {address} cannot be reached" in outcome.text
