"""The Prefect server that a command reports to: the agency's, `serve`'s, or one of its own.

Prefect reads its settings on import, so enter `connection` before importing any flow.
"""

import contextlib
import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import httpx
from filelock import FileLock, Timeout

from flows.server.database import DATABASE, mark_ready, prepare_database
from tasks.workspace import MachineError, WrongCallError, replacing

_START_SECONDS = 300
# While another request holds its database, Prefect answers 503 and expects to be asked again.
_BUSY_TRIES = 10
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_ALWAYS = {
    **NO_TELEMETRY,
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_LOG_PRINTS": "false",
}
_ANY_SERVER = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.5",
}
_LASTING_SERVER = {
    "PREFECT_SERVER_UI_API_URL": "/api",
    # Automations notify through blocks. Prefect's memo of them would outlive a lost database.
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "true",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    # By default the scheduler looks 100 days ahead, and would not show a yearly run.
    "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME": "P800D",
}
_TEMPORARY_SERVER = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    **{
        f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
        for service in (
            "SCHEDULER",
            "LATE_RUNS",
            "FOREMAN",
            "TRIGGERS",
            "PAUSE_EXPIRATIONS",
            "CANCELLATION_CLEANUP",
            "REPOSSESSOR",
            "CLEANUP_RECONCILER",
        )
    },
}


@dataclass(frozen=True)
class Server:
    """`process` is set if this command started the server, which then ends with it."""

    api: str
    login: str | None = None
    process: subprocess.Popen[bytes] | None = None
    home: Path | None = None

    def request(self, method: str, path: str, body: object = None) -> httpx.Response:
        user, _, password = (self.login or "").partition(":")
        # Plain HTTP on loopback, which needs no certificates loaded.
        client = httpx.Client(trust_env=False, verify=False, auth=(user, password), timeout=60)
        with client:
            for _ in range(_BUSY_TRIES):
                response = client.request(method, self.api + path, json=body)
                if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                    break
                time.sleep(0.2)
        return response.raise_for_status()

    def wait(self) -> None:
        """Return once a server that this command started answers."""
        if self.process is None or self.home is None:
            return
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(httpx.HTTPError):
                self.request("POST", "/flows/count", {})
                mark_ready(self.home)
                return
            time.sleep(0.1)
        raise MachineError(
            f"The Prefect server did not start; see {self.home / 'server.log'}. "
            f"Check that the disk has space. If it has, delete {self.home}, "
            "which holds only the history of runs and any automations."
        )


@contextlib.contextmanager
def connection(state: Path) -> Iterator[Server]:
    """Point Prefect at a server. `state` is the folder in which a workspace keeps its own."""
    if server := agency_server() or running_server(state):
        yield server
        return
    with start_server(state, 0, lasting=False) as server:
        yield server


def agency_server() -> Server | None:
    if not (api := os.environ.get("PREFECT_API_URL")):
        return None
    _quieten()
    return Server(api)


def is_served(state: Path) -> bool:
    """Whether a `serve` is alive, as its lock shows; a killed one leaves its address behind."""
    if not (state / "server.json").exists():
        return False
    try:
        with FileLock(state / "serve.lock", timeout=0):
            return False
    except Timeout:
        return True


def running_server(state: Path) -> Server | None:
    if not is_served(state):
        return None
    server = Server(**json.loads((state / "server.json").read_text()))
    _point_at(server, state / "prefect")
    return server


def advertise(state: Path, server: Server) -> None:
    """Let the workspace's owner, and nobody else, find the server and its password."""
    with replacing(state / "server.json") as partial:
        partial.touch(mode=0o600)
        partial.write_text(json.dumps({"api": server.api, "login": server.login}, indent=2))


@contextlib.contextmanager
def start_server(state: Path, port: int, *, lasting: bool) -> Iterator[Server]:
    home, login = state / "prefect", f"samescale:{secrets.token_urlsafe(18)}"
    home.mkdir(parents=True, exist_ok=True)
    current = prepare_database(home)
    use_home(home)
    settings = {
        **os.environ,
        **_ANY_SERVER,
        **(_LASTING_SERVER if lasting else _TEMPORARY_SERVER),
        "PREFECT_SERVER_API_AUTH_STRING": login,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": str(not current),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "page"),
        # Named from its folder, since a workspace's path need not be valid in a URL.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{DATABASE}",
    }
    command = [sys.executable, "-m", "flows.server.process", str(port)]
    with (
        (home / "server.log").open("wb") as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd=home,
            env=settings,
            start_new_session=True,
        ) as process,
    ):
        bound = process.stdout.readline().strip() if process.stdout else b""
        if not bound:
            raise WrongCallError(
                f"Port {port} on this machine cannot be used. Choose another with --port."
            )
        server = Server(f"http://127.0.0.1:{int(bound)}/api", login, process, home)
        _point_at(server, home)
        yield server


def use_home(home: Path) -> None:
    """Whatever the user's own Prefect settings say, they are not meant for our server."""
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ.update(PREFECT_HOME=str(home), PREFECT_PROFILES_PATH=str(home / "profiles.toml"))
    _quieten()


def _point_at(server: Server, home: Path) -> None:
    use_home(home)
    os.environ.update(PREFECT_API_URL=server.api, PREFECT_API_AUTH_STRING=server.login or "")


def _quieten() -> None:
    os.environ.update(_ALWAYS)
    bypassed = [os.getenv("NO_PROXY", ""), os.getenv("no_proxy", ""), "127.0.0.1,localhost"]
    hosts = ",".join(sorted({host for listed in bypassed for host in listed.split(",") if host}))
    os.environ.update(NO_PROXY=hosts, no_proxy=hosts)
