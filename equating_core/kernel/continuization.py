"""Step 3: a continuous distribution with the mean and variance of the discrete one.

Everything here is in positions, 0 to J - 1, so results follow any shift or stretch of the
scale. Probabilities are logs of a tail: `side` is +1 for the lower tail and -1 for the upper.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats, Indices, Mask
from equating_core.vocabulary import KernelName

Curve = Callable[[Floats], Floats]

# Above this, what lies beyond the kernel's reach is negligible even in relative terms.
_TINY = 1e-10


@dataclass(frozen=True)
class Kernel:
    """A symmetric distribution that spreads each score point.

    `log_slope` is pdf′/pdf. Beyond `reach`, less than 1e-17 of the mass is left.
    """

    variance: float
    reach: float
    cdf: Curve
    log_cdf: Curve
    log_pdf: Curve
    log_slope: Curve
    bounded: bool = False

    def pdf(self, z: Floats) -> Floats:
        logs = self.log_pdf(z)
        return np.exp(logs, out=logs)


def _gaussian_log_pdf(z: Floats) -> Floats:
    logs = z * z
    logs *= -0.5
    logs -= 0.5 * math.log(2 * math.pi)
    return logs


def _logistic_log_pdf(z: Floats) -> Floats:
    logs: Floats = -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))
    return logs


def _logistic_log_slope(z: Floats) -> Floats:
    return -np.tanh(z / 2)


def _uniform_cdf(z: Floats) -> Floats:
    return np.clip(z + 0.5, 0, 1)


def _uniform_log_cdf(z: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(_uniform_cdf(z))


def _uniform_log_pdf(z: Floats) -> Floats:
    return np.where(np.abs(z) <= 0.5, 0.0, -np.inf)


KERNELS: dict[KernelName, Kernel] = {
    "gaussian": Kernel(1, 8.5, special.ndtr, special.log_ndtr, _gaussian_log_pdf, np.negative),
    "logistic": Kernel(
        math.pi**2 / 3, 40, special.expit, special.log_expit, _logistic_log_pdf, _logistic_log_slope
    ),
    "uniform": Kernel(
        1 / 12, 0.5, _uniform_cdf, _uniform_log_cdf, _uniform_log_pdf, np.zeros_like, bounded=True
    ),
}


class Discrete:
    """Score probabilities r_j, with their mean and variance.

    `possible` marks the positions that are scores, where not all of them are.
    """

    def __init__(self, probabilities: Floats, possible: Mask | None = None) -> None:
        self.probabilities, self.possible = probabilities, possible
        self.positions = np.arange(len(probabilities), dtype=float)
        self.mean = float(probabilities @ self.positions)
        self.deviations = self.positions - self.mean
        self.variance = float(probabilities @ self.deviations**2)
        if not self.variance > 1e-12:
            raise EquatingError("every candidate has the same score, so there is nothing to equate")

    @cached_property
    def tails(self) -> tuple[Floats, Floats]:
        """P(X < j) and P(X ≥ j) for j = 0 to J, each summed from its end of the scale."""
        r = self.probabilities
        below, above = np.zeros((2, len(r) + 1))
        below[1:], above[-2::-1] = r.cumsum(), r[::-1].cumsum()
        return below, above

    @cached_property
    def neighbours(self) -> Floats:
        """The score probabilities at every shift along the scale, as a matrix.

        Row J - 1 + k holds r_(j + k) for every j, and 0 off the scale. It is a view.
        """
        size = len(self.probabilities)
        padded = np.zeros(3 * size - 2)
        padded[size - 1 : 2 * size - 1] = self.probabilities
        return np.ndarray((2 * size - 1, size), float, padded, strides=padded.strides * 2)


class Continuized:
    """A discrete score distribution, made continuous by a kernel.

    F(t) = Σ r_j K((t - a j - (1 - a) μ) / (a h)); von Davier, Holland & Thayer (2004), ch. 4. An
    infinite bandwidth h is the limit that gives linear equating.
    """

    def __init__(self, discrete: Discrete, kernel: Kernel, bandwidth: float) -> None:
        self.discrete, self.kernel, self.bandwidth = discrete, kernel, bandwidth
        variance = discrete.variance
        self.shrinkage = math.sqrt(variance / (variance + kernel.variance * bandwidth**2))
        self.width = math.sqrt(variance / (variance / bandwidth**2 + kernel.variance))
        self.offset = (1 - self.shrinkage) * discrete.mean

    def clip(self, t: Floats) -> Floats:
        """The nearest position just inside the range in which the density can be positive."""
        if not self.kernel.bounded:
            return t
        ends = np.flatnonzero(self.discrete.probabilities)[[0, -1]] * self.shrinkage + self.offset
        half = self.kernel.reach * self.width * (1 - 1e-9)
        return np.clip(t, ends[0] - half, ends[1] + half)

    def window(self, t: Floats, reach: float) -> tuple[Indices, Floats]:
        """The points j within `reach` of each t, and z = (t - a j - (1 - a) μ) / (a h).

        Both have a row for each point of the window, and broadcast to a column for each t.
        """
        size, shifted = len(self.discrete.positions), t - self.offset
        if 2 * reach * self.bandwidth + 2 >= size:
            near = np.arange(size)[:, None]
            return near, (shifted - near * self.shrinkage) / self.width
        half = int(reach * self.bandwidth + 0.5)
        centres = shifted / self.shrinkage
        first = np.minimum(np.maximum(np.rint(centres) - half, 0), size - 2 * half - 1)
        steps = np.arange(2 * half + 1)[:, None]
        z = (centres - first) / self.bandwidth - steps / self.bandwidth
        return first.astype(np.intp) + steps, z

    def at_points(self, shift: float, reach: float) -> tuple[Floats, Floats]:
        """Evaluate `window` at every score point at once.

        `window` at t = i + `shift` for each point i (columns): r_(i + k) and z, by k (rows). There
        z = ((1 - a)(i - μ) + shift) / (a h) - k / h.
        """
        last, a = len(self.discrete.positions) - 1, self.shrinkage
        drift = self.discrete.deviations * ((1 - a) / self.width) + shift / self.width
        half = min(int((reach + max(abs(drift[0]), abs(drift[-1]))) * self.bandwidth), last)
        steps = np.arange(-half, half + 1.0)[:, None] / self.bandwidth
        return self.discrete.neighbours[last - half : last + half + 1], drift - steps

    def log_tail(self, t: Floats, side: Floats) -> tuple[Floats, Floats, Floats]:
        """Logs of the tail probability and of the density, and the slope of the second."""
        r, kernel = self.discrete.probabilities, self.kernel
        below, above = self.discrete.tails
        near, z = self.window(t, kernel.reach)
        z *= side
        masses = r[near]
        tail = np.where(side > 0, below[near[0]], above[near[-1] + 1])
        tail += (masses * kernel.cdf(z)).sum(axis=0)
        parts = masses * kernel.pdf(z)
        density = parts.sum(axis=0)
        far = np.minimum(tail, density) < _TINY
        log_tail, log_density = np.log(tail + far), np.log(density + far)
        slope = (parts * kernel.log_slope(z)).sum(axis=0) / (density + far)
        if far.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                z, log_r = self.window(t[far], math.inf)[1] * side[far], np.log(r)[:, None]
                log_tail[far] = _log_sum(log_r + kernel.log_cdf(z))
                logs = log_r + kernel.log_pdf(z)
                log_density[far] = _log_sum(logs)
                slope[far] = (np.exp(logs - log_density[far]) * kernel.log_slope(z)).sum(axis=0)
        return log_tail, log_density - math.log(self.width), slope * side / self.width

    def quantile(self, log_tail: Floats, side: Floats, preferred: Floats) -> Floats:
        """Where the tail has this probability; `preferred` wins on a flat stretch of F."""
        below, above = self.discrete.tails
        edges = (np.arange(len(below)) - 0.5) * self.shrinkage + self.offset
        tail = np.exp(log_tail)
        start = np.where(
            side > 0, np.interp(tail, below, edges), np.interp(tail, above[::-1], edges[::-1])
        )
        start = np.fmax(np.fmin(start, edges[-1]), edges[0])  # subnormal tails overflow the slope
        # Halley's method alone is enough for a smooth distribution; the rest get a bracket.
        t: Floats = start
        last_step = 1e-3 * min(self.width, 0.5)  # the error is cubed, which leaves about 1e-10
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(6):
                log_here, log_density, log_slope = self.log_tail(t, side)
                run = side * np.exp(log_here - log_density)
                gap = log_here - log_tail
                step = gap * run / np.maximum(1 - gap * (run * log_slope - 1) / 2, 0.5)
                t = t - np.fmax(np.fmin(step, 2), -2)
                if np.abs(step).max(initial=0) < last_step:
                    break
            hard = ~((np.abs(gap * run) < last_step) & (side * run < 1e6)) | self.kernel.bounded
            if hard.any():
                t[hard] = self._bracketed(start[hard], log_tail[hard], side[hard], preferred[hard])
        return t

    def _bracketed(self, t: Floats, log_tail: Floats, side: Floats, preferred: Floats) -> Floats:
        """Newton's method, with bisection wherever it leaves the bracket or is slow."""
        low, high = np.full_like(t, -np.inf), np.full_like(t, np.inf)
        done = np.abs(self.log_tail(preferred, side)[0] - log_tail) < 1e-13
        t = np.where(done, preferred, t)
        for iteration in range(300):
            log_here, log_density, _ = self.log_tail(t, side)
            excess = side * (log_here - log_tail)
            low, high = np.where(excess < 0, t, low), np.where(excess > 0, t, high)
            length = np.abs(excess) * np.exp(log_here - log_density)
            done |= (excess == 0) | (np.fmin(length, high - low) < 1e-13 * (1 + np.abs(t)))
            if done.all():
                return t
            newton = t - np.sign(excess) * np.fmin(length, max(self.width, 1) * 2.0**iteration)
            stray = (newton <= low) | (newton >= high) | (iteration > 10 and iteration % 2 == 1)
            moved = np.where(stray & np.isfinite(high - low), (low + high) / 2, newton)
            t = np.where(done, t, moved)
        raise EquatingError("the search for an equated score did not converge")

    def gradient(self, t: Floats, side: Floats, log_density: Floats, log_unit: Floats) -> Floats:
        """∂F(t)/∂log r_j divided by exp(`log_unit`), up to a term that Σ r_j = 1 cancels.

        ∂F/∂r_j = K(z_j) - f(t) ((1 - a) d_j + (1 - a²)(t - μ) d_j² / 2σ²), with d_j = j - μ
        (ch. 5, lemma 5.1). There is a row for each t, and a column for each j. The derivative and
        the divisor can both underflow in a tail where their ratio does not.
        """
        discrete, a = self.discrete, self.shrinkage
        r, deviations = discrete.probabilities, discrete.deviations
        near, z = self.window(t, self.kernel.reach)
        # Outside the window the kernel's tail is all or nothing, unless F itself is tiny.
        spread = ((near[0, :, None] - discrete.positions) * side[:, None] > 0) * r
        spread[np.arange(len(t)), near] = r[near] * self.kernel.cdf(z * side)
        far = log_unit < math.log(_TINY)
        spread *= np.exp(-np.maximum(log_unit, math.log(_TINY)))[:, None]
        if far.any():
            z = (self.window(t[far], math.inf)[1] * side[far]).T
            with np.errstate(divide="ignore"):
                spread[far] = np.exp(np.log(r) + self.kernel.log_cdf(z) - log_unit[far, None])
        moments = (1 - a) * deviations * r + np.outer(
            t - discrete.mean, (1 - a * a) / 2 * deviations**2 / discrete.variance * r
        )
        density = np.exp(log_density - log_unit)
        gradient: Floats = side[:, None] * spread - density[:, None] * moments
        return gradient


def _log_sum(logs: Floats) -> Floats:
    """log Σ exp down each column; SciPy's logsumexp costs ten times as much on small arrays."""
    peak = np.maximum(logs.max(axis=0), -1e300)
    total: Floats = peak + np.log(np.exp(logs - peak).sum(axis=0))
    return total
