"""A workspace's folders, the lock that lets one command at a time change it, and safe writes."""

import contextlib
import hashlib
import os
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from data_contracts.problems import PLAN_FILE, Problem, Refusal
from tasks.sharing import close, is_shared, make_folder, private, readable_by_group, share

RESTORE = 'Restore it from the backup; "samescale audit" lists all damage.'
_PATIENCE_SECONDS = 3600


class MachineError(Exception):
    """The machine, not the data, stopped the work. The text says what to do."""


class WrongCallError(Exception):
    """An argument names something that cannot be used."""


class AuditFailedError(Exception):
    """An audit found a difference."""


class Workspace:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.plan = root / PLAN_FILE
        self.warehouse = root / "warehouse.duckdb"
        self.archive = root / "archive"
        self.kept_counts = self.archive / "counts"
        self.forget_records = self.archive / "forgotten"
        self.approvals = root / "approvals.jsonl"
        self.preview = root / "preview"
        self.releases = root / "releases"
        self.audits = root / "audits"
        self.problems = root / "problems.csv"
        # Locks, scratch files and Prefect's records. Safe to delete while nothing runs.
        self.state = root / ".samescale"
        self.validation_cache = self.state / "validation-cache"

    @classmethod
    def at(cls, folder: str | Path) -> "Workspace":
        """An existing workspace: a folder with a plan, or at least with releases."""
        workspace = cls(Path(folder).resolve())
        if not workspace.root.is_dir():
            raise WrongCallError(f'{folder} is not a folder. Start one with "samescale init".')
        workspace.require_usable_path()
        if not (workspace.plan.exists() or workspace.releases.is_dir()):
            remedy = 'Name the workspace folder, or write a plan with "samescale init".'
            raise Refusal(
                Problem(
                    f"there is no {PLAN_FILE} here", remedy, str(workspace.root), code="plan_file"
                )
            )
        return workspace

    def require_usable_path(self) -> None:
        require_text(str(self.root))
        if "?" in str(self.root):
            raise WrongCallError(f'DuckDB cannot keep a file under a "?". Rename {self.root}')

    @contextlib.contextmanager
    def locked(self, tell: Callable[[str], None]) -> Iterator[None]:
        """Hold the workspace. The system frees the lock when its holder dies."""
        with readable_by_group(self.root):
            make_folder(self.state, 0o700)
            self._set_modes()
            with _holding(self.state / "lock", tell):
                try:
                    yield
                finally:
                    self._set_modes()

    def _set_modes(self) -> None:
        """Close candidates' data, and share the rest. The plan and the extracts are the users'."""
        # The state folder's mode tells whether the workspace was shared at the last command.
        sharing_changed = is_shared(self.root) != is_shared(self.state)
        for path in (self.archive, self.warehouse, self.problems):
            close(path, self.root, afresh=sharing_changed)
            share(path)
        if sharing_changed or self.state.stat().st_mode & stat.S_IRWXO:
            close(self.state, self.root, afresh=True)
        share(self.state, even_if_closed=True)
        for path in (self.releases, self.audits, self.preview, self.approvals):
            share(path)

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder on the workspace's disk, cleared of whatever a killed run left. Lock first."""
        parent = self.state / "scratch"
        shutil.rmtree(parent, ignore_errors=True)
        make_folder(parent)
        folder = parent / uuid.uuid4().hex[:8]
        make_folder(folder, 0o700)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def file_lock(path: Path, *, reentrant: bool = False) -> BaseFileLock:
    """A lock that a colleague can take too. Unless told to wait, it raises Timeout at once."""
    return FileLock(path, timeout=0, mode=0o660, is_singleton=reentrant)


@contextlib.contextmanager
def _holding(path: Path, tell: Callable[[str], None]) -> Iterator[None]:
    lock = file_lock(path, reentrant=True)
    try:
        held = lock.acquire()
    except Timeout:
        tell("Another samescale command is using this workspace. Waiting for it to finish.")
        try:
            held = lock.acquire(timeout=_PATIENCE_SECONDS)
        except Timeout:
            raise MachineError(
                "Another samescale command has held this workspace for an hour. "
                "Stop it or let it finish, then try again."
            ) from None
    with held:
        yield


def require_text(argument: str) -> None:
    """Refuse an argument that is not valid Unicode.

    Prefect and DuckDB take only Unicode, and Python passes on bytes that it cannot decode.
    """
    try:
        argument.encode()
    except UnicodeEncodeError:
        raise WrongCallError(
            f'"{argument}" is not text in this terminal\'s encoding. '
            "Use a UTF-8 locale, such as LC_ALL=C.UTF-8, or write it without accents."
        ) from None


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_mismatch(path: Path, expected: str) -> str | None:
    if not path.is_file():
        return "it is missing"
    if sha256(path) != expected:
        return "it was edited: its SHA-256 is not the recorded one"
    return None


def is_hidden(name: str) -> bool:
    """Whether a file is hidden, or is one that Office, Windows or macOS leaves in a folder."""
    return name.startswith((".", "~$")) or name.lower() in ("thumbs.db", "desktop.ini", "__macosx")


def flush(path: Path) -> None:
    """Put a file, or a folder's list of files, on the disk."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def replacing(path: Path, *, private_to: Workspace | None = None) -> Iterator[Path]:
    """A temporary path that takes the place of `path`, whole, if the block succeeds.

    A file of candidates' data is `private_to` those who use a workspace, wherever it is written.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with private(partial, path, private_to.root) if private_to else contextlib.nullcontext():
            yield partial
            flush(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def write_dated(folder: Path, json: str) -> Path:
    """Add a record to a folder, under a name that sorts by the time in UTC."""
    make_folder(folder)
    path = folder / f"{datetime.now(UTC):%Y-%m-%dT%H%M%S.%f}Z.json"
    with replacing(path) as partial:
        partial.write_text(f"{json}\n", encoding="utf-8")
    flush(folder)
    return path
