"""Changing the files in `preview/`: all of them, or none if one is held open.

Whatever else staff keep in that folder stays where it is.
"""

import contextlib
import shutil
from collections.abc import Iterable
from pathlib import Path

from tasks.sharing import make_folder, why_denied
from tasks.workspace import MachineError, WrongCallError, is_hidden

DRAFT_MARK = "DRAFT.txt"
_DRAFT_TEXT = "This is a preview. Nothing in this folder is published, or may be used.\n"
# Tells a folder that outlived its preview, for the sake of someone's files, from one of their own.
_FORMER_MARK = ".former-preview"


def is_preview(folder: Path) -> bool:
    return (folder / DRAFT_MARK).exists()


def require_preview_or_nothing(folder: Path) -> None:
    if not folder.exists() or is_preview(folder) or (folder / _FORMER_MARK).exists():
        return
    if not (folder.is_dir() and all(is_hidden(path.name) for path in folder.iterdir())):
        raise WrongCallError(f"{folder} is not a preview, and is left as it is. Move it away.")


def replace_preview(folder: Path, staged: Path) -> None:
    """Move staged files into the preview's folder, in place of the last preview's.

    The mark comes first, so that the next preview knows whatever a kill leaves for its own.
    """
    make_folder(folder)
    if not is_preview(folder):
        (folder / DRAFT_MARK).write_text(_DRAFT_TEXT, encoding="utf-8")
    (folder / _FORMER_MARK).unlink(missing_ok=True)
    names = sorted(path.name for path in staged.iterdir())
    _delete_together(folder, names)
    for name in names:
        (staged / name).replace(folder / name)


def remove_preview(folder: Path, names: Iterable[str]) -> None:
    _delete_together(folder, [*names, DRAFT_MARK])
    if any(folder.iterdir()):
        (folder / _FORMER_MARK).touch()
    else:
        with contextlib.suppress(OSError):  # Windows keeps a folder that a terminal stands in
            folder.rmdir()


def _delete_together(folder: Path, names: Iterable[str]) -> None:
    """Delete all of these files or none, by moving them aside first.

    Windows will not move a file that it would not delete, and a move can be undone.
    """
    aside = folder.with_name(f".{folder.name}.old")
    make_folder(aside)
    moved: list[str] = []
    try:
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                (folder / name).replace(aside / name)
                moved.append(name)
    except OSError as error:
        for undone in moved:
            (aside / undone).replace(folder / undone)
        if not isinstance(error, PermissionError):
            raise
        cause = why_denied(folder / name)
        raise MachineError(f"The last preview is left as it was: {cause}") from None
    finally:
        shutil.rmtree(aside, ignore_errors=True)
