"""The search for wrong and exchanged labels among few samples.

Among few samples one wrong label bends the curves that would judge it, and fold models are vague.
So the labels as given are compared with each label replaced by any other, and with each pair
exchanged, by the exact ``bayes_factors`` of two regressions. The higher probability counts.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...core.checks import Array
from ...core.labels import Labels
from . import bayes_factors
from .base_models import Features
from .bayes_factors import LogBayesFactors, Samples
from .mislabelling import SUSPECT
from .settings import Settings

#: A label is wrong only if it is off by this many tolerances, and this many of its own SDs.
_LEAST_ERROR = 3.5
_LEAST_DF, _MOST_WRONG = 4, 0.25


def probabilities(cells: Features, labels: Labels, units: np.ndarray, settings: Settings) -> Array:
    """Return the probability that each warped label is wrong, for its own cell or for many.

    Cells are searched if they are few. So are the means of the cells that share a label, and of
    those that share a label and a unit, which finds whole captures and samples that are wrong.
    """
    found, rows = _search(cells, labels, settings), np.flatnonzero(labels.labelled)
    for keys in (labels.centre[rows, None], np.column_stack([labels.centre, units])[rows]):
        _, first, codes, sizes = np.unique(keys, True, True, True, axis=0)
        large = sizes >= max(2, np.median(sizes) / 4)  # the mean of a small set is far noisier
        if np.median(sizes) < 2 or large.sum() > settings.most_searched:
            continue
        shape = len(sizes), len(units)
        average = sparse.csr_array((1 / sizes[codes], (codes, rows)), shape)[np.flatnonzero(large)]
        means = Features._make(
            part if part is None else average @ np.nan_to_num(part) for part in cells
        )
        of_sets = np.zeros(len(sizes))
        of_sets[large] = _search(means, labels.take(rows[first[large]]), settings)
        found[rows] = np.maximum(found[rows], of_sets[codes])
    return found


def _search(cells: Features, labels: Labels, settings: Settings) -> Array:
    """Search with each regression that suits the labels."""
    found, rows = np.zeros(len(labels.centre)), np.flatnonzero(labels.labelled)
    if len(rows) > settings.most_searched or not len(rows):
        return found
    genes = cells.components if cells.genes is None else cells.genes[:, : settings.n_genes]
    genes, design = np.nan_to_num(genes[rows]).astype(float), cells.design[rows].astype(float)
    samples = Samples(genes @ genes.T, design, labels.centre[rows], labels.period)
    tolerance = settings.least_tolerance * (labels.period or np.ptp(samples.times))
    least = _LEAST_ERROR * np.maximum(tolerance, labels.spread[rows])
    regressions = [bayes_factors.labels_on_genes]
    # Without replicates, a rhythm that the sampling cannot resolve passes for exchanged labels.
    if not labels.spread[rows].any() and 2 * len(np.unique(samples.times)) <= len(rows):
        regressions.append(bayes_factors.genes_on_labels)
    found[rows] = np.max([_stepwise(each, samples, least, settings) for each in regressions], 0)
    return found


def _stepwise(
    regression: Callable[[Samples], LogBayesFactors],
    samples: Samples,
    least: Array,
    settings: Settings,
) -> Array:
    """Correct the likeliest error, or drop the likeliest outlier, while either is probable."""
    found, rows, period = np.zeros(len(least)), np.arange(len(least)), samples.period
    samples = samples.take(rows)  # a copy, whose labels are corrected in place
    for _ in range(max(1, int(_MOST_WRONG * len(rows)))):
        times, n = samples.times, len(rows)
        if n - np.linalg.matrix_rank(samples.design, rtol=1e-6) < _LEAST_DF or not np.ptp(times):
            break
        replaced, exchanged, outlying = regression(samples)
        gaps = np.abs(times[:, None] - times)
        far = (np.minimum(gaps, period - gaps) if period else gaps) > least[rows, None]
        exchanged[gaps == 0] = -np.inf
        top = max(replaced.max(), exchanged.max(), outlying.max(), 0)
        odds = settings.mislabelling_rate / n * np.exp(np.stack([replaced, exchanged]) - top)
        outlying = settings.outlier_rate * np.exp(outlying - top)
        total = np.exp(-top) + odds[0].sum() + odds[1].sum() / 2 + outlying.sum()
        wrong = (odds * far).sum(axis=(0, 2)) / total
        found[rows] = np.maximum(found[rows], wrong)
        if wrong.max() > SUSPECT:
            i = wrong.argmax()
            exchange, j = np.unravel_index((odds[:, i] * far[i]).argmax(), (2, n))
            times[[i, j]] = times[[j, i if exchange else j]]
        elif outlying.max() > total / 2:
            kept = np.arange(n) != outlying.argmax()
            samples, rows = samples.take(kept), rows[kept]
        else:
            break
    return found
