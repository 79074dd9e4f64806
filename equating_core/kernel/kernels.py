"""Kernels: symmetric distributions that spread each score point."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from equating_core.data.scale import Floats
from equating_core.vocabulary import KernelName

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Kernel:
    """`log_slope` is pdf′/pdf. Beyond `reach`, less than 1e-17 of the mass is left."""

    name: KernelName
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


KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("gaussian", 1, 8.5, special.ndtr, special.log_ndtr, _gaussian_log_pdf, np.negative),
        Kernel(
            "logistic",
            math.pi**2 / 3,
            40,
            special.expit,
            special.log_expit,
            _logistic_log_pdf,
            _logistic_log_slope,
        ),
        Kernel(
            "uniform",
            1 / 12,
            0.5,
            _uniform_cdf,
            _uniform_log_cdf,
            _uniform_log_pdf,
            np.zeros_like,
            bounded=True,
        ),
    )
}
