"""Each step of the anchored engine, against a closed form or a dense computation."""

import numpy as np
import pytest
from scipy import sparse, stats

from latent_hsgp.core.kernels import covariance
from latent_hsgp.core.labels import Labels
from latent_hsgp.trajectory import pca
from latent_hsgp.trajectory.model import base_models, curves, stacking, training
from latent_hsgp.trajectory.model import prior as population
from latent_hsgp.trajectory.model.states import Grid, multiply_by_label, summarise, unwrap
from latent_hsgp.trajectory.model.warp import TimeWarp, fit_warp, warp_labels
from latent_hsgp.trajectory.preprocessing import depth, expression
from tests.tolerance import assert_close

PLAIN = TimeWarp(np.array([0.0, 1.0]), np.array([0.0, 1.0]))
LINE = Grid(np.linspace(-6, 6, 201), False)


def summary(law):
    return np.column_stack([law.mean(), law.std(), law.ppf(0.05), law.ppf(0.95)])


def cells_of(z, *covariates):
    design = np.column_stack([np.ones(len(z)), *covariates])
    return base_models.Features(z.astype(np.float32), design.astype(np.float32))


@pytest.mark.parametrize("sd", [0.002, 0.3, 1.0])
def test_a_normal_label_and_a_normal_factor_give_the_conjugate_posterior(sd):
    centre, factor = np.array([-1.0, 0.2, 1.5]), stats.norm(0.5, 0.8)
    rows = np.tile(factor.pdf(LINE.centres), (3, 1))
    found = summarise(PLAIN, *multiply_by_label(LINE, rows, Labels(centre, np.full(3, sd))), None)
    variance = 1 / (1 / sd**2 + 1 / factor.var())
    law = stats.norm(variance * (centre / sd**2 + factor.mean() / factor.var()), np.sqrt(variance))
    assert np.abs(found - summary(law)).max() < 0.01 * np.sqrt(variance)


def test_an_interval_truncates_the_factor():
    ends = np.array([[-1.0, 0.5], [1.0, 3.0]])
    labels = Labels(ends.mean(axis=1), np.ones(2), ends)
    rows = np.tile(stats.norm.pdf(LINE.centres), (2, 1))
    found = summarise(PLAIN, *multiply_by_label(LINE, rows, labels), None)
    assert_close(found, summary(stats.truncnorm(*ends.T)), 1e-3)


def test_a_cycle_is_summarised_across_its_join():
    cycle = Grid(np.linspace(0, 10, 201), True)
    labels = Labels(np.array([0.1, 9.8, 5.0]), np.full(3, 0.5))
    expected = summary(stats.norm(labels.centre, 0.5))
    for found in (
        multiply_by_label(cycle, np.ones((3, 200)), labels),
        unwrap(cycle, cycle.mass(labels)),
    ):
        assert_close(summarise(PLAIN, *found, 10), expected, 1e-3)


def test_deconvolution_finds_a_distribution_that_the_labels_blur(rng):
    truth = rng.normal(rng.choice([-1.5, 1.5], 4000, p=[0.3, 0.7]), 0.4)
    labels = Labels(rng.normal(truth, 1), np.ones(4000))
    p = population.deconvolve(LINE, LINE.mass(labels), population.bandwidth(labels, LINE, 4000))
    exact = stats.norm.cdf(LINE.edges[1:, None], [-1.5, 1.5], 0.4) @ [0.3, 0.7]
    blurred = (labels.centre[:, None] <= LINE.edges[1:]).mean(axis=0)
    assert np.abs(p.cumsum() - exact).max() < 0.05 < 0.12 < np.abs(blurred - exact).max()


def test_planned_times_are_told_from_measured_ones(rng):
    def berkson(centre):
        return population.is_berkson(Labels(centre, np.full(len(centre), 5.0)))

    measured = rng.normal(rng.uniform(0, 50, 500), 5)
    assert berkson(rng.choice([0.0, 10, 20], 500))
    assert not berkson(measured)
    assert not berkson(measured.round())


def test_the_clock_evens_out_captures_and_shortens_only_empty_stretches():
    hours = np.array([0.0, 1, 2, 4, 24, 72])
    assert_close(fit_warp(Labels(hours)).forward(hours), np.arange(6))
    labels = Labels(hours, np.full(6, 0.5))
    warp, times = fit_warp(labels), np.linspace(-20, 100, 50)
    assert_close(warp.inverse(warp.forward(times)), times)
    assert_close(warp_labels(warp, labels).sd, 0.5)
    assert_close(np.diff(warp.forward(hours))[:3], [1, 1, 2])
    assert np.ptp(warp.forward(hours)) < 20


