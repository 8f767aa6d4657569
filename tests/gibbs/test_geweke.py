"""Geweke's test: applied to a draw from the joint distribution, a block returns another.

The draws are independent, so the mean change in any statistic has a plain standard error.
"""

import copy
import inspect
from functools import cache

import numpy as np
import pytest

from latent_hsgp.gibbs import correlation, hyper, inputs, noise, sweep, weights
from tests.gibbs.support import (
    X_SD,
    call,
    chain_at,
    draw_joint,
    mean_outputs,
    point_of,
    small_spec,
)
from tests.tolerance import Z_LIMIT

DRAWS, REPEATS = 1500, 3


def on_weights(reflect):
    def step(block, chain, tuning, rng):
        model, _, state, sums, _ = chain
        directions = call(weights.find_directions, model, state, sums, tuning.pivot)
        call(block, model, state, sums, directions, reflect, rng)

    return step


def on_inputs(reflect):
    return lambda block, chain, tuning, rng: call(block, chain, tuning, reflect, rng)


def tuned(block, chain, tuning, rng):
    call(block, chain, tuning, rng)


def untuned(block, chain, tuning, rng):
    call(block, chain, rng)


def on_intercepts(block, chain, tuning, rng):
    call(block, chain.model, chain.state, chain.sums, rng)


#: The block, how to call it, a variable that it must move, and an edit that breaks it.
BLOCKS = {
    "hyperparameters": (
        hyper.update_hyperparameters,
        tuned,
        "rho",
        ("= hastings + log_prior", "= log_prior"),
    ),
    "correlation": (
        correlation.update_correlation,
        tuned,
        "chol",
        ("standard_gamma(0.5 * (outputs + 1))", "standard_gamma(0.5 * (outputs - 2))"),
    ),
    "sigma": (noise.update_sigma, untuned, "sigma", ("- rng.standard_exponential()", "- 0.1")),
    "missing": (noise.update_missing, untuned, "y", ("theta[SIGMA, d] *", "theta[SIGMA, d] / 2 *")),
    "intercepts": (weights.update_intercepts, on_intercepts, "mu", ("mean + sd", "mean + sd / 2")),
    "weights": (
        weights.update_weights,
        on_weights(False),
        "z",
        ("else rng.standard_normal()", "else 0.8 * rng.standard_normal()"),
    ),
    "weights reflected": (
        weights.update_weights,
        on_weights(True),
        "z",
        ("+= delta[j] if", "+= 0.7 * delta[j] if"),
    ),
    "inputs": (
        inputs.update_inputs,
        on_inputs(False),
        "x",
        ("_jump(model, labels, tile, t, x, rng)", "x[:] = 0.8 * x + 0.2 * centre"),
    ),
    "inputs reflected": (
        inputs.update_inputs,
        on_inputs(True),
        "x",
        ("2 * centre[c] - x[c]", "1.5 * centre[c] - 0.5 * x[c]"),
    ),
    "whole sweep": (sweep.sweep, tuned, "x", None),
}


def statistics(point, data, spec):
    residual = (point["y"] - mean_outputs(spec, point)) / point["sigma"]
    parts = [point[name] for name in ("x", "rho", "alpha", "sigma", "mu", "z")]
    parts += [residual, (point["x"] - data.x_obs) / X_SD]
    if spec.correlated:
        parts.append(point["chol"][np.tril_indices(3)][1:])
    squares = [np.square(part).ravel() for part in parts]
    return np.concatenate([*map(np.ravel, parts), *squares, [part.sum() for part in squares]])


@cache
def joint_draws(kernel, correlated):
    spec, rng, draws = small_spec(kernel, correlated), np.random.default_rng(1), []
    for _ in range(DRAWS):
        point, data = draw_joint(spec, rng)
        draws.append((point, data, *chain_at(point, data, spec), statistics(point, data, spec)))
    return spec, draws


def worst_z_score(block, step, moved, kernel="se", correlated=True):
    spec, draws = joint_draws(kernel, correlated)
    rng, changes, moves = np.random.default_rng(2), [], 0
    for point, data, original, tuning, before in draws:
        chain = copy.deepcopy(original)
        for _ in range(REPEATS):
            step(block, chain, tuning, rng)
        after = point_of(chain, data, spec)
        changes.append(statistics(after, data, spec) - before)
        moves += not np.allclose(after[moved], point[moved])
    assert moves > DRAWS / 2, "a block that stays put is invariant too"
    changes = np.array(changes)
    error = changes.std(axis=0) / np.sqrt(DRAWS) + 1e-9
    return np.abs(changes.mean(axis=0) / error).max()


def broken(block, old, new):
    source = inspect.getsource(block.py_func)
    assert source.count(old) == 1
    names = dict(block.py_func.__globals__)
    exec(source.replace(old, new), names)
    return names[block.__name__]


@pytest.mark.parametrize("name", BLOCKS)
def test_block_leaves_the_joint_distribution_invariant(name):
    assert worst_z_score(*BLOCKS[name][:3]) < Z_LIMIT


@pytest.mark.parametrize(("kernel", "correlated"), [("matern32", False), ("matern52", True)])
def test_sweep_is_invariant_for_other_models(kernel, correlated):
    assert worst_z_score(sweep.sweep, tuned, "x", kernel, correlated) < Z_LIMIT


@pytest.mark.parametrize("name", [name for name in BLOCKS if BLOCKS[name][3]])
def test_a_broken_block_is_caught(name):
    block, step, moved, edit = BLOCKS[name]
    assert worst_z_score(broken(block, *edit), step, moved) > Z_LIMIT
