"""Geweke's test: applied to a draw from the joint distribution, a block returns another.

The draws are independent, so the mean change in any statistic has a plain standard error.
"""

import inspect
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from latent_hsgp import Priors
from latent_hsgp.core import defaults
from latent_hsgp.core.observations import observe
from latent_hsgp.core.spec import specify
from latent_hsgp.engines.compiled import batches
from latent_hsgp.engines.compiled.packing import Packed
from latent_hsgp.engines.compiled.simd import WIDTH, kernel
from latent_hsgp.engines.gibbs import (
    arrangement,
    asynchrony,
    correlation,
    factors,
    hyper,
    inputs,
    loadings,
    noise,
    proposals,
    slopes,
    sweep,
    tails,
    weights,
)
from latent_hsgp.engines.gibbs.state import Chain, empty_trace, start
from tests.joint import mean_outputs, mean_slopes
from tests.models.engines.gibbs.support import (
    BOUNDED,
    CYCLIC,
    FIXED,
    FULL,
    PAPER,
    SLOPED,
    X_SD,
    N,
    callable_from_python,
    chain_at,
    draw_joint,
    point_of,
)
from tests.tolerance import Z_LIMIT

DRAWS, REPEATS = 1200, 3  # odd, since two reflections undo each other


def on_weights(reflect):
    def adapt(block):
        def step(chain, tuning, rng):
            directions = weights.find_directions(chain.model, chain.state, chain.sums, tuning.pivot)
            block(chain.model, chain.state, chain.sums, directions, reflect, rng)

        return step

    return adapt


def on_inputs(moves):
    return lambda block: lambda chain, tuning, rng: block(chain, tuning, moves, rng)


def on_arrangement(block):
    def step(chain, tuning, rng):
        directions = weights.find_directions(chain.model, chain.state, chain.sums, tuning.pivot)
        block(chain, tuning, directions, rng)

    return step


def on_trade(reflect):
    return lambda block: lambda chain, tuning, rng: block(chain, reflect, rng)


def on_hyperparameters(local):
    return lambda block: lambda chain, tuning, rng: block(chain, tuning, local, rng)


def tuned(block):
    return lambda chain, tuning, rng: block(chain, tuning, rng)


def untuned(block):
    return lambda chain, tuning, rng: block(chain, rng)


def on_intercepts(block):
    return lambda chain, tuning, rng: block(chain.model, chain.state, chain.sums, rng)


