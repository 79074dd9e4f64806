"""What Prefect may know of an error. It stores each one's text, `repr` and chain of causes.

Any of those can hold a cell, as the `repr` of a UnicodeDecodeError does. So Prefect is handed a
stand-in, and the error itself goes round it to the caller.
"""

import contextlib
import functools
import os
import signal
import traceback
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

from prefect.exceptions import CancelledRun, PrefectSignal, TerminationSignal

from data_contracts.problems import Refusal
from flows import display
from flows.stopping import is_interrupted_query
from tasks.workspace import AuditFailedError, MachineError, WrongCallError

P = ParamSpec("P")
T = TypeVar("T")

# We word these ourselves, without any cell.
_OURS = (Refusal, AuditFailedError, MachineError, WrongCallError)
# Requests to stop, by which Prefect tells a crash or a cancellation from a failure.
_SIGNALS = (KeyboardInterrupt, SystemExit, PrefectSignal, TerminationSignal, CancelledRun)


class UnexpectedError(Exception):
    """A stand-in for an error that may hold a cell. Its text is that error's type."""


class ErrorGuard:
    """Stands between Prefect and one piece of work. `error` is the last that it held back."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def around(self, work: Callable[P, T]) -> Callable[P, T]:
        """Wrap `work` so that it raises a stand-in in place of any error."""

        @functools.wraps(work)
        def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
            self.error = None
            try:
                return work(*args, **kwargs)
            except BaseException as error:  # a panic in a Rust library is no Exception
                found = TerminationSignal(signal.SIGTERM) if is_interrupted_query(error) else error
            if isinstance(found, _SIGNALS):
                found.__context__ = None  # the error that was being handled when it came
                raise found
            self.error = found
            # Raised in the handler, the stand-in would have the error as its context.
            raise stand_in(found)

        return guarded

    @contextlib.contextmanager
    def revealing(self) -> Iterator[None]:
        """Raise the error that was held back, in place of its stand-in, after a call to Prefect."""
        try:
            yield
        except Exception:
            if self.error is None:
                raise
        if self.error is not None:
            raise self.error


def stand_in(error: BaseException) -> Exception:
    for kind in _OURS:
        if isinstance(error, kind):
            # Prefect logs an error by its `repr`, in which a line break would show as an escape.
            return kind(str(error).replace("\n", " "))
    if isinstance(error, OSError) and isinstance(error.errno, int):
        return OSError(error.errno, os.strerror(error.errno))
    return UnexpectedError(type(error).__name__)


def print_place(error: BaseException) -> None:
    """Print the file or the lines of code where an error arose, which its stand-in lacks."""
    if isinstance(error, OSError) and error.filename:
        display.say(f"Stopped: {error}", "red", stderr=True)
    elif not isinstance(error, _OURS):
        frames = "".join(traceback.format_tb(error.__traceback__))
        trace = f"Traceback (most recent call last):\n{frames}{type(error).__name__}"
        display.say(trace, stderr=True)
