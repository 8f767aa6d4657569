import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from latent_hsgp.trajectory.preprocessing import duplicates

from ..support import run


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("n", [6, 400])
def test_copies_are_traced_to_their_originals(rng, store, n):
    source = np.append(np.arange(n), rng.integers(n, size=2 * n))
    values = rng.poisson(rng.lognormal(0, 1, 500), (n, 500))[source]
    np.testing.assert_array_equal(duplicates.originals(store(values)), source)


def test_copies_in_a_small_panel_of_real_numbers_with_gaps(rng):
    values = rng.normal(size=(150, 8))
    values[rng.random(values.shape) < 0.1] = np.nan
    assert (duplicates.originals(np.tile(values, (2, 1)))[150:] == np.arange(150)).mean() > 0.9


def test_rows_that_are_equal_by_chance_are_not_copies(rng):
    depth = rng.lognormal(0, 1, (20_000, 1))
    undetected = np.where(rng.random((300, 1)) < 0.1, 40.0, rng.normal(25, 3, (300, 48)))
    panels = [rng.poisson(depth * np.full(genes, 0.1)) for genes in (5, 40)]
    for values in (*panels, np.log1p(panels[1]), rng.integers(1, 6, (5000, 6)), undetected):
        assert len(np.unique(values, axis=0)) < len(values)
        assert duplicates.check(values, pd.RangeIndex(len(values)), None) == (None, [])


def test_copied_noise_tells_no_time(rng):
    result = run(np.tile(rng.normal(size=(150, 500)), (2, 1)), np.arange(300) % 5)
    assert any("150 rows are duplicates" in caution for caution in result.cautions)
    assert not result.evidence.informative
    assert (result.genes["q_value"] < 0.05).mean() <= 0.01
