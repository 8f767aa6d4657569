"""The pseudotime axis: its bins, and the curves' prior on them."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...core import basis, kernels
from ...core.checks import Array
from .arrays import Index

BINS = 64
#: The prior's leading eigenfunctions that are kept. They resolve about a sixteenth of the axis.
TERMS = 16
#: Gaps between quantiles of the pseudotime, by which the axis is stretched.
GAPS = 8
KERNEL = "matern32"
LENGTH_SCALE = 0.5
BOX, N_BASIS = (-1.0, 2.0), 96


class Axis:
    """Bins of the pseudotime, equal on an axis u from 0 to 1.

    A cycle is binned evenly. Otherwise u grows as the root of the cells' density, so that a curve
    can turn quickly among the hours 0, 1 and 2 and still run smoothly from 24 to 72.
    """

    def __init__(self, state: Array, period: float | None) -> None:
        self.period = period
        self.u = np.linspace(0, 1, BINS + 1)
        #: (BINS + 1,) the bins' edges, at which curves are stored.
        self.edges = _stretched(state, self.u) if period is None else period * self.u
        rough = self._spectral(self.u)
        rough -= rough.mean(axis=0)
        self._rotation = np.linalg.svd(rough, full_matrices=False)[2][:TERMS].T
        #: The columns after the intercept that make the plainest trend: a line, or one wave.
        self.plain = 1 if period is None else 2

    def position(self, times: Array) -> Array:
        """u, held at its ends."""
        return np.interp(times if self.period is None else times % self.period, self.edges, self.u)

    def bins(self, times: Array) -> Index:
        return np.minimum((self.position(times) * BINS).astype(int), BINS - 1)

    def distance(self, u: Array, other: Array) -> Array:
        """Between every pair of positions."""
        gap = np.abs(u[:, None] - other)
        return gap if self.period is None else np.minimum(gap, 1 - gap)

    def bridged(self, curves: Array, filled: Index) -> Array:
        """Curves at the edges, led across the bins that are not ``filled`` with no overshoot."""
        held = np.append(filled, False) | np.append(False, filled)
        if held.all():
            return curves
        u, values = self.u[held], curves[:, held]
        if self.period is None:
            return PchipInterpolator(u, values, axis=1)(np.clip(self.u, u[0], u[-1]))
        u, first = np.unique(u % 1, return_index=True)
        thrice = np.concatenate([u - 1, u, u + 1])
        return PchipInterpolator(thrice, np.tile(values[:, first], 3), axis=1)(self.u)

    def columns(self, u: Array) -> Array:
        """An intercept, the plain trend, and terms whose standard normal weights give the GP."""
        angle = 2 * np.pi * u
        trend = [u - 0.5] if self.period is None else [np.cos(angle) / 2, np.sin(angle) / 2]
        rough = self._spectral(u) - self._spectral(self.u).mean(axis=0)
        return np.column_stack([np.ones(len(u)), *trend, rough @ self._rotation])

    def _spectral(self, u: Array) -> Array:
        periodic = self.period is not None
        box, size = ((0.0, 1.0), TERMS + 1) if periodic else (BOX, N_BASIS)
        omega = basis.frequencies(box, size, periodic)
        density = kernels.log_spectral_density(KERNEL, omega, LENGTH_SCALE, 1.0)
        return basis.basis_functions(u, box, size, periodic=periodic) * np.exp(density / 2)


def _stretched(state: Array, u: Array) -> Array:
    knots = np.quantile(state, np.linspace(0, 1, GAPS + 1))
    span = knots[-1] - knots[0]
    if span <= 1e-9 * np.abs(knots).max():
        return knots[0] + (u - 0.5) * max(1.0, 1e-3 * abs(knots[0]))
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-6 * span]
    along = np.concatenate([[0], np.cumsum(np.sqrt(np.diff(knots)))])
    # The straight part keeps the edges apart where the spline is level.
    edges = 0.99 * PchipInterpolator(along / along[-1], knots)(u) + 0.01 * (knots[0] + span * u)
    edges[[0, -1]] = state.min(), state.max()
    return edges