#: Each move of x is also tested alone, since later ones would hide its faults.
MOVES = {
    "inputs reflected": (
        inputs.REFLECT,
        ("2 * tile.centre[c] - x[c]", "1.5 * tile.centre[c] - 0.5 * x[c]", inputs._reflect),
    ),
    "inputs redrawn": (inputs.REDRAW, ("hastings[c] = 0.5", "hastings[c] = 0.0", inputs._redraw)),
    "inputs walked": (inputs.WALK, ("2.4 * rng", "0.5 * abs(x[c]) ** 2 * rng", inputs._walk)),
    "inputs jumped": (
        inputs.JUMP,
        ("(load(density, (k, c)) - best)", "(1.4 * (load(density, (k, c)) - best))", inputs._jump),
    ),
}
#: The block, how to call it, a variable that it must move, and an edit that breaks it.
BLOCKS = {
    "hyperparameters": (
        hyper.update_hyperparameters,
        on_hyperparameters(False),
        "rho",
        ("hastings = (0.5 * _DEGREES + 1)", "hastings = 0", hyper._candidates),
    ),
    "hyperparameters walked": (
        hyper.update_hyperparameters,
        on_hyperparameters(True),
        "rho",
        (
            "(math.log(rho) - mean[0]) / rho_sd",
            "(math.log(rho) - mean[0]) / chol[0, 0]",
            hyper._candidates,
        ),
    ),
    "correlation": (
        correlation.update_correlation,
        tuned,
        "chol",
        ("momentum[d, k] = rng", "momentum[d, k] = 0.5 * rng"),
    ),
    "sigma": (noise.update_sigma, untuned, "sigma", ("squares, rng", "0.7 * squares, rng")),
    "missing": (noise.update_missing, untuned, "y", ("theta[SIGMA, d] *", "theta[SIGMA, d] / 3 *")),
    "intercepts": (weights.update_intercepts, on_intercepts, "mu", ("mean + sd", "mean + sd / 2")),
    "weights": (
        weights.update_weights,
        on_weights(False),
        "z",
        ("+ rng.standard_normal()", "+ 0.8 * rng.standard_normal()", batches.finish_step),
    ),
    "weights reflected": (
        weights.update_weights,
        on_weights(True),
        "z",
        ("white + white if", "1.7 * white if", batches.finish_step),
    ),
    "inputs": (
        inputs.update_inputs,
        on_inputs(inputs.REDRAW + inputs.WALK + inputs.JUMP),
        "x",
        (
            "_jump(model, labels, tile, t, x, rng)",
            "for c in range(len(x)): x[c] = 0.8 * x[c] + 0.2 * tile.centre[c]",
        ),
    ),
    **{
        name: (inputs.update_inputs, on_inputs(flag), "x", edit)
        for name, (flag, edit) in MOVES.items()
    },
    "arrangement": (
        arrangement.update_arrangement,
        on_arrangement,
        "x",
        ("new_score - score >", "0.3 * (new_score - score) >"),
    ),
    "scores": (factors.update_scores, untuned, "scores", ("sd = 1 /", "sd = 0.8 /")),
    "trade": (factors.update_trade, on_trade(False), "z", ("-= v[a, d] *", "-= 0.5 * v[a, d] *")),
    "trade reflected": (factors.update_trade, on_trade(True), "z", None),
    "loadings": (
        loadings.update_loadings,
        untuned,
        "loadings",
        ("+= rng.standard_normal()", "+= 0.6 * rng.standard_normal()", loadings._draw_normal),
    ),
    "loadings given the scores": (
        loadings.redraw_loadings,
        untuned,
        "loadings",
        ("root = math.sqrt(state.weight[t, c])", "root = 1.0"),
    ),
    "tails": (tails.update_tails, untuned, "nu", ("0.5 * (nu + outputs)", "0.5 * (nu + 1)")),
    "slope noise": (
        slopes.update_slope_noise,
        untuned,
        "dy_sigma",
        ("noise = rng", "noise = 0.5 * rng"),
    ),
    "missing slopes": (slopes.update_missing_slopes, untuned, "dy", ("+= sd *", "+= sd / 2 *")),
    "asynchrony": (
        asynchrony.update_asynchrony,
        untuned,
        "asynchrony",
        ("mean + spread * trunc", "mean + 0.5 * spread * trunc"),
    ),
}
#: Slips in a Metropolis step that shares its block with other moves: a Jacobian left out.
SLIPS = {
    "sigma": ("log_ratio = 0.5 * (_DEGREES + 1)", "log_ratio = 0", noise.step_sigma),
    "loadings": (" - math.log(left / sigma[d] ** 2)", ""),
    "tails": ("NU_SHAPE * math.log", "(NU_SHAPE - 1) * math.log", tails.log_nu_density),
    "asynchrony": ("spread / sd * factor", "factor", asynchrony.log_asynchrony_density),
}
#: With it, the candidates for rho and alpha are no longer exchangeable.
UNEQUAL = "hyperparameters", ("(1 - k * keep * slope)", "(1 - keep**2) / k**2", hyper._candidates)
SECOND_TILE = "scores", ("sd = 1 /", "sd = (1 - 0.15 * t) /")
#: Whole sweeps are tested on these, with interval labels or without.
MODELS = {
    "paper with slopes": (replace(PAPER, slopes=FIXED), False),
    "cyclic with slopes": (replace(CYCLIC, slopes=FIXED, correlated=False), False),
    "paper": (PAPER, False),
    "independent functions": (replace(FULL, kernel="matern32", correlated=False), False),
    "intervals": (replace(PAPER, kernel="matern52"), True),
    "everything": (SLOPED, True),
    "cyclic": (CYCLIC, False),
    "bounded progress": (BOUNDED, False),
    "bounded progress and intervals": (replace(BOUNDED, bounds=None), True),
}
QUICK_MODELS = ("paper", "everything", "cyclic with slopes", "bounded progress")
#: Two tiles, the second partly padding, and more outputs than a vector has lanes.
LARGE_N, LARGE_D, LARGE_DRAWS = 261, 10, 500


