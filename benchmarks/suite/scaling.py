"""Time and peak memory of a whole fit as N grows, for one chain of 1,000 draws."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from typing import NamedTuple

import latent_hsgp as lh

from ..instruments import compile_gibbs, peak_gigabytes, timed, unwarned
from ..measurement import Measurement
from ..problems import Problem

SIZES, TOY_SIZES = (1_000, 10_000, 100_000), (50, 100)
TARGET_GIGABYTES = 4
#: Linear growth is an exponent of 1. The margin is for arrays that outgrow the CPU's caches.
TARGET_EXPONENT = 1.15


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    ess: float


def measure(toy: bool) -> Iterator[Measurement]:
    problems = [Problem(n=n, d=3) for n in TOY_SIZES] if toy else [Problem(n=n) for n in SIZES]
    compile_gibbs(problems[0])  # fills the cache, so that no child's peak is the compiler's
    costs = {}
    for problem in problems:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            cost = costs[problem.n] = fresh.submit(fit_once, problem).result()
        limit = TARGET_GIGABYTES if problem == problems[-1] else None
        yield Measurement(f"N = {problem.n:,}: CPU-seconds", cost.seconds)
        yield Measurement(f"N = {problem.n:,}: peak memory in GB", cost.gigabytes, at_most=limit)
        yield Measurement(f"N = {problem.n:,}: median ESS of x", cost.ess)
    for small, large in pairwise(costs):
        for label, field in {"time": "seconds", "memory": "gigabytes"}.items():
            growth = getattr(costs[large], field) / getattr(costs[small], field)
            yield Measurement(
                f"N = {small:,} to {large:,}: growth exponent of {label}",
                math.log(growth, large / small),
                at_most=TARGET_EXPONENT,
            )


def fit_once(problem: Problem) -> Cost:
    """The cost of ``latent_hsgp.fit``, diagnostics included, in a process that does no more."""
    compile_gibbs(problem)
    arguments = problem.arguments()
    fit, seconds = timed(
        lambda: unwarned(lh.fit, **arguments, chains=1, draws=1000, seed=1, progress=False)
    )
    return Cost(seconds.cpu, peak_gigabytes(), float(fit.summary("x")["ess_bulk"].median()))
