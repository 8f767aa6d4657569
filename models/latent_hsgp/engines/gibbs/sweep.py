"""One draw of the sampler, and the compiled entry point that takes many."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...core.priors import ASYNCHRONY_SHAPE, NU_RATE, NU_SHAPE
from ..compiled.linking import entry_point, source_digest
from ..compiled.simd import kernel, leaf
from .arrangement import update_arrangement
from .asynchrony import update_asynchrony
from .correlation import update_correlation
from .factors import take_out_factors, update_trade
from .hyper import fill_precision, update_hyperparameters
from .inputs import JUMP, REDRAW, REFLECT, WALK, update_inputs
from .loadings import redraw_loadings, update_loadings
from .noise import update_missing, update_sigma
from .slopes import update_missing_slopes, update_slope_noise
from .state import ALPHA, RHO, Chain, Model, State, Trace, Tuning
from .sums import sum_precisions
from .tails import update_tails
from .weights import find_directions, update_weights


@kernel
def synchronise(chain: Chain) -> None:
    """Recompute all that derives from x, y and theta."""
    model, state, sums = chain.model, chain.state, chain.sums
    for d in range(len(state.b)):
        fill_precision(state.precision[d], model, state.theta[RHO, d], state.theta[ALPHA, d])
    take_out_factors(chain)
    sum_precisions(model, state, sums)


@kernel
def sweep(chain: Chain, tuning: Tuning, rng: np.random.Generator) -> None:
    """Update everything once.

    x and the functions can drift together, which plain Gibbs steps follow only as a random walk.
    After one fresh draw of each, the reflections carry them along that drift in a straight line.
    """
    model, state, sums = chain.model, chain.state, chain.sums
    if len(state.loadings):
        # Real outputs, for which the noise factors are meant, give rho long tails.
        update_hyperparameters(chain, tuning, True, rng)
    for _cycle in range(tuning.cycles):
        update_hyperparameters(chain, tuning, False, rng)
        update_sigma(chain, rng)
        if len(model.sloped):
            update_slope_noise(chain, rng)
        if model.correlated:
            update_correlation(chain, tuning, rng)
    if len(model.missing_slopes):
        update_missing_slopes(chain, rng)
    if model.student:
        update_tails(chain, rng)
    if len(state.loadings):
        redraw_loadings(chain, rng)
        update_loadings(chain, rng)
    if len(model.missing):
        update_missing(chain, rng)
    sum_precisions(model, state, sums)
    directions = find_directions(model, state, sums, tuning.pivot)
    if model.latent and tuning.rearrangements:
        update_arrangement(chain, tuning, directions, rng)
    for step in range(1 + tuning.reflections):
        update_weights(model, state, sums, directions, step > 0, rng)
        if len(state.loadings):
            update_trade(chain, step > 0, rng)
        if model.latent:
            update_inputs(chain, tuning, REFLECT if step else REDRAW + WALK + JUMP, rng)
    if model.latent and model.max_asynchrony:
        update_asynchrony(chain, rng)


@leaf
def record(trace: Trace, draw: int, model: Model, state: State) -> None:
    """Copy the state into one row of the trace."""
    width, outputs = state.x.shape[1], len(state.b)
    for t in range(len(state.x)):
        for c in range(min(width, trace.x.shape[1] - t * width)):
            trace.x[draw, t * width + c] = state.clock[t, c]
        for c in range(min(width, trace.progress.shape[1] - t * width)):
            trace.progress[draw, t * width + c] = state.x[t, c]
    for d in range(outputs):
        for row in range(4):
            trace.theta[draw, row, d] = state.theta[row, d]
        for j in range(model.n_basis):
            trace.z[draw, j, d] = state.b[d, j] * math.sqrt(state.precision[d, j])
        for k in range(trace.chol.shape[1]):
            trace.chol[draw, k, d] = state.a[k, d]
        for k in range(len(state.loadings)):
            trace.loadings[draw, d, k] = state.loadings[k, d]
    for k in range(len(model.sloped)):
        for row in range(2):
            trace.slope_theta[draw, row, k] = state.slope_theta[row, k]
    trace.nu[draw], trace.asynchrony[draw] = state.nu[0], state.asynchrony[0]


def _entry_point() -> Any:
    files = sorted(Path(__file__).parent.glob("*.py"))
    compiled = [path for path in files if path.stem not in ("annealing", "chains", "warmup")]
    digest = source_digest(compiled, (ASYNCHRONY_SHAPE, NU_RATE, NU_SHAPE))

    @entry_point
    def advance(chain: Chain, tuning: Tuning, trace: Trace, rng: np.random.Generator) -> int:
        """Fill the trace with draws."""
        synchronise(chain)
        for draw in range(len(trace.theta)):
            sweep(chain, tuning, rng)
            record(trace, draw, chain.model, chain.state)
        return digest

    return advance


advance = _entry_point()
