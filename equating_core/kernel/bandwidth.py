"""The choice of a bandwidth, in steps of the scale."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from equating_core.data.scale import Floats
from equating_core.kernel.continuization import Continuized, Discrete, Kernel

# A scan of the range searched, as standard deviations of the scaled kernel.
_SCAN = 0.05, 0.1, 0.2, 0.33, 0.42, 0.52, 0.64, 0.8, 1.0, 1.4, 2.0, 2.8, 4.0


def rule_of_thumb(discrete: Discrete, kernel: Kernel, size: float) -> float:
    """The rule-of-thumb bandwidth for a sample of this `size`.

    9σ / √(100 n^0.4 - 81), of Andersson & von Davier (2014), for a kernel of variance 1.
    """
    return 9 * math.sqrt(discrete.variance / kernel.variance / (100 * size**0.4 - 81))


def penalty_bandwidth(
    discrete: Discrete, kernel: Kernel, penalty_weight: float, start: float | None = None
) -> float:
    """The global minimum of PEN1 + K·PEN2 (von Davier, Holland & Thayer 2004, ch. 4).

    `start`, the bandwidth of a resample's parent, says which local minimum of PEN1 to seek.
    """
    if not kernel.bounded:
        best = _minimize_pen1(discrete, kernel, start)
        if penalty_weight == 0 or _pen2(Continuized(discrete, kernel, best)) == 0:
            return best
    return _search_grid(discrete, kernel, penalty_weight, fine=start is None)


def _pen1(distribution: Continuized) -> tuple[float, float]:
    """PEN1 = Σ (r_j - f(x_j))², and its derivative by the bandwidth."""
    discrete = distribution.discrete
    kernel = distribution.kernel
    width = distribution.width
    masses, z = distribution.at_points(0, kernel.reach)
    parts = masses * kernel.pdf(z)
    ones, squared = np.ones(len(z)), distribution.shrinkage**2
    density = ones @ parts
    gap = density / width - discrete.probabilities
    if discrete.possible is not None:
        gap *= discrete.possible
    # With w = a h: d log w / dh = a² / h, and dz/dh = ((1 - a²)(x - μ) / w - z) / h.
    parts *= kernel.log_slope(z)
    drift = ones @ parts @ (gap * discrete.deviations) * (1 - squared) / width
    change = drift - ones @ (parts * z) @ gap - squared * (density @ gap)
    return float(gap @ gap), float(change) * 2 / (width * distribution.bandwidth)


def _pen2(distribution: Continuized) -> int:
    """PEN2: score points with the density falling 0.25 to the left and rising 0.25 to the right."""
    kernel = distribution.kernel
    # Across an empty stretch, even distant mass decides the sign of the slope.
    reach = kernel.reach * (1 if distribution.discrete.probabilities.min() > 1e-12 else 4.5)

    def slopes(shift: float) -> Floats:
        masses, z = distribution.at_points(shift, reach)
        return np.ones(len(z)) @ (masses * kernel.pdf(z) * kernel.log_slope(z))

    falling = slopes(-0.25) < 0
    if distribution.discrete.possible is not None:
        falling &= distribution.discrete.possible
    return int(np.count_nonzero(falling & (slopes(0.25) > 0))) if falling.any() else 0


def _minimize_pen1(discrete: Discrete, kernel: Kernel, start: float | None) -> float:
    """The lowest of PEN1's local minima, each found as a root of its derivative."""

    @cache
    def evaluate(bandwidth: float) -> tuple[float, float]:
        return _pen1(Continuized(discrete, kernel, bandwidth))

    if start is not None:  # one secant step, if it stays close
        slope, further = evaluate(start)[1], evaluate(1.01 * start)[1]
        if abs(slope) < 2 * (further - slope):
            return start * (1 - 0.01 * slope / (further - slope))
    # Widen the scan from the usual minimum until PEN1 is rising and well above its least value.
    scan = [spread / math.sqrt(kernel.variance) for spread in _SCAN]
    low = _SCAN.index(0.52)
    while low > 0 and evaluate(scan[low])[1] >= 0:
        low -= 1
    found = [scan[low]]
    for left, right in itertools.pairwise(scan[low:]):
        found.append(right)
        if evaluate(left)[1] < 0 <= evaluate(right)[1]:
            # The power keeps the root, and straightens the curve that the search interpolates.
            found.append(brentq(lambda h: evaluate(h)[1] * h**8, left, right, xtol=1e-6))
        best = min(found, key=lambda bandwidth: evaluate(bandwidth)[0])
        if evaluate(right)[1] > 0 and evaluate(right)[0] > 1.25 * evaluate(best)[0]:
            break
    return best


def _search_grid(discrete: Discrete, kernel: Kernel, penalty_weight: float, fine: bool) -> float:
    """Find the bandwidth that minimizes PEN1 + K·PEN2 by a grid search.

    PEN2 is a step function, so scan the whole range and zoom in on the best local minima. A
    resample's bandwidth need not be `fine`: it only adds to a standard deviation.
    """

    @cache
    def pen1(log_bandwidth: float) -> float:
        return _pen1(Continuized(discrete, kernel, math.exp(log_bandwidth)))[0]

    @cache
    def penalty(log_bandwidth: float) -> float:
        distribution = Continuized(discrete, kernel, math.exp(log_bandwidth))
        return pen1(log_bandwidth) + penalty_weight * _pen2(distribution)

    low, high = (math.log(spread / math.sqrt(kernel.variance)) for spread in (_SCAN[0], _SCAN[-1]))
    grid, spacing = np.linspace(low, high, 400 if fine else 40, retstep=True)
    values = np.full(len(grid) + 2, np.inf)  # padded, so that an end can be a local minimum
    for index in np.argsort([pen1(point) for point in grid], kind="stable"):
        if pen1(grid[index]) > 2 * values.min():  # PEN2 can only add to that
            break
        values[index + 1] = penalty(grid[index])
    minima = grid[(values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])]
    finalists = []
    for minimum in sorted(minima, key=penalty)[: 4 if fine else 1]:
        best = minimum
        for zoom in range(1, 15 if fine else 5):
            around = best + np.array([0, -1, 1]) * spacing / 2**zoom
            best = min(around[(around >= low) & (around <= high)], key=penalty)
        finalists.append(best)
    return math.exp(min(finalists, key=penalty))
