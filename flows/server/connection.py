"""The Prefect server that a command reports to: the agency's, `serve`'s, or one of its own.

Prefect reads its settings on import, so enter `connection` before importing any flow.
"""

import contextlib
import json
import os
import secrets
import shutil
import socket
import sqlite3
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from filelock import Timeout

from flows import NO_TELEMETRY, display
from tasks.sharing import make_folder, share
from tasks.workspace import MachineError, WrongCallError, file_lock, replacing

if TYPE_CHECKING:  # otherwise imported where it is used, since a preview seldom needs it
    import httpx

_START_SECONDS = 300
# While another request holds its database, Prefect answers 503 and expects to be asked again.
_BUSY_TRIES = 10
_ALWAYS = {
    **NO_TELEMETRY,  # again, since `use_home` clears them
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
# The services that a server for one command can do without.
_SCHEDULING = "SCHEDULER", "LATE_RUNS", "FOREMAN", "TRIGGERS"
_UPKEEP = "PAUSE_EXPIRATIONS", "CANCELLATION_CLEANUP", "REPOSSESSOR", "CLEANUP_RECONCILER"
_TEMPORARY_SERVER = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    **{f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in _SCHEDULING + _UPKEEP},
}
_SERVED_ELSEWHERE = (
    "The server that serves this workspace cannot be reached from this machine, "
    "so Prefect's page will not show this run, and its automations will not fire."
)
_LOOPBACK = "127.0.0.1", "localhost"
_DATABASE = "prefect.db"
_NEW_PROCESS_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)


@dataclass(frozen=True)
class Server:
    """A server's address. `process` is set if this command started it, and it then ends with it.

    `host` is the machine on whose loopback `serve` keeps it.
    """

    api: str
    login: str | None = None
    process: subprocess.Popen[bytes] | None = None
    home: Path | None = None
    host: str | None = None

    @property
    def is_agencys(self) -> bool:
        return self.login is None

    def request(self, method: str, path: str, body: object = None) -> "httpx.Response":
        import httpx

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

    def unreachable(self, error: Exception) -> str:
        cause = f"does not answer, or refuses the login ({type(error).__name__})"
        return f"The Prefect server at {self.api} {cause}."

    def answers(self) -> bool:
        import httpx

        try:
            self.request("POST", "/flows/count", {})
        except httpx.HTTPError:
            return False
        return True

    def wait(self) -> None:
        """Return once a server that this command started answers."""
        if self.process is None or self.home is None:
            return
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            if self.answers():
                _mark_ready(self.home)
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
    if server := agency_server():
        yield server
        return
    mention_profile()
    if server := served_here(state):
        _point_at(server, state / "prefect")
        yield server
        return
    with contextlib.ExitStack() as stack:
        if is_served(state):  # its database is in use, and SQLite cannot share one across machines
            display.warn([_SERVED_ELSEWHERE])
            state = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
        yield stack.enter_context(start_server(state, 0, lasting=False))


def agency_server() -> Server | None:
    if not (api := os.environ.get("PREFECT_API_URL")):
        return None
    os.environ.update(_ALWAYS)
    if any(f"//{host}" in api for host in _LOOPBACK):
        _bypass_proxy()
    return Server(api)


def mention_profile() -> None:
    """Warn that the server in the user's Prefect profile, perhaps a private one, is not used."""
    with contextlib.suppress(OSError, RuntimeError, ValueError, KeyError):  # none, or no server
        home = Path(os.getenv("PREFECT_HOME") or "~/.prefect")
        path = Path(os.getenv("PREFECT_PROFILES_PATH") or home / "profiles.toml").expanduser()
        stored = tomllib.loads(path.read_text(encoding="utf-8"))
        name = os.getenv("PREFECT_PROFILE") or stored["active"]
        host = urlsplit(stored["profiles"][name]["PREFECT_API_URL"]).netloc.rpartition("@")[2]
        unused = f'Your Prefect profile "{name}" names the server {host}, which is not used.'
        display.warn([f"{unused} To record there, set PREFECT_API_URL in the environment."])


def is_in_use(state: Path) -> bool:
    """Whether there is a server to report to, without starting one."""
    return bool(os.environ.get("PREFECT_API_URL") or served_here(state))


