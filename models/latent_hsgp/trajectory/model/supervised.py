"""Base models whose features are chosen against the labels, inside each fold.

Principal components ignore the labels, and so discard a signal that lies in a few genes or that is
weak in each. Only a fold's training labels are used here: otherwise noise would seem informative.
"""

import numpy as np

from ...core.checks import Array
from . import em
from .base_models import LinearModel, ScreenedModel
from .em import Fold
from .states import Grid, normalised

#: Ridge penalties, as multiples of the mean eigenvalue of the cells' Gram matrix.
_PENALTIES = np.geomspace(1e-3, 1e2, 11)
#: The prior variance of the covariates' effects on the same scale: as good as unpenalised.
_FLAT = 1e4
_MOST_RIDGE_CELLS = 200


def fit_screened(fold: Fold) -> dict[int, ScreenedModel]:
    """Curves through the genes of the highest partial R^2 with the label, for each number of them.

    The regressors are a line and a parabola in the label; on a cycle, its cosine and sine.
    """
    assert fold.cells.genes is not None
    genes, design = np.nan_to_num(fold.cells.genes), fold.cells.design
    targets = _targets(fold)
    regressors = targets if fold.grid.cyclic else np.hstack([targets, targets**2])
    nuisance = _orthonormal(design)
    signal = _orthonormal(regressors - nuisance @ (nuisance.T @ regressors))
    total = np.einsum("ij,ij->j", genes, genes) - ((nuisance.T @ genes) ** 2).sum(axis=0)
    explained = ((signal.T @ genes) ** 2).sum(axis=0) / np.maximum(total, 1e-3)
    ranked, models = np.argsort(-explained), {}
    iterations = fold.settings.supervised_iterations
    for count in fold.settings.screened_genes:
        columns = ranked[:count].copy()
        curves, _ = em.fit_curves(fold, [iterations], genes[:, columns])[iterations]
        models[count] = ScreenedModel(columns, curves)
    return models


def fit_linear(fold: Fold) -> LinearModel:
    """Ridge regression of the label on the genes, and a curve through its predictions.

    With K = G G' + c X X' for genes G and covariates X, A = (K + penalty I)^-1 and a = A y, the
    leave-one-out residual is a_i / A_ii. It chooses the penalty. The curve is fitted to the
    leave-one-out predictions, which scatter as those of new cells will.
    """
    rows = slice(_MOST_RIDGE_CELLS)
    fold = fold._replace(cells=fold.cells.take(rows), likelihood=fold.likelihood[rows])
    assert fold.cells.genes is not None
    genes = np.nan_to_num(fold.cells.genes[:, : fold.settings.n_genes])
    gram, design, targets = (genes @ genes.T).astype(float), fold.cells.design, _targets(fold)
    unit = np.trace(gram) / len(gram) + 1e-12
    values, vectors = np.linalg.eigh(gram + _FLAT * unit * (design.astype(float) @ design.T))

    def press(penalty: float) -> float:
        scaled = vectors / (values + penalty)
        residuals = scaled @ (vectors.T @ targets) / (scaled * vectors).sum(axis=1, keepdims=True)
        return float((residuals**2).sum())

    inverse = vectors / (values + min(unit * _PENALTIES, key=press)) @ vectors.T
    dual = inverse @ targets
    own = (gram * inverse).sum(axis=1) / np.diag(inverse)
    left_out = gram @ dual - own[:, None] * dual
    scale, iterations = left_out.std() + 1e-12, max(fold.settings.time_iterations)
    line = fold._replace(basis=_regressors(fold.grid))
    curves, _ = em.fit_curves(line, [iterations], (left_out / scale).astype(np.float32))[iterations]
    return LinearModel(genes.T @ (dual / scale).astype(np.float32), curves)


def _targets(fold: Fold) -> Array:
    """The expectation of ``_regressors`` given each cell's label."""
    return normalised(fold.likelihood * fold.prior) @ _regressors(fold.grid)


def _regressors(grid: Grid) -> Array:
    """(bins, 1) the time, from -2 to 2; on a cycle, (bins, 2) its cosine and sine."""
    share = (grid.centres - grid.edges[0]) / grid.length
    if grid.cyclic:
        return np.column_stack([np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)])
    return 4 * share[:, None] - 2


def _orthonormal(columns: Array) -> Array:
    vectors, values, _ = np.linalg.svd(columns.astype(float), full_matrices=False)
    return vectors[:, values > 1e-4].astype(np.float32)
