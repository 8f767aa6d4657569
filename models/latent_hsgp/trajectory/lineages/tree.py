"""A tree of curves over the states (lineage, time).

Lineage l has the mean

    m_l(t) = f(t) + sum over the branches b that lead to l of r(t - tau_b) g_b(t)

where f and each g_b are HSGPs, tau_b is the time of the split at which b begins, and r is zero up
to the split and then rises to one. States are numbered lineage by lineage, so that the curves are
one ``CurveModel`` over lineages x bins states.
"""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ..model.base_models import CurveModel, Features, bayes_rule
from ..model.curves import scaled_basis
from ..model.states import Grid, normalised
from .settings import LineageSettings

#: Columns of a branch's basis are dropped below this share of the largest singular value.
_NEGLIGIBLE = 0.02
#: The time of a split that came before all the cells.
NO_TRUNK = -np.inf


class Split(NamedTuple):
    """The point at which two sets of lineages part."""

    left: list[int]
    right: list[int]
    time: float  #: warped; ``NO_TRUNK`` if they are apart from the start


class TreeModel(NamedTuple):
    """p(z, l, t) = Student(z; m_l(t), scale) p(l | t) p(t), for the leading components z."""

    curves: CurveModel  #: its ``prior`` is p(t)
    shares: Array  #: (L, bins) p(l | t)

    def features(self, cells: Features) -> Features:
        """The components that the model reads."""
        return Features(cells.components[:, : self.curves.means.shape[1]], cells.design)

    def log_joint(self, cells: Features, grid: Grid) -> Array:
        """(N, L, bins) log p(z, l | t), up to a constant."""
        density = self.curves.log_likelihood(self.features(cells), grid)
        return density.reshape(-1, len(self.shares), grid.size) + np.log(self.shares)

    def joint(self, cells: Features, grid: Grid) -> Array:
        """(N, L, bins) p(l, t | z)."""
        density = self.log_joint(cells, grid)
        flat = density.reshape(len(density), len(self.shares) * grid.size)
        return bayes_rule(flat, np.tile(self.curves.prior, len(self.shares))).reshape(density.shape)

    def regridded(self, old: Grid, new: Grid) -> "TreeModel":
        """The same tree on other bins of time, by linear interpolation."""
        move = old.at(np.eye(old.size), np.tile(new.centres, (old.size, 1))).astype(np.float32)
        means = move.T @ self.curves.means.reshape(len(self.shares), old.size, -1)
        prior = normalised(self.curves.prior @ move)
        curves = self.curves._replace(prior=prior, means=np.concatenate(means))
        return TreeModel(curves, self.shares @ move)

    def posterior(self, cells: Features, grid: Grid) -> Array:
        """(N, bins) p(t | z), which makes a tree a base model like any other."""
        return self.joint(cells, grid).sum(axis=1)


def onset(grid: Grid, time: float, width: float) -> Array:
    """(bins,) r(t - time), which is zero up to ``time``, and rises as a parabola and then as tanh.

    It is one throughout if there is no trunk.
    """
    elapsed = np.maximum(grid.centres - time, 0) / width
    return np.tanh(np.where(elapsed < 1, elapsed**2 / 2, elapsed - 0.5))


def tree_basis(
    grid: Grid, splits: list[Split], prior_sd: float, settings: LineageSettings
) -> Array:
    """The basis of f and of every r g_b on all the states, times its weights' prior SDs.

    Parameters
    ----------
    grid
        The bins of time.
    splits
        One fewer than there are lineages.
    prior_sd
        The unit of the lengths in ``settings``.
    settings
        The length-scales.

    Returns
    -------
    Array
        (lineages x bins, M)
    """
    longest = grid.length / 4 if grid.cyclic else np.inf
    trunk, branch = (
        scaled_basis(grid, min(length * prior_sd, longest))
        for length in (settings.trunk_length_scale, settings.branch_length_scale)
    )
    lineages = np.arange(len(splits) + 1)
    columns = [np.tile(trunk, (len(lineages), 1))]
    for split in splits:
        deviation = onset(grid, split.time, settings.onset * prior_sd)[:, None] * branch
        vectors, values, _ = np.linalg.svd(deviation, full_matrices=False)
        deviation = (vectors * values)[:, values >= _NEGLIGIBLE * values[0]]
        columns += [np.kron(np.isin(lineages, side)[:, None], deviation) for side in split[:2]]
    return np.hstack(columns)


def parting_times(splits: list[Split]) -> Array:
    """(L, L) the time at which each two lineages part; infinite for a lineage and itself."""
    times = np.full((len(splits) + 1,) * 2, np.inf)
    for split in splits:
        times[np.ix_(split.left, split.right)] = times[np.ix_(split.right, split.left)] = split.time
    return times
