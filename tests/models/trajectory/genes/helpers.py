import numpy as np
import pandas as pd

from latent_hsgp.trajectory.genes import fit_trends
from latent_hsgp.trajectory.preprocessing.expression import Expression


def expression(values, depth=None):
    n, g = values.shape
    genes = pd.Index([f"g{j}" for j in range(g)])
    return Expression(values, pd.RangeIndex(n), genes, depth is not None, depth)


def fit(values, label, depth=None, state=None, draws=None, **keywords):
    state = label if state is None else state
    draws = np.asarray(state)[:, None] if draws is None else draws
    return fit_trends(expression(values, depth), label, state, draws, **keywords)


def counts(rng, mean, dispersion=0.3):
    return rng.poisson(mean * rng.gamma(1 / dispersion, dispersion, mean.shape))


def course(n=600, seed=0):
    """Counts of genes that rise, fall, peak and dip over (0, 10), then twenty that do not."""
    rng = np.random.default_rng(seed)
    time, depth = rng.uniform(0, 10, n), rng.lognormal(8, 0.4, n)
    rise, bump = 1 / (1 + np.exp(-2 * (time - 3))), np.exp(-0.5 * (time - 6) ** 2)
    means = [2 + 14 * rise, 16 - 14 * rise, 2 + 14 * bump, 16 - 12 * bump, *np.full((20, n), 0.5)]
    return counts(rng, np.transpose(means) * (depth / np.median(depth))[:, None]), time, depth
