"""The one exception of the statistics."""


class EquatingError(ValueError):
    """The data cannot support the estimate that was asked for."""
