"""The EM algorithm for a tree whose splits are given.

The M step is that of one path (``CurveRegression``), on the basis of the tree. The E step sets
cell i's weights to w_i(l, t) ~ p(z_i | l, t) p(l | t) p(t | label_i).
"""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ..model.base_models import CurveModel, Features
from ..model.curves import CurveRegression
from ..model.states import Grid
from .settings import LineageSettings
from .tree import Split, TreeModel, onset, tree_basis

UNKNOWN = -1


class Training(NamedTuple):
    """The cells that a tree is fitted to, and what is assumed of their states."""

    cells: Features
    labels: Array  #: (n,) warped; NaN for none
    time_prior: Array  #: (n, bins) p(t | label)
    fates: np.ndarray  #: (n,) the lineage, or ``UNKNOWN``
    grid: Grid
    prior_sd: float  #: of a pseudotime about its label
    settings: LineageSettings

    @property
    def first(self) -> np.ndarray:
        """(n,) whether a cell's label is among the earliest tenth."""
        return self.labels <= np.nanquantile(self.labels, 0.1)

    def allowed(self, lineages: int) -> Array:
        """(n, L) one for each lineage that a cell may be in, and zero for the others."""
        fates = self.fates[:, None]
        return ((fates == UNKNOWN) | (fates == np.arange(lineages))).astype(np.float32)


class TreeFit(NamedTuple):
    """A tree, and the E step that follows from it."""

    model: TreeModel
    splits: list[Split]  #: each before those that it leads to
    weights: Array  #: (n, L, bins)
    log_density: float  #: of the components given the labels, per cell, up to a constant


def fit_tree(
    training: Training, splits: list[Split], weights: Array, iterations: int, *, final: bool = False
) -> TreeFit:
    """Run EM from the cells' (n, L, bins) ``weights``, and return the last tree.

    Only in the ``final`` tree do the curves part at the splits' times. In one from which splits
    will be dated they part ``settings.head_start`` sooner: cells that have parted are otherwise
    pushed past the split, which is then dated later, and so on without end.
    """
    settings, (n, lineages, _) = training.settings, weights.shape
    lead = 0 if final else settings.head_start * training.prior_sd
    ridge = settings.final_ridge if final else settings.ridge
    parting = [split._replace(time=split.time - lead) for split in splits]
    used = settings.components_per_lineage * max(lineages, 2)
    cells = Features(training.cells.components[:, :used], training.cells.design)
    basis = tree_basis(training.grid, parting, training.prior_sd, settings)
    regression = CurveRegression(cells, basis)
    regression.floor = max(regression.floor, ridge * float(np.mean(regression.rest**2)))
    population, directions = training.time_prior.mean(axis=0), None
    for _ in range(iterations):
        fit = regression.fit(weights.reshape(n, -1), directions)
        directions = fit.directions
        arrays = (part.astype(np.float32) for part in (fit.effects, fit.means, directions[None]))
        effects, means, whitening = arrays
        curves = CurveModel(population, effects, means, whitening)
        model = TreeModel(curves, _shares(training, parting, weights))
        weights, log_density = expectation(model, training)
    return TreeFit(model, splits, weights, log_density)


def _shares(training: Training, splits: list[Split], weights: Array) -> Array:
    """(L, bins) p(l | t), as the product of each split's probability of turning towards l.

    Up to a split that is the share of all the cells past it. Later it moves towards the share
    among cells of about that time, since a lineage may end, or be left out of a capture.
    """
    grid, settings, cells = training.grid, training.settings, weights.sum(axis=0)
    shares = np.ones(cells.shape, dtype=np.float32)
    for split in splits:
        parted = onset(grid, split.time, settings.onset * training.prior_sd)
        sides = np.array([cells[side].sum(axis=0) * parted for side in split[:2]])
        overall = (sides[0].sum() + 1) / (sides.sum() + 2)
        nearby = grid.smoothed(sides, training.prior_sd)
        pooled = (settings.pooled_share * sides.sum() + 1) / grid.size
        local = (nearby[0] + pooled * overall) / (nearby.sum(axis=0) + pooled)
        left = overall + parted**2 * (local - overall)
        shares[split.left] *= left
        shares[split.right] *= 1 - left
    return shares


def expectation(model: TreeModel, training: Training) -> tuple[Array, float]:
    """The cells' (n, L, bins) weights, and their mean log density."""
    density = model.log_joint(training.cells, training.grid)
    highest = density.max(axis=(1, 2), keepdims=True)
    weights = np.exp(np.maximum(density - highest, -40))  # underflow is slow
    weights *= training.time_prior[:, None]
    weights *= training.allowed(len(model.shares))[:, :, None]
    totals = weights.sum(axis=(1, 2), keepdims=True)
    scale = np.linalg.slogdet(model.curves.whiteners[0])[1]
    return weights / totals, float(np.mean(np.log(totals) + highest) + scale)
