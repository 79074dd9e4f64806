"""The database of a workspace's Prefect server.

Creating one takes ten seconds, so an empty one is kept in the user's cache folder to copy.
"""

import contextlib
import os
import shutil
import sqlite3
from importlib.metadata import version
from pathlib import Path

from tasks.workspace import replacing

DATABASE = "prefect.db"


def prepare_database(home: Path) -> bool:
    """Whether the database is ready for this version of Prefect, and needs no migration."""
    ready, database = home / "ready", home / DATABASE
    if ready.exists() and database.exists():
        return ready.read_text() == version("prefect")
    # A first start that was cut short leaves half a database.
    for path in (ready, *home.glob(f"{DATABASE}*")):
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError, RuntimeError), replacing(database) as partial:  # no cache yet
        shutil.copyfile(_template(), partial)
    return database.exists()


def mark_ready(home: Path) -> None:
    """Call once the server answers, and before it has recorded anything."""
    if not (home / "ready").exists():
        with contextlib.suppress(OSError, RuntimeError, sqlite3.Error):  # the cache only saves time
            _keep_template(home / DATABASE)
    (home / "ready").write_text(version("prefect"))


def _keep_template(database: Path) -> None:
    if _template().exists():
        return
    _template().parent.mkdir(parents=True, exist_ok=True)
    with replacing(_template()) as partial, contextlib.closing(sqlite3.connect(database)) as source:
        source.execute("VACUUM INTO ?", [str(partial)])


def _template() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "samescale" / f"empty-prefect-{version('prefect')}.db"
