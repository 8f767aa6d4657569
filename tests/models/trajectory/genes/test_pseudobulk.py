import numpy as np

from latent_hsgp.trajectory.genes.pseudobulk import divide


def test_no_pool_mixes_strata_or_batches_and_a_rare_stratum_gets_several(rng):
    strata = np.repeat([-1, 0, 1, 2], [50, 2000, 2000, 6])
    batch = rng.integers(5, size=len(strata))
    covariates = np.column_stack([np.eye(5)[batch, 1:], rng.normal(size=len(strata))])
    pools = divide(strata, covariates, 64, rng, at_least=4)
    kept = strata >= 0
    assert pools.size == 64
    assert (pools.codes[~kept] == -1).all()
    for values in (strata, batch):
        np.testing.assert_array_equal(pools.first(values)[pools.codes[kept]], values[kept])
    assert (np.diff(pools.first(strata)) >= 0).all()
    assert (pools.first(strata) == 2).sum() >= 4
