"""Whether points lie on a scale's steps, for the plan's rules and the reading of items alike."""


def in_steps(points: float, step: float) -> bool:
    """Whether `points` is a whole number of steps, allowing for floating-point error."""
    steps = points / step
    return abs(steps - round(steps)) <= 1e-6
