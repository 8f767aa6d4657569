"""Bayes factors for changing one or two labels, by exact Gaussian process regression.

Both regressions integrate out their scale, under p(s) ~ 1 / s, and the covariates' effects, under a
flat prior. Their other hyperparameters are averaged over a grid.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, orth
from scipy.special import logsumexp

from ...core import kernels
from ...core.checks import Array

#: A higher power p of the Gram matrix puts more of the prior on the leading components.
_POWERS = (1, 1.5, 2)
#: c, as a share of the mean eigenvalue.
_NUGGETS = (1e-3, 0.03, 0.3, 3)

_COMPONENTS = 5
#: As shares of the range of the labels; and noise variances, over that of the curve.
_LENGTH_SCALES, _NOISES = (0.15, 0.5), (0.003, 0.03, 0.3, 5)
#: An outlying sample's noise variance is greater by one of these multiples of the others'.
_INFLATIONS = np.array([10, 100])
#: The components' noise is neither normal nor independent, so the likelihood is raised to this
#: power. In full, it accuses more true labels.
_TEMPERING = 0.75


class Samples(NamedTuple):
    """The n samples whose labels are in question."""

    gram: Array  #: (n, n) inner products of their genes
    design: Array  #: (n, C) a column of ones, and then the covariates
    times: Array  #: (n,) their warped labels
    period: float | None

    def take(self, rows: np.ndarray) -> "Samples":
        """Return some of the samples."""
        return Samples(self.gram[rows][:, rows], self.design[rows], self.times[rows], self.period)

    def spectrum(self) -> tuple[Array, Array]:
        """The Gram matrix's eigenvalues, rising to one, and vectors, without the covariates."""
        contrasts = null_space(self.design.T, rcond=1e-6)
        values, vectors = np.linalg.eigh(contrasts.T @ self.gram @ contrasts)
        return values.clip(1e-12) / values.max(initial=1e-12), contrasts @ vectors


class LogBayesFactors(NamedTuple):
    """Each is against the labels as they are given."""

    replaced: Array  #: (n, n) for sample i having sample j's label
    exchanged: Array  #: (n, n) for the two labels being exchanged
    outlying: Array  #: (n,) for the sample being far noisier than the others, with a right label


def labels_on_genes(samples: Samples) -> LogBayesFactors:
    """Regress the labels Y on the genes: Y ~ Normal(0, s^2 (G^p + c I)), for the Gram matrix G.

    With A the inverse of that covariance, and d columns of Y (two on a cycle),

        p(Y | genes, p, c) ~ |A|^(d/2) tr(Y' A Y)^(-d (n - rank) / 2).

    It finds a weak trend in many genes, but is blind to a response that comes and goes.
    """
    (spectrum, vectors), y = samples.spectrum(), samples.times[:, None]
    if samples.period is not None:
        y = np.hstack([wave(2 * np.pi * y / samples.period) for wave in (np.cos, np.sin)])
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
    return LogBayesFactors(replaced - given, exchanged - given, np.full(len(y), -np.inf))


def genes_on_labels(samples: Samples) -> LogBayesFactors:
    """Regress each leading component z on exact labels: z ~ Normal(X beta, s^2 (K + c I)).

    K is a Matérn 3/2 kernel, and each component has hyperparameters of its own. It compares a
    sample with its replicates and its neighbours in time, whatever the shape of the response.
    """
    fixed = orth(samples.design, rcond=1e-6)
    columns = np.hstack([fixed, samples.spectrum()[1][:, -_COMPONENTS:]])
    gaps, period = np.abs(samples.times[:, None] - samples.times), samples.period
    gaps = gaps / gaps.max() if period is None else np.abs(np.sin(np.pi * gaps / period)) / np.pi
    terms = []
    for length_scale, noise in product(_LENGTH_SCALES, _NOISES):
        changes = _changed_forms(
            columns, kernels.covariance("matern32", gaps, length_scale, 1), noise
        )
        terms.append([_log_evidence(*change, fixed.shape) for change in changes])
    given, replaced, exchanged, outlying = (
        logsumexp(each, axis=0).sum(axis=-1) for each in zip(*terms, strict=True)
    )
    outlying = logsumexp(outlying, axis=1, b=1 / len(_INFLATIONS))
    return LogBayesFactors(*(_TEMPERING * (e - given) for e in (replaced, exchanged, outlying)))


def _changed_forms(columns: Array, kernel: Array, noise: float) -> Iterator[tuple[Array, Array]]:
    """W' S^-1 W and log|S|, for the columns W and S = kernel + noise I.

    They come as given, and then after each replacement, exchange and inflation of one noise. An
    exchange swaps two rows of W. The others take sample i out, and predict it from the rest.
    """
    covariance = kernel + noise * np.eye(len(kernel))
    inverse, log_det = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]
    dual, own = inverse @ columns, np.diag(inverse)[:, None]
    form, left_out = columns.T @ dual, (dual / own)[:, None]

    def predicted(residual: Array, variance: Array) -> tuple[Array, Array]:
        rest = form - _outer(left_out, dual[:, None])
        added = _outer(residual, residual / variance[..., None])
        return rest + added, log_det + np.log(variance * own)

    yield form, log_det
    weights = inverse @ kernel
    yield predicted(
        columns[:, None] - kernel @ dual + weights[..., None] * left_out,
        1 + noise - (kernel * weights).sum(axis=0) + weights**2 / own,
    )
    step = columns - columns[:, None]
    half = _outer(step, dual[:, None] - dual + step * (own + own.T - 2 * inverse)[..., None] / 2)
    yield form + half + half.mT, log_det
    yield predicted(left_out, 1 / own + noise * _INFLATIONS)


def _log_evidence(form: Array, log_det: Array, shape: tuple[int, ...]) -> Array:
    """The restricted likelihood of each component, whose columns follow the fixed (n, r) ones."""
    n, r = shape
    fixed, cross = form[..., :r, :r], form[..., :r, r:]
    explained = (cross * np.linalg.solve(fixed, cross)).sum(axis=-2)
    squares = (np.diagonal(form, axis1=-2, axis2=-1)[..., r:] - explained).clip(1e-12)
    return -((log_det + np.linalg.slogdet(fixed)[1])[..., None] + (n - r) * np.log(squares)) / 2


def _outer(a: Array, b: Array) -> Array:
    return a[..., :, None] * b[..., None, :]
