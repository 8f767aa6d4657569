"""Each method as a way from samples and their labels to estimates of their times."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats

import latent_hsgp as lh
from latent_hsgp.core import circular
from latent_hsgp.core.checks import Array
from latent_hsgp.core.labels import Labels
from latent_hsgp.io.reading.genes import time_dependence
from latent_hsgp.trajectory import fitting, inputs
from latent_hsgp.trajectory.model import prior as population
from latent_hsgp.trajectory.model import states, warp
from latent_hsgp.trajectory.model.estimate import Estimates
from latent_hsgp.trajectory.preprocessing import expression, scale

from .datasets import Samples

REGRESSION_GENES, JOINT_GENES = 500, 50
JOINT_RUN = {"chains": 2, "draws": 300}
_FOLDS = 5

#: Gives a table of ``mean``, ``q05`` and ``q95``. A sampler sets ``attrs["converged"]``.
Method = Callable[[Samples, Labels, int], pd.DataFrame]


def quiet() -> AbstractContextManager[None]:
    """What a method warns of shows in its scores, and in whether it converged."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


def label(samples: Samples, labels: Labels, seed: int) -> pd.DataFrame:
    if labels.ends is None:
        return _table(stats.norm(labels.centre, labels.spread))
    return _table(stats.uniform(labels.ends[:, 0], np.ptp(labels.ends, axis=1)))


def no_genes(samples: Samples, labels: Labels, seed: int) -> pd.DataFrame:
    """The label, under the distribution of times that is learnt from all the labels."""
    scale_ = warp.fit_warp(labels := labels.wrapped())
    at = warp.warp_labels(scale_, labels)
    bins = states.grid_for(at, 1.5, labels.period)
    n = len(labels.centre)
    prior = population.deconvolve(bins, bins.mass(at), population.bandwidth(at, bins, n))
    found = states.multiply_by_label(bins, np.tile(prior, (n, 1)), at)
    return summaries(states.summarise(scale_, *found, labels.period))


def ridge(samples: Samples, labels: Labels, seed: int) -> pd.DataFrame:
    return _regression(ridge_model(), samples, labels, seed)


def trees(samples: Samples, labels: Labels, seed: int) -> pd.DataFrame:
    from sklearn.ensemble import ExtraTreesRegressor

    model = ExtraTreesRegressor(100, min_samples_leaf=3, max_features=1 / 3, random_state=seed)
    return _regression(model, samples, labels, seed)


def ours(samples: Samples, labels: Labels, seed: int) -> pd.DataFrame:
    """``lh.pseudotime(...).time``, at the defaults."""
    return summaries(estimates(samples, labels, seed).time)


anchored = ours  # its name in the book of release ec7b137


def paper(samples: Samples, labels: Labels, seed: int) -> pd.DataFrame:
    return joint(samples, labels, seed, noise="independent")


def joint(samples: Samples, labels: Labels, seed: int, **options: Any) -> pd.DataFrame:
    """``lh.fit`` on the genes that depend most on the label, as ``--top`` would choose them."""
    y = logged(samples)
    y = y[:, np.argsort(-time_dependence(y, labels.centre))[:JOINT_GENES]]
    options |= {"period": labels.period, "seed": seed, **JOINT_RUN}
    with quiet():
        fit = lh.fit(y, labels.centre, labels.sd, progress=False, **options)
    table = fit.summary("x")
    table.attrs["converged"] = not fit.problems
    if "progress" in fit.summarised:
        table["progress"] = fit.summary("progress")["mean"]
    return table


def estimates(
    samples: Samples, labels: Labels, seed: int, groups: Any = None, **options: Any
) -> Estimates:
    """What ``lh.pseudotime`` finds for the cells, without the time that its gene tests take.

    It is told only what the data's publisher gives. ``options`` go to ``fitting.fit_model``.
    """
    given: dict[str, Any] = {"time": labels.centre, "time_sd": labels.sd}
    if labels.ends is not None:
        given = {"interval": tuple(labels.ends.T)}
    given |= {"period": labels.period, "depth": samples.depth, "groups": groups}
    prepared = inputs.prepare(inputs.gather(samples.values, [], **given))
    return fitting.fit_model(prepared, np.random.default_rng(seed), **options)[-1]


def summaries(values: Array) -> pd.DataFrame:
    """Name the columns of one of the arrays in ``Estimates``."""
    return pd.DataFrame(values, columns=list(states.COLUMNS))


def logged(samples: Samples) -> Array:
    """The usual preparation: counts are scaled to the median depth, and abundances are logged."""
    values = samples.values.toarray() if sparse.issparse(samples.values) else samples.values
    kind = scale.kind_of(values, expression.summarise(values))
    if kind == "counts":
        depth = values.sum(axis=1) if samples.depth is None else samples.depth
        values = values * (np.median(depth) / depth[:, None])
    return values if kind == "levels" else np.log1p(values)


def variable_genes(samples: Samples, count: int) -> Array:
    """The most variable logged genes, standardised. A missing value is its gene's mean."""
    y = logged(samples)
    y = np.where(np.isnan(y), np.nanmean(y, axis=0), y)
    return np.nan_to_num(stats.zscore(y[:, np.argsort(-y.var(axis=0))[:count]]))


def ridge_model() -> Any:
    from sklearn.linear_model import RidgeCV

    return RidgeCV(np.geomspace(0.1, 1e5, 13))


def out_of_fold(model: Any, features: Array, target: Array, seed: int) -> Array:
    from sklearn.model_selection import KFold, cross_val_predict

    folds = KFold(_FOLDS, shuffle=True, random_state=seed)
    return cross_val_predict(model, features, target, cv=folds)


def _regression(model: Any, samples: Samples, labels: Labels, seed: int) -> pd.DataFrame:
    """Predict the label out of fold, and average it with the label by their precisions."""
    features, target = variable_genes(samples, REGRESSION_GENES), labels.centre
    if labels.period is None:
        guess = out_of_fold(model, features, target, seed)
    else:
        angle = 2 * np.pi * target / labels.period
        point = out_of_fold(model, features, np.column_stack([np.cos(angle), np.sin(angle)]), seed)
        guess = np.arctan2(point[:, 1], point[:, 0]) * labels.period / (2 * np.pi)
        guess = circular.nearest(guess, target, (0, labels.period))
    own = labels.spread**2
    # A measured label's own error is part of the residuals, and a bin's is not.
    variance = np.mean((guess - target) ** 2) - (own.mean() if labels.ends is None else 0)
    variance = max(variance, own.mean() / np.sqrt(len(target)))
    share = own / (own + variance)
    return _table(stats.norm(target + share * (guess - target), np.sqrt(share * variance)))


def _table(law: Any) -> pd.DataFrame:
    return pd.DataFrame({"mean": law.mean(), "q05": law.ppf(0.05), "q95": law.ppf(0.95)})