def statistics(point, data, spec):
    root, residual = np.sqrt(point["weight"])[:, None], point["y"] - mean_outputs(spec, point)
    parts = [point[name] for name in ("x", "rho", "alpha", "sigma", "mu", "z")]
    if spec.n_factors:
        residual = residual - point["scores"] @ point["loadings"].T
        parts += [point["loadings"], root * point["scores"]]
    parts += [root * residual / point["sigma"], (point["x"] - data.x_obs) / data.x_sd]
    if spec.correlated:
        parts.append(point["chol"][np.tril_indices(len(point["chol"]))][1:])
    if spec.tails == "student":
        parts += [np.log(point["nu"]), (point["weight"] - 1) * np.sqrt(point["nu"])]
    if spec.max_asynchrony:
        lead = point["progress"] - point["x"]
        parts += [point["progress"], np.sqrt(point["asynchrony"]), lead / point["asynchrony"]]
    if spec.slopes:
        standard = root * (point["dy"] - mean_slopes(spec, point)) / point["dy_sigma"]
        parts += [standard, point["dy_sigma"], point.get("dy_scale", np.zeros(0))]
    squares = [np.square(part) for part in parts]
    return np.concatenate([*map(pooled, parts + squares), [part.sum() for part in squares]])


def pooled(part):
    """Of many observations: the last, and the sums by tile and by lane."""
    if np.shape(part)[:1] != (LARGE_N,):
        return np.ravel(part)
    groups = [*np.split(part, [136, -1]), *(part[lane::WIDTH] for lane in range(WIDTH))]
    return np.ravel([group.sum(axis=0) for group in groups])


@cache
def joint_draws(spec, intervals, n):
    rng, draws = np.random.default_rng(1), []
    for _ in range(DRAWS if n == N else LARGE_DRAWS):
        point, data = draw_joint(spec, rng, intervals, n)
        chain, tuning = chain_at(point, data, spec)
        arrays = [values for part in chain for values in part if isinstance(values, np.ndarray)]
        saved = [(values, values.copy()) for values in arrays]
        packed = chain.packed(), Packed(tuning)
        draws.append((point, data, chain, saved, packed, statistics(point, data, spec)))
    return draws


def worst_z_score(step, moved, spec=FULL, intervals=False, n=N, candidates=None):
    draws = joint_draws(spec, intervals, n)
    rng, changes, moves = np.random.default_rng(2), [], 0
    for point, data, chain, saved, packed, before in draws:
        for values, original in saved:
            values[...] = original
        tuning = packed[1].values
        chosen = Packed(tuning._replace(candidates=candidates)) if candidates else packed[1]
        for _ in range(REPEATS):
            step(packed[0], chosen, rng)
        after = point_of(chain, data, spec, packed[0])
        changes.append(statistics(after, data, spec) - before)
        moves += not np.allclose(after[moved], point[moved])
        if len(changes) % 150 == 0 and largest_z(changes) > 1.5 * Z_LIMIT:
            break  # a fault this plain needs no more draws
    assert moves > len(changes) / 2, "a block that stays put is invariant too"
    return largest_z(changes)


def largest_z(changes):
    error = np.std(changes, axis=0) / np.sqrt(len(changes)) + 1e-9
    return np.abs(np.mean(changes, axis=0) / error).max()


def broken(block, old, new, callee=None):
    """The block with one edit, in its own source or in that of a function that it calls."""
    names, source = dict(block.py_func.__globals__), inspect.getsource((callee or block).py_func)
    assert source.count(old) == 1
    if callee:
        names = callee.py_func.__globals__ | names
    exec(source.replace(old, new), names)
    if callee:
        exec(inspect.getsource(block.py_func), names)
    return names[block.__name__]


def either(low, high, middle):
    def choose(k, chain, tuning, rng):
        if k < middle:
            low(k, chain, tuning, rng)
        else:
            high(k - middle, chain, tuning, rng)

    return kernel(choose)


def switch(steps):
    """One kernel that runs the k-th step."""
    if len(steps) > 1:
        middle = len(steps) // 2
        return either(switch(steps[:middle]), switch(steps[middle:]), middle)
    only = kernel(steps[0])
    return kernel(lambda k, chain, tuning, rng: only(chain, tuning, rng))


@cache
def all_steps():
    """Every block and mutant, by name and edit. Compiled together, they share what they call."""
    edits = [(name, edit) for name, block in BLOCKS.items() for edit in {None: 0, block[3]: 0}]
    edits += [*SLIPS.items(), SECOND_TILE, UNEQUAL]
    steps = [
        BLOCKS[name][1](broken(BLOCKS[name][0], *edit) if edit else BLOCKS[name][0])
        for name, edit in edits
    ]
    run = callable_from_python(switch(steps))
    return {key: partial(run, k) for k, key in enumerate(edits)}


