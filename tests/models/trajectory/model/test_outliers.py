"""The search for wrong labels: its closed forms against dense computations, and what it finds."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import null_space
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from latent_hsgp.core.labels import Labels
from latent_hsgp.trajectory.model import bayes_factors, outliers
from latent_hsgp.trajectory.model.base_models import Features
from latent_hsgp.trajectory.model.settings import DEFAULTS
from tests.reference import kernel_value

REPLACED, EXCHANGED = [0, 4, 2, 3, 4, 5, 6, 7], [0, 4, 2, 3, 1, 5, 6, 7]


def draw_samples(rng, period):
    genes, design = rng.normal(size=(8, 12)), np.column_stack([np.ones(8), rng.normal(size=8)])
    times = np.array([0, *rng.uniform(0, 5, 6), 5])
    return bayes_factors.Samples(genes @ genes.T, design, times, period)


@pytest.mark.parametrize("period", [None, 6])
def test_labels_on_genes_equals_quadrature_over_the_scale(period, rng):
    samples = draw_samples(rng, period)
    (spectrum, vectors), times = samples.spectrum(), samples.times

    def evidence(times):
        angle, total = 2 * np.pi * times / (period or 1), 0
        y = np.array([np.cos(angle), np.sin(angle)] if period else [times]) @ vectors
        for power, nugget in product(bayes_factors._POWERS, bayes_factors._NUGGETS):
            shape = np.diag(spectrum**power + nugget * np.mean(spectrum**power))

            def density(log_s, shape=shape):
                return np.prod(multivariate_normal.pdf(y, cov=np.exp(log_s) * shape))

            total += quad(density, -6, 14, epsabs=0, epsrel=1e-5)[0]
        return np.log(total)

    found, given = bayes_factors.labels_on_genes(samples), evidence(times)
    assert found.replaced[1, 4] == pytest.approx(evidence(times[REPLACED]) - given, abs=1e-3)
    assert found.exchanged[1, 4] == pytest.approx(evidence(times[EXCHANGED]) - given, abs=1e-3)


@pytest.mark.parametrize("period", [None, 6])
def test_genes_on_labels_equals_a_dense_refit_under_each_change(period, rng):
    samples = draw_samples(rng, period)
    contrasts = null_space(samples.design.T)
    z, times = contrasts.T @ samples.spectrum()[1][:, -5:], samples.times

    def evidence(times, inflation=0):
        gaps, terms = times[:, None] - times, []
        gaps = np.sin(np.pi * gaps / period) / np.pi if period else gaps / 5
        for rho, noise in product(bayes_factors._LENGTH_SCALES, bayes_factors._NOISES):
            variances = noise * (1 + inflation * (np.arange(8) == 1))
            matrix = kernel_value("matern32", gaps, rho, 1) + np.diag(variances)
            matrix = contrasts.T @ matrix @ contrasts
            squares = (z * np.linalg.solve(matrix, z)).sum(axis=0)
            terms.append(-(np.linalg.slogdet(matrix)[1] + len(z) * np.log(squares)) / 2)
        return logsumexp(terms, axis=0).sum()

    noisy = logsumexp([evidence(times, 10), evidence(times, 100)]) - np.log(2)
    expected = np.array([evidence(times[REPLACED]), evidence(times[EXCHANGED]), noisy])
    found = bayes_factors.genes_on_labels(samples)
    np.testing.assert_allclose(
        [found.replaced[1, 4], found.exchanged[1, 4], found.outlying[1]],
        bayes_factors._TEMPERING * (expected - evidence(times)),
        atol=1e-6,
    )


TIMES = np.repeat(np.arange(6.0), 3)


def transient(rng):
    """Triplicates of a response that has passed by the last two times."""
    bumps = np.exp(-(((TIMES[:, None] - rng.uniform(1, 2.5, 300)) / 0.8) ** 2))
    return rng.normal(bumps * rng.normal(0, 2, 300), 0.4)


def suspects(genes, times, *covariates, settings=DEFAULTS):
    cells = Features(genes - genes.mean(axis=0), np.column_stack([np.ones(18), *covariates]))
    found = outliers.probabilities(cells, Labels(times), np.arange(18), settings)
    return np.flatnonzero(found > 0.5).tolist()


def test_an_exchange_is_found_in_a_response_that_comes_and_goes(rng):
    genes, swapped = transient(rng), TIMES.copy()
    swapped[[6, 16]] = TIMES[[16, 6]]
    assert (suspects(genes, TIMES), suspects(genes, swapped)) == ([], [6, 16])


def test_a_noisy_sample_is_not_taken_for_a_wrong_label(rng):
    sets = [transient(rng) + np.outer(np.arange(18) == k, rng.normal(0, 2, 300)) for k in range(18)]
    assert not any(suspects(genes, TIMES) for genes in sets)
    without_outliers = replace(DEFAULTS, outlier_rate=0)
    assert any(suspects(genes, TIMES, settings=without_outliers) for genes in sets)


def test_a_batch_of_two_samples_is_not_taken_for_wrong_labels(rng):
    batch = np.isin(np.arange(18), [6, 7])
    assert suspects(transient(rng) + np.outer(batch, rng.normal(0, 1, 300)), TIMES, batch) == []
