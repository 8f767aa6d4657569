"""Recognising what kind of values a matrix holds, and choosing their normalisation."""

from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from . import bins, expression, size_factors
from .expression import MatrixSummary

#: The total of fewer genes than this is that of a panel, and may itself change with time.
PANEL = 200
#: No logarithm of an abundance is larger.
_LARGEST_LOG = 50
#: Values have a long tail when their mean is this many times their median, zeros aside.
_LONG_TAIL = 1.5
_TESTED_VALUES, _TESTED_CELLS, _TESTED_GENES = 1_000_000, 2000, 200
#: The totals of normalised values differ by less than this, as an SD of their logarithms.
_EVEN_TOTALS = 0.15
#: Those of CPM or TPM with all their genes differ by less than this share, from rounding.
_FIXED_TOTAL = 1e-3
#: A panel's size factor is its total, unless it has this many genes and this share is stable.
_FEWEST_GENES, _STABLE_SHARE = 20, 0.75
#: Normalised values are scaled again if their size factors change with time by this factor.
_LEAST_DRIFT, _DRIFT_LEVEL = 1.02, 0.01

WORDS = {
    "counts": "raw counts",
    "abundances": "normalised values that are not yet logged",
    "levels": "normalised values",
}


class Scale(NamedTuple):
    """How a matrix was normalised, which is all it takes to treat new cells alike."""

    kind: str  #: how the values are modelled: a key of ``WORDS``
    #: For counts, where depths come from: "sums", "given", or "none" if they are all the same.
    depth: str = "none"
    is_integer: bool = False  #: whether the values were all whole numbers
    #: (G,) each gene's weight in the sums; None for plain totals.
    gene_weights: Array | None = None
    #: Whether normalised values, such as TPM, are modelled as counts so as to be scaled again.
    rescaled: bool = False

    @property
    def description(self) -> str:
        """What the values were taken for, in words."""
        if self.rescaled:
            return WORDS["abundances"]
        estimated = self.kind == "counts" and not self.is_integer
        return "estimated counts" if estimated else WORDS[self.kind]

    def library_sizes(
        self, values: Any, summary: MatrixSummary, shares: Array, genes: Any = slice(None)
    ) -> Array:
        """Compute size factors against the reference, for any number of cells.

        ``shares`` covers all the fitted genes, and ``genes`` selects those that ``values`` has.
        """
        weights = None if self.gene_weights is None else self.gene_weights[genes]
        return expression.library_sizes(values, summary, shares[genes], weights)


def kind_of(values: Any, summary: MatrixSummary) -> str:
    """Classify the values as whole counts, unlogged abundances, or levels to use as they are."""
    if summary.is_integer and _has_count_noise(values, summary, least_fano=0.5):
        return "counts"
    if summary.least < 0 or summary.most <= _LARGEST_LOG:
        return "levels"
    positive = _positive_values(values)
    long_tail = positive.size and positive.mean() > _LONG_TAIL * np.median(positive)
    totals = summary.cell_sums[summary.cell_sums > 0]
    fixed_total = len(totals) > 1 and np.ptp(totals) < _FIXED_TOTAL * totals.mean()
    return "abundances" if long_tail or fixed_total else "levels"


def decide(
    values: Any,
    summary: MatrixSummary,
    counts: bool | None,
    depth: Array | None,
    notes: list[str],
    labels: Array | None = None,
) -> tuple[Scale, Array | None]:
    """Choose the normalisation, and compute the size factors.

    Parameters
    ----------
    values, summary
        The (N, G) matrix, and its summary.
    counts, depth
        What the user said: whether the values are counts, and each cell's library size.
    notes
        Sentences that say what was chosen are appended to it.
    labels
        (N,) time labels, NaN for none. Without them the size factors are plain totals.

    Returns
    -------
    The scale, and each cell's size factor if the values are modelled as counts.
    """
    if counts and summary.least < 0:
        raise InputError(f"cannot be negative, but data holds {summary.least:g}", argument="counts")
    if counts is None and depth is not None and summary.least >= 0 and summary.is_integer:
        counts = True
    kind = "counts" if counts else kind_of(values, summary)
    if counts is None and _are_estimated_counts(values, summary, kind):
        kind = "counts"
    if kind == "counts" and counts is False:
        kind = "levels"

    if kind == "counts" and depth is not None:
        scale = Scale(kind, "given" if np.ptp(depth) else "none", summary.is_integer)
    elif kind == "counts":
        scale, depth = _from_sums(values, summary, labels)
    else:
        scale = Scale(kind, is_integer=summary.is_integer)
        if kind == "abundances" and counts is None and depth is None and labels is not None:
            candidate, sizes = _from_sums(values, summary, labels)
            if values.shape[1] >= PANEL and _drifts(sizes, labels):
                scale, depth = candidate._replace(rescaled=True), sizes
    notes += _notes(scale, values.shape[1], depth)
    return scale, depth if scale.kind == "counts" else None