def z_score_of_block(name, edit=None, model=()):
    model = (SLOPED,) if "slope" in name else model
    return worst_z_score(all_steps()[name, edit], BLOCKS[name][2], *model)


def whole_sweep(chain, tuning, rng):
    trace = empty_trace(Chain(*(part.values for part in chain)), 1)
    sweep.advance(chain, tuning, Packed(trace), rng)


@pytest.mark.slow
@pytest.mark.parametrize("name", BLOCKS)
def test_block_leaves_the_joint_distribution_invariant(name):
    assert z_score_of_block(name) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["hyperparameters", "correlation", "weights", "inputs", "arrangement", "trade", "tails"]
)
def test_block_that_sees_the_slopes_does_so_too(name):
    assert z_score_of_block(name, None, (SLOPED,)) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("edit", [None, UNEQUAL[1]], ids=["sound", "broken"])
def test_hyperparameters_chosen_among_four_candidates(edit):
    z = z_score_of_block("hyperparameters", edit, (FULL, False, N, 4))
    assert (z < Z_LIMIT) == (edit is None)


@pytest.mark.parametrize(
    "name",
    [pytest.param(k, marks=() if k in QUICK_MODELS else pytest.mark.slow) for k in MODELS],
)
def test_whole_sweep_leaves_the_joint_distribution_invariant(name):
    assert worst_z_score(whole_sweep, "x", *MODELS[name]) < Z_LIMIT


def test_a_sweep_that_ignores_the_bounds_on_progress_is_caught():
    def unbounded(chain, tuning, rng):
        model = chain.model.values._replace(least_progress=-np.inf, most_progress=np.inf)
        whole_sweep(chain._replace(model=Packed(model)), tuning, rng)

    assert worst_z_score(unbounded, "x", *MODELS["bounded progress"]) > Z_LIMIT


@cache
def large_default():
    """What ``fit`` chooses at this size, given priors that can be drawn from."""
    x = np.linspace(0, 3, LARGE_N)
    data = observe(np.sin(x[:, None] + np.arange(LARGE_D)), x, X_SD)
    priors = Priors(rho=(1, 0.3), alpha=(1, 0.3), sigma=(1, 0.3), mu=(1, 2))
    spec = specify(data, noise=defaults.choose_noise(data, "hsgp"), priors=priors)
    assert (spec.correlated, spec.n_factors, spec.tails) == (True, 2, "student")
    assert spec.max_asynchrony
    assert spec.n_basis > WIDTH
    return spec, False, LARGE_N


def test_whole_sweep_of_the_default_model_over_several_tiles_and_lanes():
    assert worst_z_score(whole_sweep, "chol", *large_default()) < Z_LIMIT


@pytest.mark.slow
def test_a_fault_that_shows_only_in_the_second_tile_is_caught():
    assert z_score_of_block(*SECOND_TILE, large_default()) > Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_in_one_move_of_a_block_is_caught(name):
    assert z_score_of_block(name, SLIPS[name]) > Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shares", "sound"),
    [((1, 0), True), ((0, 1), True), ((0, 0), True), ((0, 1), False)],
    ids=["mirror", "slide", "hop", "slide past the neighbour above"],
)
def test_each_rearrangement_alone_leaves_x_distributed_as_the_labels_say(shares, sound, rng):
    source = inspect.getsource(proposals.propose.py_func)
    names = vars(proposals) | dict(zip(("_MIRRORS", "_SLIDES"), shares, strict=True))
    exec(source if sound else source.replace("-below < step < above", "-below < step"), names)
    propose, (_, data) = callable_from_python(names["propose"]), draw_joint(CYCLIC, rng)
    labels, changes = Packed(start(data, CYCLIC, rng).labels), []
    for before in rng.normal(data.x_obs, X_SD, (20_000, N)):
        x = before.copy()
        if propose(x, labels, np.argsort(x), 0.6, rng):
            old, new = before - data.x_obs, x - data.x_obs
            changes.append([*(new - old), *(new**2 - old**2), (new - old).sum()])
    assert len(changes) > 500
    z = np.sum(changes, axis=0) / (np.linalg.norm(changes, axis=0) + 1e-9)
    assert (np.abs(z).max() < Z_LIMIT) == sound


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in BLOCKS if BLOCKS[name][3]])
def test_a_broken_block_is_caught(name):
    assert z_score_of_block(name, BLOCKS[name][3]) > Z_LIMIT
