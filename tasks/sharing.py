"""Who may read a workspace's files.

Candidates' data is for its owner alone. A group that may write to the workspace's folder shares it,
and may use all that we write there. Windows passes a folder's permissions on by itself.
"""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path


def is_shared(folder: Path) -> bool:
    return sys.platform != "win32" and bool(folder.stat().st_mode & stat.S_IWGRP)


def make_folder(path: Path, mode: int = 0o777) -> None:
    """Make a folder that is shared if its parent is. One that exists is left as it is."""
    try:
        # On Windows, 0o700 would replace the workspace's permissions with the owner's alone.
        path.mkdir(0o777 if sys.platform == "win32" else mode)
    except FileExistsError:
        return
    share(path, even_if_closed=True)


@contextlib.contextmanager
def private(new: Path, replaced: Path, workspace: Path) -> Iterator[None]:
    """Keep a file of candidates' data from other accounts, before and after the block writes it.

    It gets the mode and group of the file whose place it is to take, if there is one.
    """
    before = replaced.stat() if replaced.is_file() else None
    new.touch(0o600)
    yield
    _restrict(new, workspace)
    if before and sys.platform != "win32":
        with contextlib.suppress(PermissionError):  # we are not in its group, so it stays closed
            os.chown(new, -1, before.st_gid)
            new.chmod(stat.S_IMODE(before.st_mode))


def close(path: Path, workspace: Path, *, afresh: bool = False) -> None:
    """Keep a path of ours, and all under it, to its owner and a shared workspace's group.

    A mode that already shuts other accounts out may be someone's choice, and stays. `afresh` sets
    that too, unless the path was given to another group.
    """
    if sys.platform == "win32":
        return
    with contextlib.suppress(OSError):  # it is absent, or a colleague's to close
        status, group = path.stat(), workspace.stat().st_gid
        is_ours = status.st_uid == os.geteuid()
        if is_ours and (status.st_mode & stat.S_IRWXO or (afresh and _is_usual(status, group))):
            _restrict(path, workspace)
        for child in path.iterdir() if path.is_dir() else ():
            if not child.is_symlink():
                close(child, workspace, afresh=afresh)


def _restrict(path: Path, workspace: Path) -> None:
    # Some file systems have no modes, and the owner of a workspace need not be in its group.
    with contextlib.suppress(PermissionError):
        path.chmod(path.stat().st_mode & stat.S_IRWXU)
        if is_shared(workspace):
            _open_to(workspace.stat().st_gid, path, path.stat())


def share(path: Path, *, even_if_closed: bool = False) -> None:
    """Give the parent's group our own rights to a path of ours, and to whatever is under it.

    Unless the caller knows better, one that was closed on purpose stays so.
    """
    with contextlib.suppress(OSError):  # the colleague who is shut out will be told by what
        if path.is_symlink() or not is_shared(path.parent):
            return
        status = path.stat()
        group = path.parent.stat().st_gid
        if status.st_uid == os.geteuid() and (even_if_closed or not _is_closed(status, group)):
            _open_to(group, path, status)
        if path.is_dir():
            for child in path.iterdir():
                share(child, even_if_closed=even_if_closed)


def _is_closed(status: os.stat_result, group: int) -> bool:
    """Whether someone kept a path to its owner, or gave it to a group of their own choosing."""
    if status.st_mode & stat.S_IROTH:
        return False
    return not (status.st_mode & stat.S_IRGRP and _is_usual(status, group))


def _is_usual(status: os.stat_result, group: int) -> bool:
    """Whether a path has the workspace's group or our own, and not one that was chosen for it."""
    return status.st_gid in (group, os.getegid())


def _open_to(group: int, path: Path, status: os.stat_result) -> None:
    if status.st_gid != group:
        os.chown(path, -1, group)
    mode = stat.S_IMODE(status.st_mode)
    owners_rights_for_group = (mode & stat.S_IRWXU) >> 3
    passing_group_on = stat.S_ISGID if path.is_dir() else 0
    shared = mode | owners_rights_for_group | passing_group_on
    if shared != mode:
        path.chmod(shared)


@contextlib.contextmanager
def readable_by_group(folder: Path) -> Iterator[None]:
    """Loosen the umask in a shared folder, lest new files look closed on purpose."""
    if not is_shared(folder):
        yield
        return
    umask = os.umask(0o077)
    os.umask(umask & ~(stat.S_IRGRP | stat.S_IXGRP))
    try:
        yield
    finally:
        os.umask(umask)


def is_closed_to_us(path: Path) -> bool:
    """Whether a path exists, is another account's, and may not be changed by us."""
    if sys.platform == "win32" or not os.path.lexists(path):
        return False
    return path.lstat().st_uid != os.geteuid() and not os.access(path, os.R_OK | os.W_OK)


def why_denied(path: Path) -> str:
    """The cause and remedy of a PermissionError. Windows raises one for a file that is open."""
    for closed in (path.parent, path):
        if is_closed_to_us(closed):
            return (
                f"{closed} belongs to {_owner(closed)}, and is closed to this account. "
                "Its owner can open it and the workspace to a group of yours, with chgrp "
                'and "chmod g+rwX", and then run "samescale check".'
            )
    return (
        f"{path} is open in another program, or is protected. Close it, or check its permissions."
    )


def _owner(path: Path) -> str:
    try:
        return path.owner()
    except KeyError:
        return f"user {path.stat().st_uid}"
