"""The Gibbs sampler's speed with linked slopes for every output, over its speed without."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from analyses.derivatives.simulation import TRUTH, simulate
from latent_hsgp.core.observations import observe, with_slopes
from latent_hsgp.core.run import plan
from latent_hsgp.core.spec import specify
from latent_hsgp.fitting import sample
from simulations.scenarios import X_RANGE, X_SD

from ..instruments import compile_gibbs, efficiency, median_ess, timed
from ..measurement import Measurement
from ..problems import REFERENCE

SIZES = ((50, 5), (200, 20))
TARGET_RATIO = 1 / 3
#: The two models take turns this many times, and the median ratio is reported.
REPEATS = 3


def measure(toy: bool) -> Iterator[Measurement]:
    compile_gibbs(REFERENCE)
    for n, d in SIZES[:1] if toy else SIZES:
        drawn = simulate(n, d, 1.0, 0)[1]
        plain = observe(drawn["y"], drawn["x_obs"], X_SD)
        both = plain, with_slopes(plain, drawn["y"], drawn["dy"], True)
        ratios = []
        for seed in range(1 if toy else REPEATS):
            run, rates = plan(draws=100 if toy else 1000, seed=seed), []
            for data in both:  # each with its own automatic basis
                spec = specify(data, bounds=X_RANGE, priors=TRUTH)
                draws, seconds = timed(partial(sample, data, spec, run, "gibbs"))
                rates.append(np.array([1 / seconds.cpu, efficiency(median_ess(draws), seconds)]))
            ratios.append(rates[1] / rates[0])
        speed, effective = np.median(ratios, axis=0).tolist()
        label = f"N = {n}, D = {d}, with slopes over without"
        yield Measurement(f"{label}: draws per CPU-second", speed, at_least=TARGET_RATIO)
        yield Measurement(f"{label}: effective draws per CPU-second", effective)
