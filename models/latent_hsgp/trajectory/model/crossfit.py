"""Cross-fitting: base models are fitted to many random halves of the cells, and each cell is
judged only by those that never saw it.

Estimates from random halves vary about as much as the estimate from all the cells is uncertain.
Their average therefore carries the curves' own uncertainty.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from .base_models import BaseModel, Features
from .settings import DEFAULTS, Settings
from .states import TINY, Grid, normalised

#: A base model's kind, and its number of EM iterations or of genes.
ModelName = tuple[str, int]
PRIOR_ONLY: ModelName = ("population", 0)


class Ensemble(NamedTuple):
    """A mixture of base models from several folds."""

    grid: Grid
    models: list[BaseModel]
    weights: Array  #: of each model; those of one fold add up to one
    folds: np.ndarray  #: the fold that each model was fitted to

    def posterior(self, cells: Features, out_of_fold: np.ndarray | None = None) -> Array:
        """Each cell's label-free posterior, from the folds that the (folds, N) mask allows it."""
        total: np.ndarray = np.zeros((len(cells.design), self.grid.size), dtype=np.float32)
        for fold in np.unique(self.folds):
            rows = slice(None) if out_of_fold is None else np.flatnonzero(out_of_fold[fold])
            part = cells.take(rows)
            for k in np.flatnonzero(self.folds == fold):
                total[rows] += np.float32(self.weights[k]) * self.models[k].posterior(
                    part, self.grid
                )
        return normalised(total) + np.float32(TINY)


class FoldModels(NamedTuple):
    """Every base model of every fold, before stacking."""

    grid: Grid
    fold_models: list[dict[ModelName, BaseModel]]
    out_of_fold: np.ndarray  #: (folds, N) whether the fold was fitted without the cell

    def mixed(self, weights: Mapping[ModelName, float]) -> Ensemble:
        """The ensemble that gives these base models these weights in every fold."""
        models = [fold[name] for fold in self.fold_models for name in weights]
        count = len(self.fold_models)
        folds = np.arange(count).repeat(len(weights))
        return Ensemble(self.grid, models, np.tile(list(weights.values()), count), folds)

    def held_out(self, cells: Features, rows: np.ndarray) -> dict[ModelName, Array]:
        """The out-of-fold posteriors of some cells, under each base model alone."""
        shape = len(rows), self.grid.size
        totals = {name: np.zeros(shape, dtype=np.float32) for name in self.fold_models[0]}
        for models, allowed in zip(self.fold_models, self.out_of_fold[:, rows], strict=True):
            part = cells.take(rows[allowed])
            for name, model in models.items():
                totals[name][allowed] += model.posterior(part, self.grid)
        return {name: normalised(total) + np.float32(TINY) for name, total in totals.items()}


def cross_fit(
    grid: Grid,
    train: Callable[[np.ndarray], dict[ModelName, BaseModel]],
    labelled: np.ndarray,
    units: np.ndarray,
    size: int,
    rng: np.random.Generator,
    settings: Settings = DEFAULTS,
) -> FoldModels:
    """Call ``train`` on the labelled rows of each of ``size`` folds. A unit is held out whole."""
    if not settings.cross_fitted:
        rows = rng.permutation(np.flatnonzero(labelled))[: settings.most_trained]
        return FoldModels(grid, [train(rows)], np.ones((1, len(units)), dtype=bool))
    codes = np.unique(units[labelled])
    parts = 2 if len(codes) >= settings.few_units else min(4, len(codes))
    fold_models, out_of_fold = [], []
    for _ in range(max(size // parts, 1)):
        part = np.full(units.max() + 1, -1)
        part[codes] = rng.permutation(len(codes)) % parts
        for k in range(parts):
            seen = labelled & (part[units] != k)
            fold_models.append(
                train(rng.permutation(np.flatnonzero(seen))[: settings.most_trained])
            )
            out_of_fold.append(~seen)
    return FoldModels(grid, fold_models, np.array(out_of_fold))


def fold_count(n: int, settings: Settings = DEFAULTS) -> int:
    """The number of fold models for n labels."""
    return settings.n_folds[0 if n < 500 else 1 if n < 5000 else 2]
