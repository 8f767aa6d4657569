"""The vectorised kernels against NumPy, at sizes on both sides of every block boundary."""

import numpy as np
import pytest

from latent_hsgp.core.basis import basis_functions
from latent_hsgp.core.observations import observe
from latent_hsgp.core.spec import specify
from latent_hsgp.engines.compiled import batches, eigen, linalg
from latent_hsgp.engines.compiled.simd import BATCH, kernel, load, padded, store
from latent_hsgp.engines.gibbs import chains, hyper, inputs, series, sweep
from latent_hsgp.engines.gibbs.state import empty_trace, start
from latent_hsgp.engines.gibbs.warmup import first_tuning
from tests.models.engines.gibbs.support import call
from tests.tolerance import assert_close

SIZES = [1, 2, 3, 4, 5, 7, 8, 9, 22]


@pytest.mark.parametrize("size", SIZES)
def test_products(size, rng):
    a, b = rng.normal(size=(size, size + 1)), rng.normal(size=(size + 1, 16))
    out = np.empty((size, 16))
    call(linalg.matmul, out, a, b)
    assert_close(out, a @ b)
    wide = rng.normal(size=(size + 1, 8 * size))
    row = np.empty(8 * size)
    call(linalg.vecmat, row, a[0], wide, 1, size + 1)
    assert_close(row, a[0, 1:] @ wide[1:])
    inner = np.ones((size, size + 1))
    call(linalg.add_inner_products, inner, out, b)
    assert_close(inner, 1 + out @ b.T)


@pytest.mark.parametrize("size", SIZES)
def test_batched_cholesky_solves_and_inverts(size, rng):
    roots = rng.normal(size=(BATCH, size, size + 2))
    matrices, vectors = roots @ roots.swapaxes(1, 2), rng.normal(size=(BATCH, size, 1))
    factors, solutions = matrices.transpose(1, 2, 0).copy(), vectors[..., 0].T.copy()
    factors[np.triu_indices(size, 1)] = np.nan
    call(batches.cholesky_batch, factors)
    call(batches.forward, solutions, factors)
    assert_close(np.linalg.cholesky(matrices) @ solutions.T[..., None], vectors)
    call(batches.backward, solutions, factors)
    assert_close(matrices @ solutions.T[..., None], vectors)
    call(batches.invert_batch, factors, np.full_like(factors, np.nan))
    assert_close(np.tril(factors.transpose(2, 0, 1)), np.tril(np.linalg.inv(matrices)))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", ["dense", "graded", "diagonal", "singular", "repeated"])
def test_eigenvectors_agree_with_lapack(size, kind, rng):
    root = rng.normal(size=(size, size))
    root = {
        "dense": root,
        "graded": root * 10 ** rng.uniform(-4, 0, size),
        "diagonal": np.diag(root[0]),
        "singular": root[:1],
        "repeated": np.vstack([root[:1], np.eye(size)]),
    }[kind]
    matrix = root.T @ root
    room = np.pad(matrix, ((0, 0), (0, padded(size) - size)))
    vectors, padding = np.split(call(eigen.eigenvectors, room), [size], axis=1)
    assert not padding.any()
    assert_close(vectors @ vectors.T, np.eye(size))
    rotated, values = vectors @ matrix @ vectors.T, np.linalg.eigvalsh(matrix)
    floor = 1e-13 * values[-1]
    np.testing.assert_allclose(np.sort(np.diag(rotated)), values, rtol=1e-3, atol=floor)
    sd = np.sqrt(np.diag(rotated) + floor)
    assert np.abs(np.tril(rotated / np.outer(sd, sd), -1)).max() < 0.01


def test_the_lattices_masses_are_exponentials_down_to_the_negligible():
    @kernel
    def in_place(values):
        store(values, 0, inputs._relative_mass(load(values, 0)))

    gaps = np.array([0, -1e-9, -0.7, -5, -20, -35, -1e4, -np.inf])
    masses = gaps.copy()
    call(in_place, masses)
    np.testing.assert_allclose(masses, np.exp(gaps), rtol=1e-12, atol=1e-15)
    assert (masses[-2:] == 0).all()


@pytest.mark.parametrize("weights", [(1, 3), (5, 1, 0, 2), (1e-30, 1, 1, 1e-9)])
def test_the_choice_among_candidates_is_in_detailed_balance(weights, rng):
    weights, repeats = np.array(weights) / sum(weights), 4000
    flow = np.zeros((len(weights), len(weights)))
    for start_at in np.flatnonzero(weights):
        order = np.roll(np.arange(len(weights)), -start_at)
        with np.errstate(divide="ignore"):
            scores = np.log(weights[order])
        for _ in range(repeats):
            flow[start_at, order[call(hyper.choose, scores.copy(), rng)]] += weights[start_at]
    assert np.abs(flow - flow.T).max() < 2 * np.sqrt(repeats)
    assert np.trace(flow) < repeats * (weights**2).sum(), "it stays less than a Gibbs draw would"


@pytest.mark.parametrize(("n", "m"), [(5, 1), (40, 9), (601, 60)])
def test_sums_and_series_match_the_dense_basis(n, m, rng):
    data = observe(rng.normal(size=(n, 2)), rng.uniform(2, 6, n), 0.3)
    spec = specify(data, n_basis=m, box=(1, 9))
    chain = start(data, spec, rng)
    call(sweep.synchronise, chain)

    def basis(x):
        return 2 * basis_functions(x, spec.box, m)  # the sampler leaves out 1 / sqrt(L)

    phi = basis(data.x_obs) - basis(data.x_obs).mean(axis=0)
    assert_close(chain.sums.gram[:, :m], phi.T @ phi)
    assert_close(chain.sums.cross[:, :m], (data.y / data.output_sd).T @ phi)

    x, root = rng.uniform(-20, 20, padded(n)), rng.normal(size=(m, 3))
    own, shared, out = rng.normal(size=(m, len(x))), np.zeros((3, 2 * m + 1)), np.empty((2, len(x)))
    call(series.expand_quadratic, shared, root @ root.T)
    call(series.derivatives, out, chain.model, x, own, shared)
    slope = basis(x + 1e-20j).imag / 1e-20
    assert_close(out[0], (slope * (own.T - basis(x) @ root @ root.T)).sum(axis=1))
    assert_close(out[1], np.square(slope @ root).sum(axis=1))
    values = np.empty(len(x))
    call(series.log_likelihood, values, chain.model, x, own, shared, out)
    assert_close(
        values, (basis(x) * own.T).sum(axis=1) - np.square(basis(x) @ root).sum(axis=1) / 2
    )


@pytest.mark.parametrize("field", ["theta", "a", "b"])
@pytest.mark.parametrize("noise", ["independent", "correlated"])
def test_a_nan_ends_in_an_error_and_not_in_an_endless_loop(problem, field, noise, rng):
    data = observe(**problem)
    chain = start(data, specify(data, noise=noise), rng)
    getattr(chain.state, field)[:, 0] = np.nan
    with pytest.raises(FloatingPointError, match="ran out of precision"):
        chains._advance(chain, first_tuning(chain), empty_trace(chain, 20), rng)
