"""The `samescale` command's entry point, which turns each exception into an exit status."""

import contextlib
import errno
import gc
import io
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path

from data_contracts.problems import Refusal
from flows import display
from flows.cli.commands import app
from flows.stopping import Stopped, is_interrupted_query, on_sigterm
from tasks.sharing import why_denied
from tasks.workers import collect_less_often
from tasks.workspace import AuditFailedError, MachineError, WrongCallError

DIFFERENT, WRONG_CALL, REFUSED, FAILED, STOPPED = 1, 2, 3, 4, 143
_SAFE = "No half release was published, and no earlier one was touched."


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    collect_less_often()
    signal.signal(signal.SIGTERM, on_sigterm)
    try:
        with exit_status():
            # Otherwise Typer expands *, [...] and %NAME% in every argument, even in a reason.
            app(prog_name="samescale", windows_expand_args=False)
    finally:
        gc.freeze()  # spares a second of collecting garbage on the way out


@contextlib.contextmanager
def exit_status() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        display.refused(refusal)
        raise SystemExit(REFUSED) from None
    except AuditFailedError:
        raise _stop(DIFFERENT, "The audit failed.") from None
    except WrongCallError as error:
        raise _stop(WRONG_CALL, str(error)) from None
    except MachineError as error:
        raise _stop(FAILED, str(error)) from None
    except OSError as error:
        raise _stop(FAILED, _about_the_disk(error)) from None
    except (BrokenExecutor, MemoryError):
        message = f"Stopped: a process was killed or ran out of memory. {_SAFE} Try again."
        raise _stop(FAILED, message) from None
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Python's own status, 1, would read as a failed audit
        if isinstance(error, Stopped) or is_interrupted_query(error):
            raise _stop(STOPPED, f"{str(error).rstrip('.')}. {_SAFE}") from None
        traceback.print_exc()
        raise _stop(FAILED, f"This is a fault in samescale; please report it. {_SAFE}") from None


def _about_the_disk(error: OSError) -> str:
    target = error.filename2 or error.filename
    if isinstance(error, PermissionError) and isinstance(target, str | Path):
        return f"Stopped: {why_denied(Path(target))} Then try again. {_SAFE}"
    # DuckDB's errors have no number.
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "space" in str(error)
    remedy = "Free some disk space" if full else "Check the disk's space and permissions"
    return f"Stopped: {error}. {_SAFE} {remedy}, then try again."


def _stop(status: int, message: str) -> SystemExit:
    display.say(message, "bold red", stderr=True)
    return SystemExit(status)
