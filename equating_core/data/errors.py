"""The one exception of the statistics, and their warnings."""

import inspect
import warnings

_PACKAGE = "equating_core."


class EquatingError(ValueError):
    """A `ValueError` for data that cannot support the estimate that was asked for.

    Attributes
    ----------
    cause, remedy : str
        What is wrong, and what to do about it. The remedy may be empty.

    Examples
    --------
    >>> from equating_core import EquatingError
    >>> print(EquatingError("no model fits", "Lower the degree."))
    no model fits. Lower the degree.
    """

    def __init__(self, cause: str = "", remedy: str = "") -> None:
        super().__init__(f"{cause}. {remedy}" if remedy else cause)
        self.cause, self.remedy = cause, remedy


def within(context: str, error: EquatingError) -> EquatingError:
    """The same failure, with words before its cause that say where it happened."""
    return EquatingError(f"{context} {error.cause}", error.remedy)


def warn(message: str) -> None:
    """Raise a `UserWarning` at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
