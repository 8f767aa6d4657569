"""Anneal a chain before its warm-up, by adding noise to the data and slowly taking it away.

With noise factors and asynchrony the posterior has many local modes: which signal goes to the
curves and which to the factors, and which way the curves run. A chain that starts on the clean data
stays in the first that it meets. Under heavy noise only the strongest signals are left and there
is one mode, which the chain follows as the weaker ones appear. Each chain draws its own noise.
"""

import numpy as np

from .state import ALPHA, RHO, SIGMA, Chain, empty_trace
from .warmup import Fill, first_tuning

#: The SD of the added noise at the start and at the end, in SDs of each output.
_NOISE = (3.0, 0.15)
#: Sweeps between two fresh draws of the noise.
_STAGE = 4
#: The asynchrony's limit grows from this share of itself, so that labels shape the first curves.
_FIRST_ASYNCHRONY = 0.1


def annealing_length(chain: Chain, tune: int) -> int:
    """The number of sweeps: as many as the warm-up has, or none for the paper's noise model."""
    wanted = chain.model.latent and len(chain.state.loadings)
    return tune // _STAGE * _STAGE if wanted else 0


def anneal(chain: Chain, sweeps: int, fill: Fill, rng: np.random.Generator) -> None:
    """Move the chain's state through ``sweeps`` noisy sweeps, and restore its data."""
    if not sweeps:
        return
    model, state, d = chain.model, chain.state, len(chain.state.w)
    clean = np.concatenate([state.whole[:, :d], state.dy], axis=1)
    sd, real = np.sqrt((clean**2).sum(axis=(0, 2)) / model.n), state.whole[:, d:]
    tuning = first_tuning(chain)._replace(reflections=1, rearrangements=0)
    state.asynchrony[0] *= _FIRST_ASYNCHRONY
    for stage, level in enumerate(np.geomspace(*_NOISE, sweeps // _STAGE)):
        noisy = clean + level * sd[:, None] * real * rng.standard_normal(clean.shape)
        state.whole[:, :d], state.dy[:] = noisy[:, :d], noisy[:, d:]
        location = model.location.copy()
        location[SIGMA] = np.hypot(location[SIGMA], level * sd)
        share = min(1.0, _FIRST_ASYNCHRONY + (stage * _STAGE / sweeps) ** 2)
        softened = model._replace(
            location=location, latent=stage > 1, max_asynchrony=share * model.max_asynchrony
        )
        fill(chain._replace(model=softened), tuning, empty_trace(chain, _STAGE))
        centre = np.log(state.theta[[RHO, ALPHA]].T).copy()
        tuning = tuning._replace(anchor=state.x.copy(), hyper_mean=centre)
    state.whole[:, :d], state.dy[:] = clean[:, :d], clean[:, d:]
