"""A fitted time course as a template for staging, with its errors on held-out samples."""

from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ..inputs import Prepared
from ..preprocessing.expression import dense_blocks
from . import alignment
from .template import GeneRegression, Template, time_axis

_MOST_GENES, _MOST_CELLS = 5000, 1200
#: A reference of up to this many samples is cross-validated; a larger one holds one fold out.
_FEW_SAMPLES, _FOLDS = 300, 5
#: Genes are taken as centred if their means are under this share of their SDs.
_CENTRED = 0.05


class StagingModel(NamedTuple):
    """The template of a fitted time course, and what to expect of samples like its own."""

    columns: np.ndarray  #: (G,) the genes, by their position among the fitted ones
    target: float  #: the depth that counts are scaled to; zero if they are not
    template: Template
    effects: Array  #: (C, G) of the covariates
    detection: Array  #: (G,) the least share of non-zero values in any third of the time course
    centred: bool  #: whether the genes had been centred, and so have no baselines
    error_sd: float  #: of held-out samples' warped times
    misfit: float  #: their median misfit
    correlation: float  #: their median correlation with the template
    trend_range: Array  #: (2,) the range of their ``Template.trend_time``
    #: Whether the template timed them better than the trajectory model did.
    preferred: bool


def learn(
    prepared: Prepared, times: Array, label_free: Array, rng: np.random.Generator
) -> StagingModel | None:
    """Fit the template of a time course, and cross-validate it.

    Parameters
    ----------
    prepared
        The fitted experiment, with P placed cells.
    times
        (P,) their times; NaN for a cell to leave out.
    label_free
        (P,) the trajectory model's out-of-fold times, for comparison.
    rng
        Chooses the cells of a large experiment.

    Returns
    -------
    StagingModel or None
        None if the user's components stood for the genes, or if no gene varies.
    """
    data, period = prepared.experiment, prepared.labels.period
    known = np.flatnonzero(np.isfinite(times))
    if data.components is not None or len(np.unique(times[known])) < 2:
        return None
    axis = time_axis(times[known], period)
    chosen = np.sort(rng.permutation(known)[:_MOST_CELLS])
    rows, times = np.flatnonzero(prepared.placed)[chosen], times[chosen]
    depth = None if prepared.depth is None else prepared.depth[rows]
    target = 0.0 if depth is None else float(np.median(depth))
    factors = None if depth is None else target / depth
    logged = prepared.scale.kind != "levels"
    subset = data.values[rows]
    columns = _most_variable(subset, factors, logged)
    if not len(columns):
        return None
    values = log_values(subset, columns, factors, logged)
    thirds = np.array_split(values[np.argsort(times, kind="stable")], 3)
    detection = np.min([(np.abs(part) > 0).sum(axis=0) / (len(part) + 0.5) for part in thirds], 0)
    values = fill_missing(values)
    fixed = np.column_stack([np.ones(len(rows)), prepared.design[chosen]])
    regression = GeneRegression(axis, times, values, fixed)
    template = regression.template()
    effects = (regression.inverse @ (values - axis.interpolate(template.curves, times)))[1:]

    groups = np.arange(len(rows)) if prepared.groups is None else prepared.groups[chosen]
    folds = _folds(times, groups)
    adjusted, held, matches = values - fixed[:, 1:] @ effects, [], []
    for fold in range(folds.max() + 1 if len(rows) <= _FEW_SAMPLES else 1):
        out = folds == fold
        rest = GeneRegression(axis, times[~out], adjusted[~out], fixed[~out, :1])
        trained = Template(axis, rest.curves(), rest.variance(), template.modules)
        held.append(np.flatnonzero(out))
        best = alignment.match(trained, adjusted[out])
        alike = alignment.correlation(trained, adjusted[out], best.place)
        matches.append([*best, alike, trained.trend_time(adjusted[out])])
    place, _, misfit, correlation, trend = np.hstack(matches)
    order = np.concatenate(held)
    truth = axis.warp.forward(times[order])
    ours, theirs = (
        np.abs(axis.grid.difference(estimate, truth))
        for estimate in (place, axis.warp.forward(label_free[chosen][order]))
    )
    return StagingModel(
        columns=columns,
        target=target,
        template=template._replace(curves=template.curves.astype(np.float32)),
        effects=effects,
        detection=detection,
        centred=is_centred(values),
        error_sd=max(float(np.quantile(ours, 0.9)) / 1.645, axis.grid.width / 2),
        misfit=float(np.median(misfit)),
        correlation=float(np.median(correlation)),
        trend_range=np.quantile(trend, [0.005, 0.995]),
        preferred=bool(len(rows) <= _FEW_SAMPLES and ours.mean() < theirs.mean()),
    )


def log_values(values: Any, columns: np.ndarray, factors: Array | None, logged: bool) -> Array:
    """Return these columns as a dense array, times each row's factor, and as log(1 + value)."""
    block = np.vstack([block for _, block in dense_blocks(values, columns)])
    if factors is not None:
        block *= factors[:, None]
    return np.log1p(block.clip(0)) if logged else block


def fill_missing(values: Array) -> Array:
    """Replace NaN by the gene's mean; zero if it has no value at all."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.where(missing, np.nansum(values, axis=0) / (~missing).sum(axis=0).clip(1), values)


def is_centred(values: Array) -> bool:
    """Recognise genes that were centred on these samples, or scaled to run from 0 to 1."""
    values = values[:, np.ptp(values, axis=0) > 0]
    if len(values) < 3 or values.shape[1] < 5:
        return False
    centred = np.abs(values.mean(axis=0)) < _CENTRED * values.std(axis=0) / np.sqrt(len(values))
    scaled = (values.min(axis=0) == 0) & (np.abs(values.max(axis=0) - 1) < 1e-6)
    binary = np.isin(values[0], (0, 1)).all()
    return bool(centred.mean() > 0.5 or (scaled.mean() > 0.9 and not binary))


def _most_variable(values: Any, factors: Array | None, logged: bool) -> np.ndarray:
    parts = np.array_split(np.arange(values.shape[1]), 1 + values.shape[1] // 4000)
    variance = np.concatenate(
        [fill_missing(log_values(values, part, factors, logged)).var(axis=0) for part in parts]
    )
    varying = int((variance > 1e-12 * variance.max()).sum())
    return np.sort(np.argsort(-variance, kind="stable")[: min(_MOST_GENES, varying)])


def _folds(times: Array, groups: np.ndarray) -> np.ndarray:
    """Deal whole groups to the folds in the order of their times."""
    codes = np.unique(groups, return_inverse=True)[1]
    order = np.argsort(np.bincount(codes, times) / np.bincount(codes), kind="stable")
    return ((np.argsort(order) + _FOLDS // 2) % min(_FOLDS, len(order)))[codes]
