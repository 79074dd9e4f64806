"""Step 5: from derivatives to standard errors, by the delta method."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import product

import numpy as np
from scipy import sparse

from equating_core.data.scale import Floats
from equating_core.data.tables import Origin, origin
from equating_core.kernel.designs import Jacobians
from equating_core.smoothing.fits import Fit


def standard_errors(gradients: Jacobians, size: int) -> Floats:
    """Standard errors of `size` statistics, given their derivatives by each fit's parameters."""
    samples: dict[Hashable, Jacobians] = defaultdict(dict)
    for fit, gradient in gradients.items():
        fits = samples[origin(fit.table).sample]
        twin = next((other for other in fits if _same_estimate(fit, other)), fit)
        fits[twin] = fits.get(twin, 0) + gradient
    variance = np.zeros(size)
    for fits in samples.values():
        if any(origin(fit.table).weights is not None for fit in fits):
            variance += _weighted_variance(fits)
        elif len(fits) == 1:
            (gradient,) = fits.values()
            variance += np.vecdot(gradient, gradient)
        else:
            variance += _shared_sample_variance(fits)
    return np.sqrt(np.maximum(variance, 0))


def _same_estimate(one: Fit, other: Fit) -> bool:
    return (
        type(one) is type(other)
        and (one.exact_cells, one.parameters) == (other.exact_cells, other.parameters)
        and np.array_equal(one.table.counts, other.table.counts)
        and np.array_equal(one.fitted_counts, other.fitted_counts)
    )


def _shared_sample_variance(gradients: Jacobians) -> Floats:
    """The variance through several models of one sample, from each candidate's influence.

    That is uᵀ Cᵀ diag(n) C u, for each column u of `influence` (every fit's entries by statistics),
    with C `counted` (profiles by those entries) and n the profiles' sizes.
    """
    influence = np.vstack([fit.influence(gradient) for fit, gradient in gradients.items()])
    origins = [origin(fit.table) for fit in gradients]
    sizes = origins[0].sizes
    counted = sparse.hstack(
        [_counted(source, fit) for fit, source in zip(gradients, origins, strict=True)]
    )
    together = counted.T @ sparse.diags_array(sizes) @ counted
    variance: Floats = (influence * np.asarray(together @ influence)).sum(axis=0)
    return variance


def _weighted_variance(gradients: Jacobians) -> Floats:
    """The sandwich Σ (w u)² over candidates of weight w and influence u.

    The fits may weight their one sample differently, so it is summed for each pair of them.
    """
    sizes = origin(next(iter(gradients)).table).sizes
    profiles = np.repeat(np.arange(len(sizes)), sizes.astype(np.intp))
    parts: list[tuple[Floats, Floats]] = []
    for fit, gradient in gradients.items():
        source = origin(fit.table)
        weights = np.ones(len(profiles)) if source.weights is None else source.weights
        parts.append((weights, np.asarray(_counted(source, fit) @ fit.influence(gradient))))
    terms = [
        np.bincount(profiles, weights * other_weights, len(sizes)) @ (influence * other_influence)
        for (weights, influence), (other_weights, other_influence) in product(parts, repeat=2)
    ]
    variance: Floats = np.sum(terms, axis=0)
    return variance


def _counted(source: Origin, fit: Fit) -> "sparse.csr_array[np.float64]":
    """The share of each profile (rows) that is counted in each entry of the fit's table."""
    return sparse.csr_array(
        (source.shares, (source.profiles, source.entries)),
        shape=(len(source.sizes), fit.table.counts.size),
    )
