"""The bias that sequencing depth puts into the logarithm of normalised counts.

A gene's count over its cell's depth has the same mean at any depth, but its logarithm does not: it
is lower in shallow cells, which have more zeros. Components of logged counts therefore follow
depth, and if depth rises with time they seem to tell time. A regression on depth would remove real
change along with this. So the effect is computed from the counts' distribution, and subtracted.
"""

import numpy as np

from ...core.checks import Array

KNOTS = 12
_STEP = 0.5
_NODES = np.exp(np.arange(-32, 3.5, _STEP))


def expected_log(mean: Array, dispersion: Array, factor: float) -> Array:
    """E log(1 + factor y), for negative binomial y of variance mean + dispersion mean^2.

    By Frullani's integral, log(1 + v) is the integral of (1 - exp(-s v)) exp(-s) over log s. The
    mean of exp(-s factor y) is y's generating function.
    """
    lost = -np.expm1(-factor * _NODES[:, None])
    generating = np.exp(-np.log1p(dispersion * mean * lost) / dispersion)
    return _STEP * np.exp(-_NODES) @ (1 - generating)


def artefact(counts: Array, depth: Array, target: float) -> tuple[Array, Array]:
    """Return a grid of log depths, and at each every gene's E log(1 + count target / depth)."""
    seen = ~np.isnan(counts)
    rate = np.nansum(counts, axis=0) / (depth @ seen)
    excess = np.nansum((counts / depth[:, None] - rate) ** 2, axis=0) - rate * ((1 / depth) @ seen)
    dispersion = np.maximum(excess / (seen.sum(axis=0) * rate**2), 1e-6)
    knots = np.linspace(np.log(depth.min()) - 1, np.log(depth.max()) + 1, KNOTS)
    return knots, np.array([expected_log(d * rate, dispersion, target / d) for d in np.exp(knots)])


def at(knots: Array, means: Array, depth: Array) -> Array:
    """Interpolate the result of ``artefact`` at each cell's depth, as (N, genes)."""
    return (
        np.column_stack([np.interp(np.log(depth), knots, row) for row in np.eye(len(knots))])
        @ means
    )
