"""Run chains side by side, in threads: the compiled sweep releases the interpreter lock."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401  (loads the LAPACK whose threads are limited below)
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ..observations import Observations
from ..run import Draws, Run
from ..spec import Spec
from .state import Chain, Trace, Tuning, empty_trace, named, start
from .sweep import advance
from .warmup import DEFAULT_TUNE, first_tuning, warm_up

#: Compiled code returns about this often, to report progress and to notice Ctrl-C.
_SECONDS_PER_CALL = 0.1


def sample(data: Observations, spec: Spec, run: Run) -> Draws:
    """Warm up and run each chain on its own stream of random numbers."""
    tune = DEFAULT_TUNE if run.tune is None else run.tune
    rngs = np.random.default_rng(run.seed).spawn(run.chains)
    chains = [start(data, spec, rng) for rng in rngs]
    trace = empty_trace(chains[0].model, run.chains, run.draws)
    stop, lock = threading.Event(), threading.Lock()
    bar = tqdm(
        total=run.chains * (tune + run.draws),
        desc="Sampling" if advance.signatures else "Compiling",
        unit=" draws",
        disable=not run.progress,
    )

    def report(draws: int) -> None:
        if stop.is_set():
            raise CancelledError
        with lock:
            bar.update(draws)

    with bar, _thread_pools().limit(limits=1), ThreadPoolExecutor(run.cores) as pool:
        # An empty run compiles here, in the thread that receives Ctrl-C.
        advance(chains[0], first_tuning(chains[0]), empty_trace(chains[0].model, 0), rngs[0])
        bar.set_description("Sampling")
        try:
            jobs = [
                pool.submit(_run_chain, chain, tune, Trace(*(v[k] for v in trace)), rng, report)
                for k, (chain, rng) in enumerate(zip(chains, rngs, strict=True))
            ]
            for job in wait(jobs, return_when=FIRST_EXCEPTION).done:
                job.result()
        finally:
            stop.set()
    return Draws(named(trace, data, spec), {})


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _run_chain(
    chain: Chain, tune: int, kept: Trace, rng: np.random.Generator, report: Callable[[int], None]
) -> None:
    size = 1

    def fill(chain: Chain, tuning: Tuning, trace: Trace) -> None:
        """How the draws are cut into calls depends on the clock, but does not change them."""
        nonlocal size
        done = 0
        while True:
            part = Trace(*(values[done : done + size] for values in trace))
            began = time.perf_counter()
            _advance_checked(chain, tuning, part, rng)
            taken = len(part.theta)
            size = max(1, int(taken * _SECONDS_PER_CALL / (time.perf_counter() - began)))
            report(taken)
            done += taken
            if done == len(trace.theta):
                return

    fill(chain, warm_up(chain, tune, fill), kept)


def _advance_checked(chain: Chain, tuning: Tuning, trace: Trace, rng: np.random.Generator) -> None:
    try:
        advance(chain, tuning, trace, rng)
        finite = bool(np.isfinite(chain.state.theta).all())
    except np.linalg.LinAlgError:
        finite = False
    if not finite:
        raise FloatingPointError(
            "The sampler ran out of precision. This happens when an output has almost no noise, "
            "or when the priors are many orders of magnitude away from the scale of y."
        )
