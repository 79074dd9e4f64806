"""Ending a command on request: by SIGTERM, or by a cancellation on Prefect's page."""

from typing import NoReturn


class Stopped(BaseException):
    """Someone asked the command to end. As with Ctrl-C, no handler of errors may catch it."""


def on_sigterm(*_: object) -> NoReturn:
    raise Stopped("Stopped by a signal.")


def is_interrupted_query(error: BaseException) -> bool:
    """Whether DuckDB raised this error in place of what a signal's handler raised."""
    return isinstance(error, RuntimeError) and error.args == ("Query interrupted",)