def served_here(state: Path) -> Server | None:
    """The server of a `serve` on this machine. On a shared drive, it may be on another."""
    if not is_served(state):
        return None
    server = Server(**json.loads((state / "server.json").read_text()))
    return server if server.host == socket.gethostname() and server.answers() else None


def is_served(state: Path) -> bool:
    """Whether a `serve` is alive, as its lock shows; a killed one leaves its address behind."""
    if not (state / "server.json").exists():
        return False
    try:
        with file_lock(state / "serve.lock"):
            return False
    except Timeout:
        return True


@contextlib.contextmanager
def start_server(state: Path, port: int, *, lasting: bool) -> Iterator[Server]:
    home = state / "prefect"
    login = f"samescale:{secrets.token_urlsafe(18)}"
    make_folder(home)
    make_folder(home / "storage")  # where a colleague's failed flow, too, will leave its error
    (home / "server.log").unlink(missing_ok=True)
    current = _prepare_database(home)
    use_home(home)
    settings = {
        **os.environ,
        **_ANY_SERVER,
        **(_LASTING_SERVER if lasting else _TEMPORARY_SERVER),
        "PREFECT_SERVER_API_AUTH_STRING": login,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": str(not current),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "page"),
        # Named from its folder, since a workspace's path need not be valid in a URL.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{_DATABASE}",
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
            # So that Ctrl-C reaches the command alone. Each system ignores the other's way.
            start_new_session=True,
            creationflags=_NEW_PROCESS_GROUP,
        ) as process,
    ):
        bound = process.stdout.readline().strip() if process.stdout else b""
        if not bound:
            raise WrongCallError(f"Port {port} cannot be used here. Choose another with --port.")
        server = Server(f"http://127.0.0.1:{int(bound)}/api", login, process, home)
        _point_at(server, home)
        yield server


def use_home(home: Path) -> None:
    """Give Prefect a home of ours, and clear the user's own settings from the environment."""
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ.update(PREFECT_HOME=str(home), PREFECT_PROFILES_PATH=str(home / "profiles.toml"))
    os.environ.update(_ALWAYS)
    _bypass_proxy()


def _point_at(server: Server, home: Path) -> None:
    use_home(home)
    os.environ.update(PREFECT_API_URL=server.api, PREFECT_API_AUTH_STRING=server.login or "")


def _bypass_proxy() -> None:
    """Keep calls to loopback away from any proxy.

    Once NO_PROXY is set, Python ignores the system's proxy on Windows and macOS, so that is
    copied to the environment, for a server's notifications.
    """
    from urllib.request import getproxies

    proxies = getproxies()
    hosts = ",".join(dict.fromkeys([*proxies.pop("no", "").split(","), *_LOOPBACK])).strip(",")
    os.environ.update({f"{scheme}_proxy": url for scheme, url in proxies.items()})
    os.environ.update(NO_PROXY=hosts, no_proxy=hosts)


def _prepare_database(home: Path) -> bool:
    """Whether the database is ready for this version of Prefect, and needs no migration."""
    ready, database = home / "ready", home / _DATABASE
    if ready.exists() and database.exists():
        return ready.read_text() == version("prefect")
    # A first start that was cut short leaves half a database.
    for path in (ready, *home.glob(f"{_DATABASE}*")):
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError, RuntimeError), replacing(database) as partial:  # no cache yet
        shutil.copyfile(_template(), partial)
    return database.exists()


def _mark_ready(home: Path) -> None:
    """Mark a new server's database as ready, and cache a copy while it is still empty."""
    with contextlib.suppress(OSError, RuntimeError, sqlite3.Error):  # the cache only saves time
        is_empty = not (home / "ready").exists()
        if is_empty and not _template().exists():
            _template().parent.mkdir(parents=True, exist_ok=True)
            database = contextlib.closing(sqlite3.connect(home / _DATABASE))
            with database as source, replacing(_template()) as partial:
                source.execute("VACUUM INTO ?", [str(partial)])
    (home / "ready").write_text(version("prefect"))
    share(home, even_if_closed=True)  # now, in case this command is killed


def _template() -> Path:
    """The path of the cached empty database, which saves the ten seconds of creating one."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "samescale" / f"empty-prefect-{version('prefect')}.db"
