"""Both answers for a set of cells, and the model that gives them for new ones."""

from typing import NamedTuple

import numpy as np

from ...core import progress as bars
from ...core.checks import Array
from ...core.labels import Labels
from .. import novelty
from ..pca import Projected
from . import crossfit, training
from .base_models import Features
from .em import PRIOR_ONLY
from .predictor import place
from .states import COLUMNS
from .training import Predictor, TrainingSet
from .warp import TimeWarp, fit_warp, warp_labels

#: Draws of each cell's state, which carry its uncertainty into the genes' curves.
STATE_DRAWS = 12
_QUIET_SECONDS = 2


class TrajectoryModel(NamedTuple):
    warp: TimeWarp
    time: Predictor
    pseudotime: Predictor
    novelty: novelty.NoveltyDetector

    def place(
        self, projected: Projected, covariates: Array, labels: Labels
    ) -> tuple[Array, Array, np.ndarray]:
        """``COLUMNS`` of new cells' times and states, and which of the cells are far away."""
        cells, at = _cells(projected, covariates), warp_labels(self.warp, labels)
        time, state = (
            place(predictor, self.warp, cells, at, projected.observed)
            for predictor in (self.time, self.pseudotime)
        )
        far = self.novelty.is_far(projected.components, projected.size)
        return _with_exact(time, labels), state, far

    def log_likelihood(self, projected: Projected, covariates: Array) -> tuple[Array, Array]:
        """The grid's times, and (N, bins) log p(genes | time) up to a constant for each cell."""
        ensemble = self.time.ensemble
        ratio = ensemble.posterior(_cells(projected, covariates)) / self.time.population
        times = self.warp.inverse(ensemble.grid.centres)
        return times, projected.observed[:, None] * np.log(ratio.astype(float))


class Evidence(NamedTuple):
    """How much the genes add to the labels, judged on cells that the curves never saw."""

    informative: bool  #: whether they add more than chance would
    gain: float  #: in the log density of a held-out label, in nats per cell
    gain_se: float  #: its standard error
    #: The correlation of the label with the state that the genes alone give. On a cycle, the
    #: mean cosine of their difference.
    agreement: float
    #: The mean SD of ``time`` over what the labels alone leave; NaN for capture times.
    narrowing: float


class Estimates(NamedTuple):
    model: TrajectoryModel
    time: Array  #: (N, COLUMNS)
    state: Array
    state_draws: Array  #: (N, STATE_DRAWS)
    evidence: Evidence
    shares: dict[str, float]  #: of each expert in ``time``
    state_passes: int


def training_set(
    projected: Projected, covariates: Array, labels: Labels, groups: np.ndarray | None
) -> tuple[TrainingSet, TimeWarp]:
    warp = fit_warp(labels.take(labels.labelled))
    units = np.arange(len(covariates)) if groups is None else groups
    cells, exact = _cells(projected, covariates), labels.kind == "capture"
    return TrainingSet(cells, warp_labels(warp, labels), exact, labels.period, units), warp


def fit(
    projected: Projected,
    covariates: Array,
    labels: Labels,
    groups: np.ndarray | None,
    rng: np.random.Generator,
    progress: bool = False,
) -> Estimates:
    """Each cell is placed by the members that were fitted without it, or without its group."""
    sample, warp = training_set(projected, covariates, labels, groups)
    n_folds = crossfit.fold_count(int(labels.labelled.sum()))
    with bars.bar(
        progress, total=2 * n_folds, desc="Curves", delay=_QUIET_SECONDS, leave=False
    ) as bar:

        def placed(
            predictor: Predictor, out_of_fold: np.ndarray, levels: Array | None = None
        ) -> Array:
            bar.update(n_folds // 6)
            at, observed = sample.labels, projected.observed
            return place(predictor, warp, sample.cells, at, observed, out_of_fold, levels)

        fitted = training.cross_fit_time(sample, rng, bar.update)
        time_model, shares, score = training.stack_time(sample, fitted, rng)
        time, narrowing = placed(time_model, fitted.folds.out_of_fold), np.nan
        if not sample.exact:
            alone = placed(fitted.predictor({PRIOR_ONLY: 1.0}), fitted.folds.out_of_fold)
            narrowing = time[labels.labelled, 1].mean() / alone[labels.labelled, 1].mean()
        pseudotime_model, out_of_fold, passes, agreement = training.fit_pseudotime(
            sample, score.informative, rng, bar.update
        )
        state = placed(pseudotime_model, out_of_fold, rng.random((len(time), STATE_DRAWS)))
    detector = novelty.fit(projected.components, projected.size, rng)
    return Estimates(
        TrajectoryModel(warp, time_model, pseudotime_model, detector),
        _with_exact(time, labels),
        state[:, : len(COLUMNS)],
        state[:, len(COLUMNS) :],
        Evidence(score.informative, score.gain, score.error, agreement, float(narrowing)),
        {f"{kind} {count}": share for (kind, count), share in shares.items()},
        passes,
    )


def _cells(projected: Projected, covariates: Array) -> Features:
    design = np.column_stack([np.ones(len(covariates)), covariates])
    return Features(projected.components, design.astype(np.float32))


def _with_exact(time: Array, labels: Labels) -> Array:
    """A capture time is its own answer."""
    if labels.kind == "capture":
        time[labels.labelled] = labels.centre[labels.labelled, None] * [1, 0, 1, 1] + 0.0
    return time
