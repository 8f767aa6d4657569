"""The whole fit: the time model, wrong labels, the pseudotime model, and every cell's estimates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core import progress as bars
from ...core.checks import Array
from ...core.labels import Labels
from .. import novelty
from . import crossfit, mislabelling, outliers, prior, training
from .base_models import Features, Projected
from .crossfit import PRIOR_ONLY, ModelName
from .label_sd import Scatter
from .predictor import Predictor
from .settings import DEFAULTS, Settings
from .states import COLUMNS
from .training import Tick, TimeFit, TrainingSet
from .warp import TimeWarp, fit_warp, warp_labels

#: Draws of each cell's state, which carry its uncertainty into the genes' curves.
STATE_DRAWS = 12
_QUIET_SECONDS = 2
_UNSET = np.empty((0, 0))
#: No label is set aside if fewer than this many, or only one value, would be left to fit to.
_FEWEST_TRUSTED = 6


class TrajectoryModel(NamedTuple):
    """What it takes to place new cells, given their features."""

    warp: TimeWarp
    time: Predictor
    pseudotime: Predictor
    novelty: novelty.NoveltyDetector

    def place(
        self, projected: Projected, covariates: Array, labels: Labels
    ) -> tuple[Array, Array, np.ndarray]:
        """``COLUMNS`` of new cells' times and states, and which of the cells are far away."""
        cells, warped = features(projected, covariates), warp_labels(self.warp, labels)
        time, state = (
            model.summaries(self.warp, model.label_free(cells, projected.observed), warped)
            for model in (self.time, self.pseudotime)
        )
        far = self.novelty.is_far(projected.components, projected.size)
        return _with_exact(time, labels), state, far

    def log_likelihood(self, projected: Projected, covariates: Array) -> tuple[Array, Array]:
        """The grid's times, and (N, bins) log p(genes | time) up to a constant for each cell."""
        ensemble = self.time.ensemble
        ratio = ensemble.posterior(features(projected, covariates)) / self.time.population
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
    """The fitted model, and its out-of-fold estimates for the N cells."""

    model: TrajectoryModel
    time: Array  #: (N, COLUMNS)
    p_mislabelled: Array  #: (N,) NaN without a label
    trusted: Labels  #: the labels, less those that are probably wrong
    sample: TrainingSet  #: with the trusted labels, warped
    evidence: Evidence
    time_weights: dict[ModelName, float]  #: the stacking weights
    pseudotime_weights: dict[ModelName, float]
    scatter: Scatter | None  #: of measured labels about the genes' estimates
    state: Array = _UNSET  #: (N, COLUMNS) the pseudotime
    state_draws: Array = _UNSET  #: (N, STATE_DRAWS)
    label_free: Array = _UNSET  #: (N, COLUMNS) the pseudotime without the cell's own label


class _Problem(NamedTuple):
    """The arguments of ``fit`` that every step shares."""

    cells: Features
    observed: Array
    labels: Labels
    units: np.ndarray
    clock: np.ndarray
    label_error: str
    settings: Settings

    def training_set(self, suspects: np.ndarray) -> tuple[TrainingSet, TimeWarp]:
        trusted = mislabelling.without(self.labels, suspects)
        on_clock = trusted.labelled & self.clock
        warp = fit_warp(trusted.take(on_clock))
        warped, error = warp_labels(warp, trusted), self.label_error
        if trusted.kind == "capture":
            error = "none"
        elif error == "auto":
            known = replace(warped.take(trusted.labelled), period=trusted.period)
            error = "berkson" if prior.is_berkson(known) else "classical"
        gap = float(np.median(np.diff(np.unique(warped.centre[on_clock]))))
        sample = TrainingSet(
            self.cells, warped, error, trusted.period, self.units, gap, self.settings
        )
        return sample, warp

    def allowed(self, suspects: np.ndarray) -> np.ndarray:
        """These suspects, or none if too little would be left to fit to."""
        left = self.labels.labelled & ~suspects
        times, units = self.labels.centre[left & self.clock], np.unique(self.units[left])
        return suspects & (len(times) >= _FEWEST_TRUSTED and np.ptp(times) > 0 and len(units) > 1)


def features(projected: Projected, covariates: Array) -> Features:
    """Collect the components, an intercept with the covariates, and the candidate genes."""
    design = np.column_stack([np.ones(len(covariates)), covariates]).astype(np.float32)
    return Features(projected.components, design, projected.genes if projected.genes.size else None)


