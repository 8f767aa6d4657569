"""Gene weights for size factors that a minority of changing genes cannot move.

A cell's total is a poor size factor: when a few abundant genes rise, all the others seem to fall.
The median of ratios resists that, but is zero in a sparse cell. So the median of ratios is taken
between pseudobulks of time bins, the genes that change against it are trimmed, and a cell's size
factor is a weighted sum over the rest (``expression.library_sizes``). The weights are those of the
negative binomial quasi-likelihood, 1 / (1 + dispersion mean), with a tempered dispersion, so that
no gene dominates.
"""

from typing import Any

import numpy as np
from scipy import special

from ...core.checks import Array
from . import expression
from .bins import coarse_bins
from .expression import MatrixSummary

_MOST_CELLS, _MOST_VALUES = 4000, 1 << 23
#: A gene is trimmed if it differs between time bins at this level.
_TRIM_LEVEL = 0.02
#: The genes that change least are kept whatever their test says, up to this share of the weight.
_LEAST_KEPT = 0.5
_ITERATIONS = 4
#: The dispersion counts at this share. In full, it leaves a sparse cell too few effective counts.
_TEMPERING = 0.1
#: The ratios of genes with fewer counts than this in a bin are too coarse for a median.
_ENOUGH_COUNTS = 10
_TINY = 1e-12


def gene_weights(values: Any, summary: MatrixSummary, labels: Array) -> Array | None:
    """Learn each gene's weight in the size factors.

    Parameters
    ----------
    values, summary
        The (N, G) counts, and their summary.
    labels
        (N,) time labels; NaN for none.

    Returns
    -------
    (G,) weights from 0 to 1, or None if too few cells have both a label and counts.
    """
    rows = np.flatnonzero(~np.isnan(labels) & (summary.cell_sums > 0))
    if len(rows) < 3:
        return None
    n_genes = _MOST_VALUES // min(len(rows), _MOST_CELLS)
    rows, columns, counts = expression.subsample(values, summary, rows, _MOST_CELLS, n_genes)
    measured = (~np.isnan(counts)).astype(float)
    np.nan_to_num(counts, copy=False)
    bins = coarse_bins(labels[rows])
    member = (bins == np.arange(bins.max() + 1)[:, None]).astype(float)
    pseudobulk, squares = member @ counts, counts**2

    depth = summary.cell_sums[rows] / summary.cell_sums[rows].mean()
    depth = depth * _median_of_ratios(pseudobulk, (member * depth) @ measured)[bins]
    for _ in range(_ITERATIONS):
        exposure = (member * depth) @ measured
        mean = pseudobulk.sum(axis=0) / np.maximum(exposure.sum(axis=0), _TINY)
        # Pearson's sum of squares, sum (y - depth mean)^2 / depth, between bins and within them.
        fitted = (pseudobulk**2 / np.maximum(exposure, _TINY)).sum(axis=0)
        between = np.maximum(fitted - mean * pseudobulk.sum(axis=0), 0)
        within = np.maximum((1 / depth) @ squares - fitted, 0)
        fano = (between + within) / np.maximum((len(rows) - 1) * mean, _TINY)
        dispersion = (fano - 1) / np.maximum(mean, _TINY)
        # A gene that is steady by chance must not become the size factor.
        typical = max(float(np.median(dispersion[mean >= np.median(mean[mean > 0])])), 1e-4)
        weights = 1 / (1 + _TEMPERING * np.maximum(dispersion, typical) * mean)
        weights *= _is_stable(between, within, mean, weights, len(member), len(rows))
        expected = measured @ (weights * mean)
        depth = depth * (counts @ weights + 1) / (depth * expected + 1)
        depth /= depth.mean()

    all_weights = 1 / (1 + _TEMPERING * typical * summary.gene_sums / len(labels))
    all_weights[columns] = weights
    return np.where(summary.gene_sums > 0, all_weights, 0.0)


def _median_of_ratios(pseudobulk: Array, exposure: Array) -> Array:
    """Return for each bin the median over genes of its rate over their geometric mean rate."""
    usable = (pseudobulk >= _ENOUGH_COUNTS).all(axis=0)
    if usable.sum() < _ENOUGH_COUNTS:
        return np.ones(len(pseudobulk))
    log_rate = np.log(pseudobulk[:, usable] / exposure[:, usable])
    return np.exp(np.median(log_rate - log_rate.mean(axis=0), axis=1))


def _is_stable(
    between: Array, within: Array, mean: Array, weights: Array, n_bins: int, n_cells: int
) -> np.ndarray:
    """Mark the genes that pass an F test for no change, and those that change least."""
    unexplained = (within + _TINY) / (within + between + _TINY)
    p_values = special.betainc(max(n_cells - n_bins, 1) / 2, max(n_bins - 1, 1) / 2, unexplained)
    change = np.where(p_values < _TRIM_LEVEL, between / np.maximum(mean, _TINY) ** 2, 0)
    order = np.argsort(change)
    information = np.cumsum((weights * mean)[order])
    return change <= change[order][np.searchsorted(information, _LEAST_KEPT * information[-1])]