def test_with_known_places_the_curve_is_that_of_the_exact_gp(rng, monkeypatch):
    monkeypatch.setattr(curves, "_RATIOS", np.array([[4.0]]))
    grid = Grid(np.linspace(0, 5, 61), False)
    bins, batch = rng.integers(60, size=80), rng.integers(2, size=80)
    x = grid.centres[bins]
    z = rng.normal(np.sin(x) + 2 * batch, 0.5)[:, None]
    cells = cells_of(z, batch)
    found = curves.CurveRegression(cells, curves.scaled_basis(grid, 1.0)).fit(np.eye(60)[bins])
    kernel, design = 4 * covariance("se", grid.centres[:, None] - x, 1, 1), cells.design
    inverse = np.linalg.inv(kernel[bins] + np.eye(80))
    beta = np.linalg.solve(design.T @ inverse @ design, design.T @ inverse @ z)
    expected = beta[0] + kernel @ inverse @ (z - design @ beta)
    assert_close(found.means + found.effects[0], expected, 2e-3)
    assert_close(found.effects[1], beta[1], 2e-3)


def test_the_curves_likelihood_is_a_multivariate_student(rng):
    grid, root = Grid(np.linspace(0, 1, 6), False), rng.normal(size=(3, 3))
    scale, means, z = root @ root.T + np.eye(3), rng.normal(size=(5, 3)), rng.normal(size=(7, 3))
    prior = rng.dirichlet(np.ones(5))
    expected = prior * np.column_stack(
        [stats.multivariate_t(mean, scale, 5).pdf(z) for mean in means]
    )
    for knots in (1, 3):
        whiteners = np.array([curves.whitener(scale)] * knots)
        found = base_models.CurveModel(prior, np.zeros((1, 3)), means, whiteners, 5)
        assert_close(found.posterior(cells_of(z), grid), expected / expected.sum(1)[:, None], 1e-5)


@pytest.mark.parametrize(("mean", "dispersion"), [(0.05, 2.0), (3, 0.3), (400, 0.05)])
def test_the_expected_logarithm_is_the_sum_over_counts(mean, dispersion):
    counts = np.arange(20_000)
    mass = stats.nbinom.pmf(counts, 1 / dispersion, 1 / (1 + dispersion * mean))
    found = depth.expected_log(np.array([mean]), np.array([dispersion]), 2.5)
    assert_close(found, mass @ np.log1p(2.5 * counts), 1e-5)


@pytest.mark.parametrize("shape", [(40, 90), (200, 45)])
def test_the_components_are_those_of_the_singular_value_decomposition(shape, rng):
    values = rng.normal(size=(shape[0], 3)) * [5, 3, 2] @ rng.normal(size=(3, shape[1]))
    values += rng.normal(size=shape)
    projection = pca.learn(values, None, False, np.arange(len(values)), rng)
    found = pca.project(projection, values, None, projection.columns).components
    left, singular, _ = np.linalg.svd(stats.zscore(values), full_matrices=False)
    assert_close(np.abs(found[:, :3]), np.abs(left[:, :3] * singular[:3]), 1e-5)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array, sparse.csc_array])
def test_the_survey_reads_every_block(layout, rng, monkeypatch):
    monkeypatch.setattr(expression, "_BLOCK_VALUES", 50)
    values = rng.poisson(0.7, (40, 9)).astype(np.float32)
    values[-1, -1] = np.nan
    found = expression.summarise(layout(values))
    assert (found.is_integer, found.missing, found.most) == (True, True, np.nanmax(values))
    assert_close(found.cell_sums, np.nansum(values, axis=1))
    assert_close(found.gene_sums, np.nansum(values, axis=0))


def test_stacking_finds_a_mixtures_shares(rng):
    x = rng.normal(rng.choice([0, 3], 4000, p=[0.25, 0.75]))
    shares = stacking.stack(stats.norm.pdf(x[:, None], [0, 3, 9]))
    assert_close(shares, [0.25, 0.75, 0], 0, standard_error=0.01)


@pytest.mark.parametrize("grouped", [False, True])
def test_a_label_cannot_reach_its_own_cells_label_free_posterior(grouped, rng):
    """The grid is set by the outermost labels, so inner ones are moved."""
    time = np.linspace(0, 1, 60)
    cells = cells_of(rng.normal(np.sin(4 * time[:, None] + np.arange(4)), 0.3))
    labels, units = rng.normal(time, 0.1), np.arange(60) // (3 if grouped else 1)
    own = units == units[20]

    cells = cells._replace(genes=rng.normal(time[:, None], 1, (60, 50)).astype(np.float32))

    def posteriors(centre):
        measured = Labels(centre, np.full(60, 0.1))
        sample = training.TrainingSet(cells, measured, "classical", None, units, 0.01)
        fit = training.fit_time(sample, np.random.default_rng(1))
        return fit.folds.held_out(cells, np.arange(60))

    before, after = posteriors(labels), posteriors(labels + 0.3 * own)
    kinds = {"population", "curves", "neighbours", "screened", "linear"}
    assert {kind for kind, _ in before} == kinds
    for name in before:
        np.testing.assert_array_equal(before[name][own], after[name][own])
        assert np.abs(before[name][~own] - after[name][~own]).max() > 1e-4
