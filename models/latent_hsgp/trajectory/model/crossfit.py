"""Experts fitted to many random halves of the cells, so that each cell can be read by those that
never saw it.

Estimates from random halves vary about as much as the estimate from all the cells is uncertain.
Their average therefore carries the curves' own uncertainty.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from .base_models import BaseModel, Features
from .em import ModelName
from .states import TINY, Grid, normalised

#: The cells that one member is fitted to. More would change its curves very little.
MOST_TRAINED = 2000
#: With fewer cells or groups than this, half are too few to fit to, and a quarter is held out.
_FEW_UNITS = 40


class Ensemble(NamedTuple):
    """A mixture of experts."""

    grid: Grid
    models: list[BaseModel]
    weights: Array  #: of each expert; those of one member add up to one
    folds: np.ndarray  #: the member that each expert belongs to

    def posterior(self, cells: Features, out_of_fold: np.ndarray | None = None) -> Array:
        """Each cell's label-free posterior, from the members that ``unseen`` (members, N) marks."""
        total: np.ndarray = np.zeros((len(cells.design), self.grid.size), dtype=np.float32)
        for model, share, fold_model in zip(self.models, self.weights, self.folds, strict=True):
            rows = slice(None) if out_of_fold is None else np.flatnonzero(out_of_fold[fold_model])
            total[rows] += np.float32(share) * model.posterior(cells.take(rows), self.grid)
        return normalised(total) + np.float32(TINY)


class FoldModels(NamedTuple):
    """Every kind of expert of every member, before any is preferred."""

    grid: Grid
    fold_models: list[dict[ModelName, BaseModel]]
    out_of_fold: np.ndarray  #: (members, N) the cells that each member may read

    def mixed(self, shares: Mapping[ModelName, float]) -> Ensemble:
        models = [fold_model[name] for fold_model in self.fold_models for name in shares]
        count = len(self.fold_models)
        index = np.arange(count).repeat(len(shares))
        return Ensemble(self.grid, models, np.tile(list(shares.values()), count), index)

    def held_out(self, cells: Features, rows: np.ndarray) -> Iterator[tuple[ModelName, Array]]:
        """The label-free posteriors of some cells, by each kind of expert alone."""
        for name in self.fold_models[0]:
            yield name, self.mixed({name: 1}).posterior(cells.take(rows), self.out_of_fold[:, rows])


def cross_fit(
    grid: Grid,
    train: Callable[[np.ndarray], dict[ModelName, BaseModel]],
    labelled: np.ndarray,
    units: np.ndarray,
    size: int,
    rng: np.random.Generator,
) -> FoldModels:
    """Call ``train`` on the rows of each of ``size`` members. A unit is held out whole."""
    codes = np.unique(units[labelled])
    folds = 2 if len(codes) >= _FEW_UNITS else min(4, len(codes))
    fold_models, out_of_fold = [], []
    for _ in range(size // folds):
        fold = np.full(units.max() + 1, -1)
        fold[codes] = rng.permutation(len(codes)) % folds
        for k in range(folds):
            seen = labelled & (fold[units] != k)
            fold_models.append(train(rng.permutation(np.flatnonzero(seen))[:MOST_TRAINED]))
            out_of_fold.append(~seen)
    return FoldModels(grid, fold_models, np.array(out_of_fold))


def fold_count(n: int) -> int:
    """The number of members. They differ more, and cost less, when the cells are few."""
    return 48 if n < 500 else 24 if n < 5000 else 12
