"""Effective draws per CPU-second, against nutpie on the PyMC model."""

from collections.abc import Iterator

import numpy as np

from latent_hsgp.core.run import Draws, plan
from latent_hsgp.definition.model import hsgp_model
from latent_hsgp.engines.nuts import sampler as nuts
from latent_hsgp.engines.nuts import start

from ..instruments import GROUPS, Seconds, efficiency, median_ess, time_gibbs, timed
from ..measurement import Measurement
from ..problems import REFERENCE, Problem

TARGET_RATIO = 100
#: A Gibbs run is so short that it sees only a moment of the machine's changing speed. This many
#: are taken before the baseline's and as many after, and the median is reported.
GIBBS_RUNS = 25


def measure(toy: bool) -> Iterator[Measurement]:
    problem, draws = REFERENCE.shrunk(toy), 100 if toy else 1000
    count = 1 if toy else GIBBS_RUNS

    def gibbs(seed: int) -> tuple[dict[str, float], Seconds]:
        sampled, seconds = time_gibbs(problem, chains=1, draws=draws, seed=seed)
        return median_ess(sampled), seconds

    runs = [gibbs(seed) for seed in range(count)]
    sampled, seconds = time_nuts(problem, draws)
    runs += [gibbs(count + seed) for seed in range(count)]
    ours = sorted(runs, key=lambda run: efficiency(*run))[count - 1]
    theirs = median_ess(sampled), seconds
    yield from describe("Gibbs", *ours)
    yield from describe("NUTS", *theirs)
    ratio = efficiency(*ours) / efficiency(*theirs)
    yield Measurement("Efficiency, Gibbs over NUTS", ratio, at_least=TARGET_RATIO)
    gibbs_rate = float(np.median([ess["corr"] / seconds.cpu for ess, seconds in runs]))
    nuts_rate = theirs[0]["corr"] / theirs[1].cpu
    yield Measurement("Gibbs: effective draws of the correlations per CPU-second", gibbs_rate)
    yield Measurement("Efficiency for the correlations, Gibbs over NUTS", gibbs_rate / nuts_rate)


def time_nuts(problem: Problem, draws: int) -> tuple[Draws, Seconds]:
    """The baseline: one chain on the plain model, from x at its labels and curves through the
    outputs, timed from when the model is compiled."""
    data, spec = problem.checked()
    x = start.inputs(data, spec)
    point = start.curves(data, spec, x) | {"x": x, "chol": np.eye(problem.d)}
    program = nuts.Program(hsgp_model(data, spec), lambda _: point)
    run = plan(draws=draws, seed=1, cores=1, target_accept=0.8)
    return timed(lambda: program.sample(lambda _: point, run))


def describe(sampler: str, ess: dict[str, float], seconds: Seconds) -> Iterator[Measurement]:
    worst = min(GROUPS, key=ess.__getitem__)
    yield Measurement(f"{sampler}: CPU-seconds", seconds.cpu)
    yield Measurement(f"{sampler}: median ESS of the worst group ({worst})", ess[worst])
    yield Measurement(f"{sampler}: effective draws per CPU-second", efficiency(ess, seconds))
