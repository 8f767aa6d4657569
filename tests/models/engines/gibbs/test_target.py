"""Each density that the sampler evaluates is the PyMC model's, up to a constant."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytensor
import pytest
from pymc.logprob import conditional_logp
from pytensor.graph.replace import graph_replace
from scipy import integrate, stats
from scipy.special import log_ndtr

from latent_hsgp.definition.model import hsgp_model
from latent_hsgp.engines.compiled import batches
from latent_hsgp.engines.compiled.simd import BATCH
from latent_hsgp.engines.gibbs import (
    asynchrony,
    correlation,
    directions,
    hyper,
    inputs,
    noise,
    sums,
    tails,
)
from latent_hsgp.engines.gibbs.state import ALPHA, RHO, tiled
from tests.models.engines.gibbs.support import (
    BOUNDED,
    CYCLIC,
    FIXED,
    FULL,
    PAPER,
    SLOPED,
    D,
    M,
    N,
    call,
    chain_at,
    draw_joint,
)
from tests.reference import KERNELS
from tests.tolerance import assert_close


@pytest.fixture(params=[*KERNELS, "slopes"])
def setting(request):
    if request.param == "slopes":
        return setting_of(replace(PAPER, slopes=FIXED))
    return setting_of(replace(PAPER, kernel=request.param))


@cache
def setting_of(spec, intervals=False):
    point, data = draw_joint(spec, np.random.default_rng(3), intervals)
    data = replace(data, y=point["y"])
    if spec.slopes:
        data.dy[:, list(spec.slopes.outputs)] = point["dy"]
    model = hsgp_model(data, spec)
    free = {rv: rv.type(name=rv.name) for rv in model.free_RVs}
    terms = conditional_logp(free | {rv: model.rvs_to_values[rv] for rv in model.observed_RVs})
    potentials = graph_replace(model.potentials, free, strict=False)
    total = sum(term.sum() for term in (*terms.values(), *potentials))
    compiled = pytensor.function(list(free.values()), total, mode="FAST_COMPILE")

    def logp(**changes):
        return float(compiled(*((point | changes)[rv.name] for rv in free)))

    return point, data, spec, logp


def log_gaussian_integral(function, size):
    """log of the integral of exp(function), up to a constant, when the function is quadratic."""
    steps, at_zero = np.eye(size), function(np.zeros(size))
    up, down = (np.array([function(sign * step) for step in steps]) for sign in (1, -1))
    precision = np.diag(2 * at_zero - up - down)
    for i in range(size):
        for j in range(i):
            both = function(steps[i] + steps[j])
            precision[i, j] = precision[j, i] = up[i] + up[j] - at_zero - both
    slope = (up - down) / 2
    gain = slope @ np.linalg.solve(precision, slope)
    return at_zero + (gain - np.linalg.slogdet(precision)[1]) / 2


def assert_same_up_to_a_constant(ours, theirs):
    assert_close(np.diff(ours), np.diff(theirs), 1e-7)


@pytest.mark.parametrize(
    "spec",
    [
        PAPER,
        *(
            replace(spec, tails="normal", max_asynchrony=0)
            for spec in (FULL, CYCLIC, SLOPED, replace(CYCLIC, slopes=FIXED))
        ),
    ],
    ids=["paper", "correlated noise", "cyclic", "slopes", "cyclic slopes"],
)
def test_inputs(spec, rng):
    point, data, spec, logp = setting_of(spec)
    (model, labels, state, *_), _ = chain_at(point, data, spec)
    tile, weighted = call(inputs.new_tile, model, state)
    call(inputs.fill_tile, tile, weighted, model, state, 0)
    ours, theirs = [], []
    for x in rng.uniform(0, 3, (4, N)):
        call(inputs.log_density, tile.density, model, labels, tile, 0, tiled(x)[0])
        ours.append(tile.density[:N].sum())
        theirs.append(logp(x=x))
    assert_same_up_to_a_constant(ours, theirs)


@pytest.mark.parametrize(("spec", "columns"), [(FULL, D), (SLOPED, D + 2)], ids=["plain", "slopes"])
def test_degrees_of_freedom(spec, columns):
    point, data, spec, logp = setting_of(spec)
    chain, _ = chain_at(point, data, spec)
    squares, values = call(tails.distances, chain.model, chain.state), [2.0, 7.0, 40.0]
    ours = [call(tails.log_nu_density, nu, squares, columns) for nu in values]
    assert_same_up_to_a_constant(ours, [logp(nu=nu) + np.log(nu) for nu in values])


def test_bounds_on_progress_only_restrict_the_density():
    point, _, _, logp = setting_of(BOUNDED)
    assert logp(progress=np.append(point["progress"][1:], 2.8)) == -np.inf
    assert logp(progress=np.append(point["progress"][1:], 2.6)) > -np.inf


@pytest.mark.parametrize(("spec", "intervals"), [(FULL, False), (FULL, True), (BOUNDED, False)])
def test_asynchrony_with_x_integrated_out(spec, intervals):
    point, data, spec, logp = setting_of(spec, intervals)
    (model, labels, state, *_), _ = chain_at(point, data, spec)
    ours, theirs = [], []
    for sd in (0.4, 0.75):
        ours.append(call(asynchrony.log_asynchrony_density, model, labels, state, sd))
        theirs.append((here := logp(asynchrony_share=sd / spec.max_asynchrony)) + np.log(sd))
        for i in range(N):  # given the progress, the x are independent

            def ratio(values, i=i, sd=sd, here=here):
                moved = (np.where(np.arange(N) == i, value, point["x"]) for value in values)
                return np.exp(
                    [logp(asynchrony_share=sd / spec.max_asynchrony, x=x) - here for x in moved]
                )

            ends = labels.low[0, i], labels.high[0, i]
            theirs[-1] += np.log(integrate.fixed_quad(ratio, *ends, n=24)[0])
    assert_same_up_to_a_constant(ours, theirs)


@pytest.mark.parametrize("a", [-3, 5, 19.9, 20.1, 45, 1e4])
@pytest.mark.parametrize("width", [1e-3, 1, np.inf])
def test_the_mass_within_bounds_does_not_underflow(a, width):
    expected = log_ndtr(-a) + np.log(-np.expm1(log_ndtr(-a - width) - log_ndtr(-a)))
    for ends in ((a, a + width), (-a - width, -a)):
        factor, exponent = call(asynchrony.normal_mass, *map(float, ends))
        assert_close(np.log(factor) + exponent, expected, 1e-9)


def test_a_label_far_outside_the_bounds_does_not_cap_the_asynchrony():
    point, data, spec, _ = setting_of(FULL)
    x_obs = np.append(200.0, data.x_obs[1:])
    (model, labels, state, *_), _ = chain_at(point, replace(data, x_obs=x_obs), spec)
    values, x = (0.1, 0.4, 0.75), 3 - np.append(np.geomspace(3, 1e-7, 20_000), 0)[:, None]
    ours = [call(asynchrony.log_asynchrony_density, model, labels, state, sd) for sd in values]
    theirs = []
    for sd in values:
        terms = stats.norm.logpdf(x_obs, x, data.x_sd) + stats.norm.logpdf(point["progress"], x, sd)
        mass = integrate.simpson(np.exp(terms - terms.max(axis=0)), x=x[:, 0], axis=0)
        theirs.append((np.log(mass) + terms.max(axis=0)).sum() + 0.5 * np.log(sd))
    assert_same_up_to_a_constant(ours, theirs)


def test_sigma(setting, rng):
    point, data, spec, logp = setting
    chain, _ = chain_at(point, data, spec)
    squares = call(noise.residual_squares, chain.state, chain.sums)
    ours, theirs = [], []
    for sigma in rng.uniform(0.3, 1.5, (4, D)):
        logs = np.log(sigma / spec.output_scale)
        terms = [
            call(noise.log_sigma_density, chain.model, d, squares[d], 0.0, logs[d])
            for d in range(D)
        ]
        ours.append(sum(terms))
        theirs.append(logp(sigma=sigma) + logs.sum())
    assert_same_up_to_a_constant(ours, theirs)


def test_hyperparameters_with_weights_and_intercepts_integrated_out(setting):
    point, data, spec, logp = setting
    d, ours, theirs = 1, [], []
    for rho, alpha in [(0.7, 2.0), (1.2, 3.5), (1.0, 1.0)]:
        here = {name: point[name].copy() for name in ("rho", "alpha", "z")}
        here["rho"][d], here["alpha"][d], here["z"][:, d] = rho, alpha, 0
        (model, _, state, totals, *_), _ = chain_at(point | here, data, spec)
        call(sums.sum_pull, model, state, totals)
        u = state.a[:, d].copy()
        loading = np.ones((3, BATCH))
        call(directions.fill_loading, loading, 0, totals, u, (0, D))
        factors = call(directions.new_factors, model)
        diagonal = np.outer(state.precision[d, :M], np.ones(BATCH))
        call(directions.factorise, factors, totals, loading, diagonal)
        white = np.outer((u @ totals.pull)[:M], np.ones(BATCH))
        call(batches.forward, white, factors)
        ours.append(
            call(hyper.log_evidence, white, factors, 0, state.precision[d])
            + sum(call(hyper.log_prior, model, k, d, state.theta[k, d]) for k in (RHO, ALPHA))
        )

        def integrand(free, here=here):
            here["z"][:, d] = free[:M]
            return logp(**here, mu=free[M:])

        theirs.append(log_gaussian_integral(integrand, M + D) + np.log(rho * alpha))
    assert_same_up_to_a_constant(ours, theirs)


def correlation_at(point, data, spec, rng):
    (model, _, state, totals, *_), _ = chain_at(point, data, spec)
    frame = call(correlation.new_frame, model, state, totals, rng.normal(-0.3, 0.2, D))
    at = call(correlation.new_point, state, M, rng.uniform(1, 3, D))
    call(correlation.follow, at, frame, state, totals, True)
    assert_close(at.b, state.b)

    def evaluate():
        call(correlation.follow, at, frame, state, totals, False)
        return call(correlation.log_density, at, frame, model, state, totals)

    return model, state, frame, at, evaluate


def test_correlation(setting, rng):
    point, data, spec, logp = setting
    _, state, frame, at, evaluate = correlation_at(point, data, spec, rng)
    moving, ours, theirs = np.tril_indices(D + 1, m=D), [], []
    for _ in range(3):
        at.position[moving] += rng.normal(0, 0.3, len(moving[0]))
        ours.append(evaluate())
        chol, alpha = at.a[:, :D] / at.stretch[:D], point["alpha"] * at.stretch[:D]
        here = {"chol": chol, "alpha": alpha, "z": (at.b * np.sqrt(state.precision))[:, :M].T}
        # A chi(D + 1) radius for each row, and the Jacobian from (row, radius) to the position.
        radii = (D - np.arange(D) + 1) * np.log(at.radius) - at.radius**2 / 2
        stand_in = (np.log(np.diag(at.a)) - frame.log_stand_in) / correlation._STAND_IN_SD
        extra = radii + 2 * np.log(np.diag(chol)) + np.log(alpha) - stand_in**2 / 2
        integral = log_gaussian_integral(lambda mu, here=here: logp(**here, mu=mu), D)
        theirs.append(integral + extra.sum())
    assert_same_up_to_a_constant(ours, theirs)


@pytest.mark.parametrize("stretch", [1, 30], ids=["rough", "one output all but flat"])
def test_the_correlations_gradient(setting, stretch, rng):
    point, data, spec, _ = setting
    rho = point["rho"] * np.where(np.arange(D) == 1, stretch, 1)
    model, state, frame, at, evaluate = correlation_at(point | {"rho": rho}, data, spec, rng)
    moving = np.tril_indices(D + 1, m=D)
    at.position[moving] += rng.normal(0, 0.3, len(moving[0]))
    evaluate()
    call(correlation.differentiate, at, frame, model, state)
    gradient, differences = at.gradient[moving], []
    for index in zip(*moving, strict=True):
        at.position[index] += 1e-5
        above = evaluate()
        at.position[index] -= 2e-5
        differences.append((above - evaluate()) / 2e-5)
        at.position[index] += 1e-5
    assert_close(gradient, differences, 1e-6)
