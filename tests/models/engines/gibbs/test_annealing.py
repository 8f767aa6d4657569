"""Annealing moves a chain's state, and leaves its data and its model as they were."""

from dataclasses import replace

import numpy as np

from latent_hsgp.engines.gibbs import chains
from latent_hsgp.engines.gibbs.annealing import anneal, annealing_length
from latent_hsgp.engines.gibbs.state import start
from tests.models.engines.gibbs.support import PAPER, SLOPED, D, draw_joint


def test_the_noise_falls_and_the_data_are_restored(rng):
    chain = start(draw_joint(SLOPED, rng, n=60)[1], SLOPED, rng)
    state, added = chain.state, []
    whole, dy, location, x = map(np.copy, (state.whole, state.dy, chain.model.location, state.x))

    def fill(chain, tuning, trace):
        added.append(np.std((state.whole - whole)[0, :D, :60] / whole[0, :D, :60].std(1)[:, None]))
        chains._advance(chain, tuning, trace, rng)

    anneal(chain, 40, fill, rng)
    assert added[0] > 2 > 0.3 > added[-1] > 0
    for now, before in [(state.whole, whole), (state.dy, dy), (chain.model.location, location)]:
        np.testing.assert_array_equal(now, before)
    assert (state.x != x).all()
    assert state.asynchrony[0] < SLOPED.max_asynchrony


def test_the_papers_model_is_not_annealed(rng):
    specs = PAPER, replace(PAPER, noise="correlated", n_factors=1)
    lengths = [annealing_length(start(draw_joint(s, rng)[1], s, rng), 300) for s in specs]
    assert lengths == [0, 300]
