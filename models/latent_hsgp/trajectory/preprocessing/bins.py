"""Bins of time labels, and a one-way analysis of variance over them."""

import numpy as np
from scipy import special

from ...core.checks import Array

_MOST_BINS, _LABELS_PER_BIN = 12, 4


def time_bins(labels: Array) -> np.ndarray:
    """Number the labels by bin, from zero and in order of time. None may be missing.

    Each distinct label is a bin if labels repeat; otherwise neighbouring labels are pooled.
    """
    ranks = np.unique(labels, return_inverse=True)[1]
    if 2 * ranks.max() <= len(ranks):
        return ranks
    count = np.clip(len(ranks) // _LABELS_PER_BIN, 2, _MOST_BINS)
    return ranks * count // (ranks.max() + 1)


def coarse_bins(labels: Array) -> np.ndarray:
    """Merge neighbouring ``time_bins`` until there are at most twelve."""
    bins = time_bins(labels)
    count = bins.max() + 1
    return bins * min(count, _MOST_BINS) // count


def anova(values: Array, bins: np.ndarray) -> tuple[Array, float]:
    """Return the mean of the values in each bin, and the F test's p-value for equal means."""
    sizes = np.bincount(bins)
    means = np.bincount(bins, values) / sizes
    between, within = sizes @ (means - values.mean()) ** 2, ((values - means[bins]) ** 2).sum()
    df = len(sizes) - 1, len(values) - len(sizes)
    if min(df) < 1 or not between > 0:
        return means, 1.0
    return means, float(special.betainc(df[1] / 2, df[0] / 2, within / (within + between)))
