"""Wrong and exchanged labels among few samples, by exact Gaussian process regression.

Among few samples one wrong label bends the curves that would judge it, and fold models are vague.
So the labels Y are regressed on the genes, Y ~ Normal(0, s^2 (G^p + c I)), with G the samples' Gram
matrix. With s and the covariates' effects integrated out, and A the inverse of that covariance,

    p(Y | genes, p, c) ~ |A|^(d/2) tr(Y' A Y)^(-d (n - rank) / 2)

for d columns of Y. That is averaged over p and c, and compared between the labels as given, each
label replaced by any other, and each pair exchanged.
"""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.special import logsumexp

from ...core.checks import Array
from ...core.labels import Labels
from .base_models import Features
from .settings import Settings

#: A higher power p of the Gram matrix puts more of the prior on the leading components.
_POWERS = (1, 1.5, 2)
#: c, as a share of the mean eigenvalue.
_NUGGETS = (1e-3, 0.03, 0.3, 3)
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
    """Correct the likeliest error, and search again, while some label is probably wrong."""
    found, rows = np.zeros(len(labels.centre)), np.flatnonzero(labels.labelled)
    if len(rows) > settings.most_searched or not len(rows):
        return found
    contrasts = null_space(cells.design[rows].T.astype(float), rcond=1e-6)
    if contrasts.shape[1] < _LEAST_DF:
        return found
    genes = cells.components if cells.genes is None else cells.genes[:, : settings.n_genes]
    values, vectors = np.linalg.eigh((z := contrasts.T @ np.nan_to_num(genes[rows])) @ z.T)
    spectrum, vectors = values.clip(1e-12) / max(values.max(), 1e-12), contrasts @ vectors
    times, rate = labels.centre[rows], settings.mislabelling_rate
    tolerance = settings.least_tolerance * (labels.period or np.ptp(times))
    least = _LEAST_ERROR * np.maximum(tolerance, labels.spread[rows])[:, None]
    for _ in range(max(1, int(_MOST_WRONG * len(rows)))):
        replaced, exchanged = _log_bayes_factors(spectrum, vectors, _targets(times, labels.period))
        gaps = np.abs(times[:, None] - times)
        far = (np.minimum(gaps, labels.period - gaps) if labels.period else gaps) > least
        exchanged[gaps == 0] = -np.inf
        top = max(replaced.max(), exchanged.max(), 0)
        odds = rate / len(rows) * np.exp(np.stack([replaced, exchanged]) - top)
        wrong = (odds * far).sum(axis=(0, 2)) / (np.exp(-top) + odds[0].sum() + odds[1].sum() / 2)
        found[rows] = np.maximum(found[rows], wrong)
        if wrong.max() <= 0.5:
            break
        i = wrong.argmax()
        exchange, j = np.unravel_index((odds[:, i] * far[i]).argmax(), (2, len(rows)))
        times[[i, j]] = times[[j, i if exchange else j]]
    return found


def _log_bayes_factors(spectrum: Array, vectors: Array, y: Array) -> tuple[Array, Array]:
    """(n, n) for sample i having sample j's label, and for the two being exchanged."""
    steps = y[None] - y[:, None]
    lengths, terms = (steps**2).sum(axis=2), []
    for power, nugget in product(_POWERS, _NUGGETS):
        variances = spectrum**power + nugget * np.mean(spectrum**power)
        inverse = vectors / variances @ vectors.T
        dual, own = inverse @ y, np.diag(inverse)[:, None]
        one = 2 * (steps * dual[:, None]).sum(axis=2) + lengths * own
        forms = (y * dual).sum() + np.stack([0 * one, one, one + one.T - 2 * lengths * inverse])
        log_forms = np.log(forms.clip(1e-12))
        terms.append(-y.shape[1] / 2 * (np.log(variances).sum() + len(spectrum) * log_forms))
    given, replaced, exchanged = logsumexp(terms, axis=0)
    return replaced - given, exchanged - given


def _targets(times: Array, period: float | None) -> Array:
    if period is None:
        return times[:, None]
    return np.column_stack([np.cos(2 * np.pi * times / period), np.sin(2 * np.pi * times / period)])
