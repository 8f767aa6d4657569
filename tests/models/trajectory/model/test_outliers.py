"""The closed forms of the search for wrong labels, against dense computations."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import null_space
from scipy.stats import multivariate_normal

from latent_hsgp.trajectory.model import outliers


@pytest.mark.parametrize("columns", [1, 2])
def test_bayes_factors_equal_those_by_quadrature_over_the_scale(columns, rng):
    contrasts = null_space(np.ones((1, 7)))
    spectrum, y = np.geomspace(0.02, 1, 6), rng.normal(size=(7, columns))

    def evidence(y):
        total = 0
        for power, nugget in product(outliers._POWERS, outliers._NUGGETS):
            shape = np.diag(spectrum**power + nugget * np.mean(spectrum**power))

            def density(log_s, shape=shape):
                return np.prod(multivariate_normal.pdf(y.T @ contrasts, cov=np.exp(log_s) * shape))

            total += quad(density, -6, 14, epsabs=0, epsrel=1e-5)[0]
        return np.log(total)

    replaced, exchanged = outliers._log_bayes_factors(spectrum, contrasts, y)
    given = evidence(y)
    assert replaced[1, 4] == pytest.approx(evidence(y[[0, 4, 2, 3, 4, 5, 6]]) - given, abs=1e-3)
    assert exchanged[1, 4] == pytest.approx(evidence(y[[0, 4, 2, 3, 1, 5, 6]]) - given, abs=1e-3)
