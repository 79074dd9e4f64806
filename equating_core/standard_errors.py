"""Step 5: from derivatives to standard errors, by the delta method."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
from scipy import sparse

from equating_core.designs import Jacobians
from equating_core.fits import Fit
from equating_core.scale import Floats
from equating_core.tables import origin


def standard_errors(gradients: Jacobians, size: int) -> Floats:
    """Standard errors of `size` statistics, given their derivatives by each fit's parameters."""
    samples: dict[Hashable, Jacobians] = defaultdict(dict)
    for fit, gradient in gradients.items():
        fits = samples[origin(fit.table).sample]
        twin = next((other for other in fits if _same_estimate(fit, other)), fit)
        fits[twin] = fits.get(twin, 0) + gradient
    variance = np.zeros(size)
    for fits in samples.values():
        if len(fits) == 1:
            (gradient,) = fits.values()
            variance += np.vecdot(gradient, gradient)
        else:
            variance += _shared_sample_variance(fits)
    return np.sqrt(np.maximum(variance, 0))


def _same_estimate(one: Fit, other: Fit) -> bool:
    return (
        type(one) is type(other)
        and np.array_equal(one.table.counts, other.table.counts)
        and np.array_equal(one.fitted_counts, other.fitted_counts)
    )


def _shared_sample_variance(gradients: Jacobians) -> Floats:
    """Several models of one sample covary: add up each candidate's influence through them all."""
    influence = np.vstack([fit.influence(gradient) for fit, gradient in gradients.items()])
    origins = [origin(fit.table) for fit in gradients]
    sizes = origins[0].sizes
    counted = sparse.hstack(
        [
            sparse.csr_array(
                (source.shares, (source.profiles, source.entries)),
                shape=(len(sizes), fit.table.counts.size),
            )
            for fit, source in zip(gradients, origins, strict=True)
        ]
    )
    together = counted.T @ sparse.diags_array(sizes) @ counted
    variance: Floats = (influence * np.asarray(together @ influence)).sum(axis=0)
    return variance
