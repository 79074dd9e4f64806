"""Whatever goes wrong, no half release shows, no published byte changes, and the next run works."""

import errno
import shutil
import subprocess
import sys

import duckdb
import psutil
import pytest

from flows import pipeline
from tasks.intake import sources as inputs
from tasks.releases import publish
from tests.flows.test_serve import eventually
from tests.workspaces import hashes, put, results

DIE_IN = """
import importlib, os, signal
module = importlib.import_module({module!r})
setattr(module, {function!r}, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
"""


def releases(folder):
    return sorted(path.name for path in (folder / "releases").iterdir())


@pytest.fixture
def waiting(published):
    """A published workspace with a new year waiting."""
    put(published, "2019.csv", results(2019))
    return published


def test_killed_with_its_own_server_it_leaves_no_process(launch, samescale, waiting):
    before, process = hashes(waiting), launch("run", waiting, alone=True)
    eventually(lambda: list(waiting.glob(".samescale/scratch/*/warehouse.duckdb")))
    family = psutil.Process(process.pid).children(recursive=True)
    assert any("flows.server.process" in member.cmdline() for member in family)
    assert {
        c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"
    } == {"127.0.0.1"}
    process.kill()
    alive = psutil.wait_procs(family, timeout=20)[1]
    assert [member for member in alive if member.status() != psutil.STATUS_ZOMBIE] == []
    assert hashes(waiting) == before
    assert samescale("run", waiting).status == 0


def test_killed_just_before_the_release_shows(launch, samescale, waiting):
    before = hashes(waiting, "releases")
    process = launch("run", waiting, prelude=DIE_IN.format(module="os", function="rename"))
    process.communicate(timeout=200)
    assert (waiting / ".release.partial/manifest.json").exists()
    assert (process.returncode, hashes(waiting, "releases"), releases(waiting)) == (
        -9,
        before,
        ["v0001"],
    )
    assert samescale("run", waiting).status == 0
    assert releases(waiting) == ["v0001", "v0002"]
    assert list((waiting / ".samescale/scratch").iterdir()) == []


def test_a_full_disk_at_each_stage_that_writes(samescale, waiting, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = hashes(waiting)
    for module, name in ((shutil, "copyfile"), (publish, "write_report"), (publish, "replacing")):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, full)
            outcome = samescale("run", waiting)
        assert (outcome.status, hashes(waiting)) == (4, before)
        assert "Free some disk space" in outcome.text
    assert samescale("run", waiting).status == 0


def test_of_two_runs_at_once_one_publishes(launch, samescale, waiting, monkeypatch):
    others, review = [], pipeline.review

    def review_beside_another_run(*arguments):
        others.append(launch("run", waiting))
        assert "Waiting" in others[0].stdout.readline()
        return review(*arguments)

    monkeypatch.setattr(pipeline, "review", review_beside_another_run)
    assert samescale("run", waiting).status == 0
    assert others[0].communicate(timeout=60)[0].startswith("Nothing new")
    assert (others[0].returncode, releases(waiting)) == (0, ["v0001", "v0002"])


def test_an_extract_that_changes_mid_run_is_not_published(samescale, waiting, monkeypatch):
    before, review = hashes(waiting), pipeline.review
    with monkeypatch.context() as patch:
        patch.setattr(
            pipeline, "review", lambda *a: put(waiting, "2019.csv", results(2019)[1:]) or review(*a)
        )
        outcome = samescale("run", waiting)
    assert (outcome.status, hashes(waiting)) == (3, before)
    assert "extracts/2019.csv: it changed during the run" in outcome.text


def test_only_an_upload_in_progress_is_retried(samescale, waiting, monkeypatch):
    fingerprints, fingerprint = [], inputs.fingerprint

    def finish_the_upload_once(files):
        fingerprints.append(fingerprint(files))
        put(waiting, "2019.csv", "not an extract")
        return fingerprints[-1]

    monkeypatch.setattr(inputs, "fingerprint", finish_the_upload_once)
    outcome = samescale("run", waiting)
    assert (len(fingerprints), outcome.status) == (2, 3)
    assert "is a header" in outcome.text


def test_a_corrupt_or_open_warehouse_is_replaced(samescale, waiting):
    path = waiting / "warehouse.duckdb"
    hold = (
        "import duckdb, sys; c = duckdb.connect(sys.argv[1]); c.sql('DELETE FROM entries'); "
        "print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", hold, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        assert samescale("run", waiting).status == 0
        holder.communicate(b"\n")
    for _ in range(2):
        with duckdb.connect(path) as warehouse:
            assert warehouse.sql("SELECT count(*) FROM results").fetchall() == [(6000,)]
        path.write_bytes(b"garbage" * 999)
        assert samescale("check", waiting).status == 0


def test_the_quick_commands_import_nothing_slow(launch, published):
    prelude = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    for arguments in (
        ["--help"],
        ["releases", published],
        ["diff", published, "--old", "v0001"],
        ["run", published],
    ):
        process = launch(*arguments, prelude=prelude)
        loaded = set(process.communicate(timeout=60)[0].splitlines()[-1].split())
        assert (process.returncode, "typer" in loaded) == (0, True)
        assert not loaded & {"prefect", "great_expectations", "pandas", "scipy", "duckdb"}
