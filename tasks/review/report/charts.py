"""Small line charts, as coordinates for the SVG in `templates/parts.html`.

A report of twenty terms has some 200 of them. As SVG panels in a CSS grid they take
milliseconds, reflow on paper, and keep every label as text that Jinja escapes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from equating_core.data.scale import Floats

LEFT, RIGHT, TOP, BOTTOM = 46, 286, 10, 160
_LINE_HEIGHT = 11
# Of a trend's vertical axis, as a share of its largest value.
_LEAST_SPAN = 0.2


@dataclass(frozen=True)
class Series:
    """A line or dots, in the CSS class `style`, with a band of twice any `error` around it.

    `labels` name its points.
    """

    style: str
    x: ArrayLike
    y: ArrayLike
    error: ArrayLike | None = None
    labels: Sequence[str] = ()

    def edges(self) -> Floats:
        error = 0.0 if self.error is None else 2 * np.asarray(self.error, dtype=float)
        y = np.asarray(self.y, dtype=float)
        return np.array([y - error, y + error])


# The series of each panel of a figure, by the panel's title.
Charts = dict[str, list[Series]]


@dataclass(frozen=True)
class Tick:
    label: str
    at: float


@dataclass(frozen=True)
class Label:
    """The `text` of the point at `x` and `y`. It is written at `height`, toward the middle."""

    text: str
    x: float
    y: float
    height: float

    @property
    def leftward(self) -> bool:
        return self.x > (LEFT + RIGHT) / 2


@dataclass(frozen=True)
class Panel:
    title: str
    bands: Sequence[tuple[str, str]]
    lines: Sequence[tuple[str, str]]
    labels: Sequence[Label]
    x_ticks: Sequence[Tick]
    y_ticks: Sequence[Tick]


def panels(charts: Charts, shared: bool, yearly: bool = False) -> list[Panel]:
    """A panel for each title. With `shared`, all have the same vertical axis.

    If they are `yearly`, they have the same years too, and the vertical axis is never so narrow
    that a trifle looks like a trend.
    """
    everything = [series for chart in charts.values() for series in chart]
    return [
        _panel(name, chart, everything if shared else chart, yearly)
        for name, chart in charts.items()
    ]


def _panel(title: str, chart: Sequence[Series], extent: Sequence[Series], yearly: bool) -> Panel:
    xs = np.concatenate([np.asarray(each.x, dtype=float) for each in (extent if yearly else chart)])
    ys = np.concatenate([series.edges().ravel() for series in extent])
    pad = 0.03 * np.ptp(ys) or 1
    x_range = xs.min(), xs.max()
    if yearly:
        pad = max(2 * pad, (_LEAST_SPAN * np.abs(ys).max() - np.ptp(ys)) / 2)
        x_range = xs.min() - 0.5, xs.max() + 0.5
    y_range = ys.min() - pad, ys.max() + pad

    def places(x: ArrayLike, y: ArrayLike) -> list[tuple[float, float]]:
        across = np.interp(np.asarray(x, dtype=float), x_range, (LEFT, RIGHT))
        down = np.interp(np.asarray(y, dtype=float), y_range, (BOTTOM, TOP))
        return list(zip(across.tolist(), down.tolist(), strict=True))

    def points(x: ArrayLike, y: ArrayLike) -> str:
        return " ".join(f"{across:.1f},{down:.1f}" for across, down in places(x, y))

    def outline(series: Series) -> str:
        """Trace a band along its lower edge, and back along the upper one."""
        lower, upper = series.edges()
        return f"{points(series.x, lower)} {points(np.flip(series.x), np.flip(upper))}"

    bands = [(series.style, outline(series)) for series in chart if series.error is not None]
    lines = [(series.style, points(series.x, series.y)) for series in chart]
    labels = [
        Label(text, round(x, 1), round(y, 1), round(y, 1))
        for series in chart
        if series.labels
        for text, (x, y) in zip(series.labels, places(series.x, series.y), strict=True)
    ]
    x_ticks = ticks(*x_range, LEFT, RIGHT, least_step=1 if yearly else 0)
    y_ticks = ticks(*y_range, BOTTOM, TOP)
    return Panel(title, bands, lines, _apart(labels), x_ticks, y_ticks)


def _apart(labels: Sequence[Label]) -> list[Label]:
    """Put each label on a line of its own, so that none covers another."""
    moved: list[Label] = []
    for label in sorted(labels, key=lambda label: label.y):
        free = moved[-1].height + _LINE_HEIGHT if moved else TOP
        moved.append(replace(label, height=max(label.height, free)))
    return moved


def ticks(low: float, high: float, start: int, end: int, least_step: float = 0) -> list[Tick]:
    """Choose at most six round values for an axis."""
    unit = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10) if (high - low) / (unit * factor) <= 5.5)
    step = max(step, least_step)
    values = [step * k for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [
        Tick(f"{v:g}", round(float(np.interp(v, (low, high), (start, end))), 1)) for v in values
    ]
