"""From a measured covariate's score to its band."""

from functools import cache

import numpy as np

from equating_core.scale import Floats, Scale
from equating_core.study import Bands


@cache
def band_names(bands: Bands, baseline: Scale) -> tuple[str, ...]:
    tops = _tops(bands, baseline)
    bottoms = [baseline.minimum, *(tops[:-1] + baseline.step)]
    return tuple(f"{bottom:g} to {top:g}" for bottom, top in zip(bottoms, tops, strict=True))


@cache
def _tops(bands: Bands, baseline: Scale) -> Floats:
    """The highest point in each band."""
    return baseline.floor(bands.upper_bounds)


def nearest_bands(scores: Floats, baseline: Scale, bands: Bands) -> Floats:
    """1 where a score (row), rounded to the baseline's scale, lies in a band (column)."""
    band = np.searchsorted(_tops(bands, baseline)[:-1], baseline.nearest(scores))
    return np.eye(len(bands.upper_bounds))[band]


def band_edges(bands: Bands, baseline: Scale) -> Floats:
    """Where each band but the last gives way to the next."""
    return _tops(bands, baseline)[:-1] + baseline.step / 2


def interval_ends(form: Scale) -> Floats:
    """A raw score stands for the interval of half a step each way."""
    return form.score_at(np.arange(len(form) + 1) - 0.5)


def split_bands(ends: Floats, baseline: Scale, bands: Bands) -> Floats:
    """The share of each interval between `ends` (rows) that lies in each band (columns)."""
    edges = band_edges(bands, baseline)
    below = (edges - ends[:-1, None]) / np.maximum(np.diff(ends), 1e-12)[:, None]
    # Rounded, so that noise in an end that meets an edge puts nobody in the next band.
    return np.diff(below.round(7).clip(0, 1), prepend=0, append=1)
