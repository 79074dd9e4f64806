"""Raw cuts and their ranges in words, for the terminal and the report."""


def mark_text(score: float | None) -> str:
    """Write a score. A cut that no raw score reaches, or that is not set, is "none"."""
    return "none" if score is None else f"{score:g}"


def range_text(low: float | None, high: float | None) -> str:
    return mark_text(low) if low == high else f"{mark_text(low)}–{mark_text(high)}"
