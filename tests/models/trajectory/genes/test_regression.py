import numpy as np
import pytest
import statsmodels.api as sm

from latent_hsgp.trajectory.genes.regression import Design, fit_means

from .helpers import counts


@pytest.mark.parametrize("is_counts", [True, False])
def test_fits_with_absorbed_donors_match_statsmodels_with_dummies(rng, is_counts):
    donor, depth = np.repeat(np.arange(4), 30), rng.lognormal(0, 0.7, 120)
    columns = np.column_stack([rng.normal(size=120), rng.random(120) < 0.4])
    y = counts(rng, np.tile(depth * np.exp(columns @ [0.8, -1] + donor / 2), (3, 1)))
    fitted, slopes = fit_means(Design(columns, donor), y, np.tile(depth, (3, 1)), is_counts)
    full = np.column_stack([columns, np.eye(4)[donor]])
    for gene in range(3):
        if is_counts:
            reference = sm.GLM(y[gene], full, sm.families.Poisson(), exposure=depth).fit()
            expected = reference.fittedvalues / depth
        else:
            reference = sm.WLS(y[gene] / depth, full, depth).fit()
            expected = reference.fittedvalues
        np.testing.assert_allclose(slopes[gene], reference.params[:2], rtol=1e-4)
        np.testing.assert_allclose(fitted[gene], expected, rtol=1e-4)


def test_a_repeated_column_changes_nothing(rng):
    column, y = rng.normal(size=(50, 1)), rng.poisson(3, (2, 50))
    once, twice = (Design(np.tile(column, copies)) for copies in (1, 2))
    assert twice.rank == 1
    fits = [fit_means(design, y, np.ones((2, 50)), True)[0] for design in (once, twice)]
    np.testing.assert_allclose(*fits, rtol=1e-6)
