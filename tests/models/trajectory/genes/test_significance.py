from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.multitest import multipletests

from latent_hsgp.trajectory.genes import fit_trends
from simulations.gene_tests import SCENARIOS

from .helpers import counts, course, fit


def table_of(course):
    label = course.label
    return fit_trends(
        course.expression,
        label,
        label,
        label[:, None],
        course.period,
        course.covariates,
        course.groups,
    ).table


@pytest.mark.parametrize("name", SCENARIOS)
def test_unchanged_genes_are_seldom_called_and_changed_ones_are(rng, name):
    scenario = SCENARIOS[name]
    drawn = replace(scenario, cells=min(scenario.cells, 500)).draw(400, rng)
    p = table_of(drawn)["p_value"].to_numpy()
    assert (p[~drawn.changes] < 0.05).mean() < 0.085
    assert (p[~drawn.changes] < 0.001).sum() <= 2
    # Only 40 genes change, and the power in the sparsest scenarios is under a third.
    assert (p[drawn.changes] < 0.05).mean() > 0.15


def test_two_times_give_the_more_cautious_of_the_plain_and_the_robust_t_test(rng):
    label, batch = np.repeat([0.0, 1.0], [12, 28]), rng.normal(size=(40, 1))
    values = rng.normal(size=(40, 30)) * (1 + 2 * (label[:, None] == np.arange(30) % 2))
    values += label[:, None]
    table = fit(values, label).table
    adjusted = fit(values, label, covariates=batch).table
    for gene, y in enumerate(values.T):
        model = sm.OLS(y, sm.add_constant(label))
        p = max(model.fit().pvalues[1], model.fit(cov_type="HC2", use_t=True).pvalues[1])
        assert table["p_value"].iloc[gene] == pytest.approx(p, rel=1e-6)
        plain = sm.OLS(y, sm.add_constant(np.column_stack([label, batch]))).fit().pvalues[1]
        assert adjusted["p_value"].iloc[gene] >= plain * (1 - 1e-6)
    np.testing.assert_allclose(
        table["q_value"], multipletests(table["p_value"], method="fdr_bh")[1]
    )


def test_the_pseudotime_cannot_reach_the_test():
    values, time, depth = course()
    from_a_gene = fit(values, time, depth, state=values[:, 10] / depth).table
    np.testing.assert_array_equal(from_a_gene["q_value"], fit(values, time, depth).table["q_value"])


def test_more_cells_of_the_same_donors_are_no_more_evidence(rng):
    means, donor = rng.normal(size=(8, 20)), np.repeat(np.arange(8), 50)
    few = fit(means, np.arange(8) // 4, groups=np.arange(8)).table
    many = fit(means[donor], donor // 4, groups=donor).table
    np.testing.assert_allclose(many["p_value"], few["p_value"], rtol=1e-6)


def test_donors_whose_cells_have_noisy_labels_are_still_compared_with_each_other(rng):
    donor = np.repeat(np.arange(16), 30)
    values = rng.normal(size=(480, 500)) + rng.normal(0, 0.3, (16, 500))[donor]
    values[:, 0] += donor / 5
    p = fit(values, donor + rng.normal(0, 2, 480), groups=donor).table["p_value"]
    assert p["g0"] < 1e-4
    assert (p[1:] < 0.05).mean() < 0.06


def test_covariates_whose_spread_grows_with_time_are_not_taken_for_it(rng):
    label = rng.integers(4, size=12_000) * 1.0
    covariates = rng.normal(size=(12_000, 5)) * (1 + 0.2 * label[:, None])
    y = counts(rng, np.exp(covariates @ rng.normal(0, 0.3, (5, 60))))
    assert (fit(y, label, np.ones(12_000), covariates=covariates).table["p_value"] < 0.01).sum() < 4


def test_a_few_tied_values_are_not_certain():
    label = np.repeat([0.0, 1.0], 3)
    for depth in (None, np.ones(6)):
        assert fit(label[:, None], label, depth).table["p_value"].item() > 0.01


@pytest.mark.parametrize(
    ("keyword", "values", "words"),
    [
        ("groups", np.repeat([0, 1], 30), "too few groups (2)"),
        ("groups", np.zeros(60, int), "too few groups (1)"),
        ("covariates", np.repeat([[0.0], [1.0]], 30, axis=0), "cannot be told from time"),
    ],
)
def test_a_design_that_allows_no_test_says_so_and_keeps_its_curves(rng, keyword, values, words):
    label = np.repeat([0.0, 1.0], 30)
    y = counts(rng, 5 + 35 * label[:, None])
    trends = fit(y, label, np.ones(60), **{keyword: values})
    assert trends.table["q_value"].item() == 1
    assert words in trends.notes[0]
    assert trends.table["effect"].item() == pytest.approx(3, abs=0.6)