def shares(summary: MatrixSummary) -> Array:
    """Return each gene's share of all the counts."""
    return summary.gene_sums / (summary.gene_sums.sum() or 1)


def _from_sums(values: Any, summary: MatrixSummary, labels: Array | None) -> tuple[Scale, Array]:
    weights, n_genes = None, np.count_nonzero(summary.gene_sums)
    if labels is not None and n_genes >= _FEWEST_GENES:
        weights = size_factors.gene_weights(values, summary, labels)
    if weights is not None and n_genes < PANEL and (weights > 0).sum() < _STABLE_SHARE * n_genes:
        weights = None
    scale = Scale("counts", "sums", summary.is_integer, weights)
    return scale, scale.library_sizes(values, summary, shares(summary))


def _drifts(sizes: Array, labels: Array) -> bool:
    """Test whether size factors change with time."""
    rows = ~np.isnan(labels) & (sizes > 0)
    if not rows.any():
        return False
    means, p_value = bins.anova(np.log(sizes[rows]), bins.coarse_bins(labels[rows]))
    return p_value < _DRIFT_LEVEL and np.ptp(means) > np.log(_LEAST_DRIFT)


def _are_estimated_counts(values: Any, summary: MatrixSummary, kind: str) -> bool:
    """Recognise fractional counts, from shared reads or the removal of ambient RNA.

    They have the noise of counts. Either many are still whole or nearly so, or they are unlogged
    and their totals are too uneven for normalised values.
    """
    if summary.is_integer or not _has_count_noise(values, summary, least_fano=0.8):
        return False
    if kind == "abundances" and values.shape[1] >= PANEL:
        totals = expression.library_sizes(values, summary, shares(summary))
        if np.log(totals[totals > 0]).std() > _EVEN_TOTALS:
            return True
    positive = _positive_values(values)
    above_one = positive[positive > 1.25]  # one is also log2(1 + 1)
    gap = np.abs(above_one - np.round(above_one))
    return bool(gap.size and ((gap == 0).mean() > 0.3 or (gap < 0.15).mean() > 0.6))


def _has_count_noise(values: Any, summary: MatrixSummary, least_fano: float) -> bool:
    """Tell counts from scores on a fixed scale, such as ratings or pixels.

    Counts are never negative, their genes share no ceiling, and their Fano factor (variance over
    mean) is about one at least. A single column has no library size.
    """
    if summary.least < 0 or summary.most <= 1 or values.shape[1] < 2:
        return False
    rows = np.arange(values.shape[0])
    part = expression.subsample(values, summary, rows, _TESTED_CELLS, _TESTED_GENES)[2]
    part = part[:, np.nansum(part, axis=0) > 0]
    capped = (np.nanmax(part, axis=0, initial=0) == summary.most).sum() > max(2, part.shape[1] / 2)
    fano = np.nanvar(part, axis=0) / np.nanmean(part, axis=0)
    return not part.size or (not capped and bool(np.median(fano) > least_fano))


def _positive_values(values: Any) -> Array:
    """Return the positive values of evenly spaced rows."""
    rows = np.arange(0, values.shape[0], 1 + values.size // _TESTED_VALUES)
    return np.concatenate([part[part > 0] for _, part in expression.dense_blocks(values[rows])])


def _notes(scale: Scale, n_genes: int, depth: Array | None) -> list[str]:
    taken = f"The data were taken for {scale.description}"
    if scale.kind != "counts":
        done = "replaced by log(1 + value)" if scale.kind == "abundances" else "used as they are"
        notes = [f"{taken}, and {done}."]
        if depth is not None and np.ptp(depth):
            notes.append("`depth` was not used, since only counts have one. See `counts`.")
        return notes
    if scale.rescaled:
        return [
            f"{taken}. Most genes drift together over time, as when a few abundant ones take a "
            "growing share, so the values were scaled by size factors and treated as counts. Set "
            "`counts` to false to keep their scale."
        ]
    sums = "each cell's total" if scale.gene_weights is None else "size factors"
    scaling = {"sums": f"scaled by {sums}", "given": "scaled by `depth`", "none": "left unscaled"}
    notes = [f"{taken}, {scaling[scale.depth]}, and logged."]
    if scale.depth == "sums" and n_genes < PANEL:
        notes.append(
            f"The total of only {n_genes} genes may itself change with time. If the "
            "cells have other genes too, give `depth`: their library sizes, or 1 for none."
        )
    return notes
