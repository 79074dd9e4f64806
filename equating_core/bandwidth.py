"""The choice of a bandwidth, in steps of the scale."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from equating_core.continuization import Continuized, Discrete
from equating_core.kernels import Kernel

# The range searched, and a scan of it, as standard deviations of the scaled kernel.
_RANGE = 0.05, 4.0
_SCAN = 0.35, 0.5, 0.6, 0.75, 1.4, _RANGE[1]


def rule_of_thumb(discrete: Discrete, kernel: Kernel, size: float) -> float:
    """9σ / √(100 n^0.4 - 81), of Andersson & von Davier (2014), for a kernel of variance 1."""
    return 9 * math.sqrt(discrete.variance / kernel.variance / (100 * size**0.4 - 81))


def penalty_bandwidth(
    discrete: Discrete, kernel: Kernel, penalty_weight: float, start: float | None = None
) -> float:
    """The global minimum of PEN1 + K·PEN2 (von Davier, Holland & Thayer 2004, ch. 4).

    `start`, the bandwidth of a resample's parent, says which valley of PEN1 to descend.
    """
    if not kernel.bounded:
        best = _minimize_misfit(discrete, kernel, start)
        if penalty_weight == 0 or u_shapes(Continuized(discrete, kernel, best)) == 0:
            return best
    return _search_grid(discrete, kernel, penalty_weight)


def misfit(distribution: Continuized) -> tuple[float, float]:
    """PEN1 = Σ (r_j - f(x_j))², and its derivative by the bandwidth."""
    discrete, kernel, width = distribution.discrete, distribution.kernel, distribution.width
    near, z = distribution.window(discrete.positions, kernel.reach)
    parts = discrete.probabilities[near] * np.exp(kernel.log_pdf(z))
    ones, squared = np.ones(len(z)), distribution.shrinkage**2
    density = ones @ parts
    gap = density / width - discrete.probabilities
    # With w = a h: d log w / dh = a² / h, and dz/dh = ((1 - a²)(x - μ) / w - z) / h.
    parts *= kernel.log_slope(z)
    drift = ones @ parts @ (gap * discrete.deviations) * (1 - squared) / width
    change = drift - ones @ (parts * z) @ gap - squared * (density @ gap)
    return float(gap @ gap), float(change) * 2 / (width * distribution.bandwidth)


def u_shapes(distribution: Continuized) -> int:
    """PEN2: score points with the density falling 0.25 to the left and rising 0.25 to the right."""
    r, points = distribution.discrete.probabilities, distribution.discrete.positions
    kernel = distribution.kernel
    # Across an empty stretch, even distant mass decides the sign of the slope.
    reach = kernel.reach if r.min() > 1e-12 else 4.5 * kernel.reach
    near, z = distribution.window(np.concatenate([points - 0.25, points + 0.25]), reach)
    slopes = (r[near] * np.exp(kernel.log_pdf(z)) * kernel.log_slope(z)).sum(axis=0)
    return int(np.count_nonzero((slopes[: len(r)] < 0) & (slopes[len(r) :] > 0)))


def _minimize_misfit(discrete: Discrete, kernel: Kernel, start: float | None) -> float:
    """The lowest of PEN1's valleys, each found as a root of its derivative."""

    known: dict[float, tuple[float, float]] = {}

    def evaluate(bandwidth: float) -> tuple[float, float]:
        if bandwidth not in known:
            known[bandwidth] = misfit(Continuized(discrete, kernel, bandwidth))
        return known[bandwidth]

    def valleys(grid: list[float], tolerance: float = 1e-7) -> list[float]:
        return [
            brentq(lambda bandwidth: evaluate(bandwidth)[1], low, high, xtol=tolerance)
            for low, high in itertools.pairwise(grid)
            if evaluate(low)[1] < 0 <= evaluate(high)[1]
        ]

    if start is not None:
        other = start * (1.03 if evaluate(start)[1] < 0 else 0.97)
        if found := valleys(sorted([start, other]), tolerance=1e-3):
            return found[0]
    scan = [spread / math.sqrt(kernel.variance) for spread in _SCAN]
    if evaluate(scan[0])[1] >= 0:
        scan = [*np.geomspace(_RANGE[0] / _SCAN[0] * scan[0], scan[0], 6)[:-1].tolist(), *scan]
    return min([*valleys(scan), *scan], key=lambda bandwidth: evaluate(bandwidth)[0])


def _search_grid(discrete: Discrete, kernel: Kernel, penalty_weight: float) -> float:
    """PEN2 is a step function, so scan the whole range finely and zoom in on the best dips."""

    @cache
    def penalty(log_bandwidth: float) -> float:
        distribution = Continuized(discrete, kernel, math.exp(log_bandwidth))
        return misfit(distribution)[0] + penalty_weight * u_shapes(distribution)

    low, high = (math.log(spread / math.sqrt(kernel.variance)) for spread in _RANGE)
    grid, spacing = np.linspace(low, high, 400, retstep=True)
    values = np.array([np.inf, *map(penalty, grid), np.inf])
    dips = grid[(values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])]
    finalists = []
    for dip in sorted(dips, key=penalty)[:4]:
        best = dip
        for zoom in range(1, 8):
            around = best + np.arange(-4, 5) * spacing / 4**zoom
            best = min(around[(around >= grid[0]) & (around <= grid[-1])], key=penalty)
        finalists.append(best)
    return math.exp(min(finalists, key=penalty))
