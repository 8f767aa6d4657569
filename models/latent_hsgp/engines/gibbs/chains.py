"""Warm up and run the chains, each on its own stream of random numbers."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.observations import Observations
from ...core.run import Draws, Run
from ...core.spec import Spec
from ..compiled.packing import Packed
from ..compiled.parallel import Pace, run_chains
from .annealing import anneal, annealing_length
from .state import Chain, Trace, Tuning, empty_trace, named, start
from .sweep import advance
from .warmup import DEFAULT_TUNE, Fill, first_tuning, warm_up

#: Sweeps between two visits to Python while a run is thinned.
_BLOCK = 64


def sample(data: Observations, spec: Spec, run: Run) -> Draws:
    """Draws from the posterior of the HSGP."""
    tune = DEFAULT_TUNE if run.tune is None else run.tune
    rngs = np.random.default_rng(run.seed).spawn(run.chains)
    chains = [start(data, spec, rng, dispersed=k > 0) for k, rng in enumerate(rngs)]
    trace = empty_trace(chains[0], run.chains, run.draws)
    annealed = annealing_length(chains[0], tune)
    tunings: dict[int, Tuning] = {}

    def compile_sweep() -> None:
        _advance(chains[0], first_tuning(chains[0]), empty_trace(chains[0], 0), rngs[0])

    def filler(k: int, pace: Pace) -> Fill:
        def fill(chain: Chain, tuning: Tuning, out: Trace) -> None:
            pace(len(out.theta), lambda part: _advance(chain, tuning, _rows(out, part), rngs[k]))

        return fill

    def run_chain(k: int, pace: Pace) -> None:
        anneal(chains[k], annealed, filler(k, pace), rngs[k])
        tunings[k] = warm_up(chains[k], tune, filler(k, pace))
        filler(k, pace)(chains[k], tunings[k], _rows(trace, k))

    def extend(thin: int) -> Draws:
        def resume(k: int, pace: Pace) -> None:
            _double(_rows(trace, k), thin, chains[k], tunings[k], filler(k, pace))

        run_chains(replace(run, draws=thin * (run.draws - run.draws // 2)), 0, None, resume)
        return kept(thin)

    def kept(thin: int) -> Draws:
        return Draws(named(trace, data, spec), {}, thin, partial(extend, 2 * thin))

    run_chains(run, annealed + tune, None if advance.signatures else compile_sweep, run_chain)
    return kept(1)


def _double(trace: Trace, thin: int, chain: Chain, tuning: Tuning, fill: Fill) -> None:
    """Keep every other draw of the trace, and refill it with every ``thin``-th new sweep."""
    draws, step = len(trace.theta), max(1, _BLOCK // thin)
    for values in trace:
        values[: draws // 2] = values[1 + draws % 2 :: 2].copy()
    for first in range(draws // 2, draws, step):
        block = empty_trace(chain, thin * min(step, draws - first))
        fill(chain, tuning, block)
        for values, new in zip(trace, block, strict=True):
            values[first : first + step] = new[thin - 1 :: thin]


def _rows(trace: Trace, index: int | slice) -> Trace:
    return Trace(*(values[index] for values in trace))


def _advance(chain: Chain, tuning: Tuning, trace: Trace, rng: np.random.Generator) -> None:
    advance(chain.packed(), Packed(tuning), Packed(trace), rng)
    if not np.isfinite(chain.state.theta).all():
        raise FloatingPointError(
            "The sampler ran out of precision. This happens when an output has almost no noise, "
            "or when the priors are many orders of magnitude away from the scale of y."
        )
