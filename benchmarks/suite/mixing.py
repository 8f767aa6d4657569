"""Median bulk ESS and CPU-seconds per chain of 1,000 kept draws, at the sampler's defaults."""

from collections.abc import Iterator

from ..instruments import GROUPS, median_ess, time_gibbs
from ..measurement import Measurement
from ..problems import REFERENCE, Problem

CHAINS = 4
TARGET_ESS = {**dict.fromkeys(GROUPS, 400), "corr": 100}
ALSO_REPORTED = (Problem("matern32", n_basis=51), Problem(n=20), Problem(n=1000))


def measure(toy: bool) -> Iterator[Measurement]:
    for full in (REFERENCE, *ALSO_REPORTED):
        problem = full.shrunk(toy)
        sampled, seconds = time_gibbs(problem, chains=CHAINS, draws=100 if toy else 1000, seed=1)
        yield Measurement(f"{problem}: CPU-seconds", seconds.cpu / CHAINS)
        for name, ess in median_ess(sampled).items():
            target = TARGET_ESS[name] if full == REFERENCE else None
            yield Measurement(f"{problem}: ESS of {name}", ess / CHAINS, at_least=target)