def fit(
    projected: Projected,
    covariates: Array,
    labels: Labels,
    groups: np.ndarray | None,
    rng: np.random.Generator,
    progress: bool = False,
    *,
    label_weight: float = 1.0,
    label_error: str = "auto",
    clock: np.ndarray | None = None,
    settings: Settings = DEFAULTS,
) -> Estimates:
    """Fit both models, and place each cell by the folds without it, or without its group.

    ``clock`` marks the cells whose labels set the time scale; by default, all.
    """
    n = len(covariates)
    cells, observed = features(projected, covariates), projected.observed
    units = np.arange(n) if groups is None else groups
    clock = np.ones(n, dtype=bool) if clock is None else clock
    problem = _Problem(cells, observed, labels, units, clock, label_error, settings)
    time_rng, state_rng, draw_rng, novelty_rng, sd_rng = rng.spawn(5)
    folds = 3 * crossfit.fold_count(int(labels.labelled.sum()), settings) // 2
    with bars.bar(progress, total=folds, desc="Curves", delay=_QUIET_SECONDS, leave=False) as bar:
        sample, warp, time_fit, p_wrong = _fit_time_robustly(problem, time_rng, bar.update)
        trusted = mislabelling.without(labels, problem.allowed(p_wrong > mislabelling.SUSPECT))
        sample = sample._replace(labels=warp_labels(warp, trusted))
        informative = time_fit.score.informative
        state_fit = training.fit_pseudotime(sample, informative, state_rng, bar.update)
    if informative and PRIOR_ONLY in state_fit.weights:
        informative, time_fit = False, time_fit._replace(weights={PRIOR_ONLY: 1.0})

    def times(predictor: Predictor) -> Array:
        posterior = predictor.label_free(cells, observed, time_fit.folds.out_of_fold)
        return predictor.summaries(warp, posterior, sample.labels)

    time, narrowing = times(time_model := time_fit.predictor()), np.nan
    if not sample.exact:
        alone = times(time_fit.predictor({PRIOR_ONLY: 1.0}))
        narrowing = time[trusted.labelled, 1].mean() / alone[trusted.labelled, 1].mean()

    state_model = state_fit.predictor._replace(label_weight=label_weight)
    detector = novelty.fit(projected.components, projected.size, novelty_rng)
    gain, error, _ = time_fit.score
    estimates = Estimates(
        model=TrajectoryModel(warp, time_model, state_model, detector),
        time=_with_exact(time, trusted),
        p_mislabelled=p_wrong,
        trusted=trusted,
        sample=sample,
        evidence=Evidence(informative, gain, error, state_fit.agreement, float(narrowing)),
        time_weights=time_fit.weights,
        pseudotime_weights=state_fit.weights,
        scatter=training.checked_scatter(sample, time_fit, sd_rng) if informative else None,
    )
    return with_pseudotime(estimates, state_model, state_fit.out_of_fold, projected, draw_rng)


def with_pseudotime(
    estimates: Estimates,
    predictor: Predictor,
    out_of_fold: np.ndarray,
    projected: Projected,
    rng: np.random.Generator,
) -> Estimates:
    """The same estimates, with the pseudotimes that this predictor gives out of fold."""
    sample, warp, priors = estimates.sample, estimates.model.warp, None
    posterior = predictor.label_free(sample.cells, projected.observed, out_of_fold)
    if estimates.evidence.informative and sample.exact:
        normal = sample.labels.with_sd(predictor.prior_sd)
        priors = prior.capture_priors(
            predictor.grid, posterior, predictor.population, normal, sample.settings
        )
    levels = rng.random((len(posterior), STATE_DRAWS))
    state = predictor.summaries(warp, posterior, sample.labels, levels, priors)
    return estimates._replace(
        model=estimates.model._replace(pseudotime=predictor),
        state=state[:, : len(COLUMNS)],
        state_draws=state[:, len(COLUMNS) :],
        label_free=predictor.summaries(warp, posterior),
    )


def _fit_time_robustly(
    problem: _Problem, rng: np.random.Generator, tick: Tick
) -> tuple[TrainingSet, TimeWarp, TimeFit, Array]:
    """Fit the time model without the suspects, judge every label, and repeat until they settle."""
    labels, settings = problem.labels, problem.settings
    remoteness = mislabelling.remoteness(labels)
    suspects = problem.allowed(remoteness > 0)
    sample, _ = problem.training_set(suspects)
    cyclic = replace(sample.labels, period=labels.period)
    p_outlier = outliers.probabilities(problem.cells, cyclic, problem.units, settings)
    suspects = problem.allowed(suspects | (p_outlier > mislabelling.SUSPECT))
    for fit_rng in rng.spawn(1 + settings.most_refits):
        sample, warp = problem.training_set(suspects)
        time_fit = training.fit_time(sample, fit_rng, tick)
        ratios = _label_ratios(problem, sample, warp, time_fit)
        p_wrong = np.maximum(mislabelling.probabilities(ratios, remoteness, settings), p_outlier)
        before, suspects = suspects, problem.allowed(p_wrong > mislabelling.SUSPECT)
        changed = before != suspects
        if changed.sum() <= settings.refit_share * len(changed) and not remoteness[changed].any():
            break
    return sample, warp, time_fit, p_wrong


def _label_ratios(problem: _Problem, sample: TrainingSet, warp: TimeWarp, fit: TimeFit) -> Array:
    """p(label | genes) / p(label). A label beyond the fitted ones counts as the outermost."""
    if not fit.score.informative:
        return np.where(problem.labels.labelled, 1.0, np.nan)
    # The prior stands for labels that the genes cannot explain, which is the very question, and
    # neighbours repeat one another's wrong labels.
    kinds = ("curves", "screened", "linear")
    weights = {name: weight for name, weight in fit.weights.items() if name[0] in kinds}
    model = fit.predictor(weights or {("curves", min(problem.settings.time_iterations)): 1.0})
    posterior = model.label_free(problem.cells, problem.observed, fit.folds.out_of_fold)
    labels, known = warp_labels(warp, problem.labels), sample.known.centre
    centre = labels.centre if sample.period else labels.centre.clip(known.min(), known.max())
    rows, ratios = labels.labelled, np.full(len(centre), np.nan)
    inside = Labels(centre, labels.spread).take(rows)
    ratios[rows] = mislabelling.label_ratios(
        model.grid, posterior[rows], model.population, inside, problem.settings
    )
    return ratios


def _with_exact(time: Array, labels: Labels) -> Array:
    """A capture time is its own estimate."""
    if labels.kind == "capture":
        time[labels.labelled] = labels.centre[labels.labelled, None] * [1, 0, 1, 1] + 0.0
    return time
