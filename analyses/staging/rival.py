"""The simplest rule for staging, and the genes that it and the library are both given."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats
from scipy.interpolate import make_interp_spline

from latent_hsgp.core.checks import Array

GENES, _POINTS = 5000, 200


def most_variable(series: AnnData, n: int = GENES) -> AnnData:
    """Keep the ``n`` genes of greatest variance, in their order."""
    return series[:, np.sort(np.argsort(-series.to_df().var().to_numpy())[:n])].copy()


def rank_rule(reference: AnnData, query: AnnData, period: float | None = None) -> Array:
    """The time at which the interpolated reference has the best rank correlation with each sample.

    A ``period`` is for whole cycles of two tissues, whose genes are first centred in each.
    """
    genes = reference.var_names.intersection(query.var_names)
    means = reference.to_df()[genes].groupby(reference.obs["time"].to_numpy(float)).mean()
    new = query.to_df()[genes]
    if period is not None:
        means, new = means - means.mean(), new - new.mean()
        means = pd.concat([means, means[:1].set_axis(means.index[:1] + period)])
    times = np.linspace(means.index[0], means.index[-1], _POINTS)
    curves = make_interp_spline(means.index, means, k=1)(times)
    samples, points = (stats.zscore(stats.rankdata(v, axis=1), axis=1) for v in (new, curves))
    return times[(samples @ points.T).argmax(axis=1)]
