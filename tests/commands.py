"""Running commands. The tests share one Great Expectations process, and one Prefect server."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from flows.audit_pipeline import audit_pipeline
from flows.cli import exit_status
from flows.cli.commands import app
from flows.pipeline import pipeline
from flows.server.connection import connection
from tasks.expectations_process import validator
from tests.workspaces import make, results


@dataclass
class Outcome:
    status: int
    text: str


@pytest.fixture(scope="session")
def server():
    """Keeps Great Expectations running."""
    with validator():
        yield


@pytest.fixture(scope="session")
def prefect(server, tmp_path_factory):
    with connection(tmp_path_factory.mktemp("server")) as running:
        running.wait()
        yield running
        from flows.server.reporting import flush_records

        flush_records()


def call(*arguments):
    """The command, in this process."""
    output = io.StringIO()
    with (
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
        pytest.raises(SystemExit) as stopped,
        exit_status(),
    ):
        app(list(map(str, arguments)), prog_name="samescale")
    assert "Traceback" not in output.getvalue(), output.getvalue()
    return Outcome(stopped.value.code, output.getvalue())


@pytest.fixture(scope="session")
def samescale(server):
    """The real pipelines, but for speed with no Prefect and no worker processes.

    The tests in tests/flows have both.
    """

    def command(*arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("tasks.equating.batches.cores", lambda: 1)
            patch.setattr("flows.cli.commands._prefect", contextlib.nullcontext)
            patch.setitem(sys.modules, "flows.annual", SimpleNamespace(annual=pipeline))
            patch.setitem(sys.modules, "flows.audit", SimpleNamespace(audit=audit_pipeline))
            return call(*arguments)

    return command


@pytest.fixture
def launch(prefect):
    """The command, in a process of its own. With `alone`, it knows of no server."""
    started = []

    def start(*arguments, alone=False, prelude=""):
        environment = {
            k: v for k, v in os.environ.items() if not (alone and k.startswith("PREFECT_"))
        }
        command = [
            sys.executable,
            "-c",
            f"{prelude}\nfrom flows.cli import main; main()",
            *map(str, arguments),
        ]
        started.append(
            subprocess.Popen(
                command,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


@pytest.fixture(scope="session")
def first_release(samescale, tmp_path_factory):
    folder = make(
        tmp_path_factory.mktemp("first"), {f"{year}.csv": results(year) for year in (2017, 2018)}
    )
    outcome = samescale("run", folder)
    assert outcome.status == 0, outcome.text
    return folder


@pytest.fixture
def published(first_release, tmp_path):
    """A copy of a workspace with four terms and one release, under an awkward name."""
    folder = shutil.copytree(first_release, tmp_path / 'it\'s a "zkouška" [1] 5%')
    for path in folder.rglob("*"):
        path.chmod(0o700)
    return folder
