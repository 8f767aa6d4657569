"""The two models, each cross-fitted to the labelled cells.

The time model estimates the time on the label's own scale; its base models are stacked by how well
they predict held-out labels. The pseudotime model estimates the cell's state; its curves are
stiff, and get as many EM iterations as they can take without losing sight of the labels.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels
from . import crossfit, em, label_sd, prior, stacking, supervised
from .base_models import BaseModel, Features, PriorOnly
from .crossfit import PRIOR_ONLY, FoldModels, ModelName
from .curves import scaled_basis
from .predictor import Predictor
from .settings import DEFAULTS, Settings
from .states import Grid, grid_for

Tick = Callable[[], object]


class TrainingSet(NamedTuple):
    """The cells to learn from, with their labels on the warped scale."""

    cells: Features
    labels: Labels
    #: How the truth is related to a label: "none" for captures, "classical" or "berkson".
    label_error: str
    period: float | None
    units: np.ndarray  #: (N,) a code for each group, or for each cell
    gap: float  #: the median distance between consecutive labels
    settings: Settings = DEFAULTS

    @property
    def exact(self) -> bool:
        """Whether the labels are capture times."""
        return self.label_error == "none"

    @property
    def labelled(self) -> np.ndarray:
        return self.labels.labelled

    @property
    def known(self) -> Labels:
        return self.labels.take(self.labelled)

    @property
    def extent(self) -> float:
        """The period, or else the labels' range."""
        return self.period or float(np.ptp(self.known.centre))

    @property
    def prior_sd(self) -> float:
        """How far a cell's state is at first taken to lie from its label."""
        known, gaps = self.known, self.settings.prior_sd_gaps
        sd = float(np.median(known.spread))
        if known.ends is not None:
            return gaps * sd * np.sqrt(12)
        if self.exact:
            return gaps * max(self.gap, self.extent / self.settings.most_gaps)
        return max(sd, gaps * self.gap)

    def scored_rows(self, rng: np.random.Generator) -> np.ndarray:
        """A random subset of the labelled cells, large enough to compare models on."""
        return np.sort(rng.permutation(np.flatnonzero(self.labelled))[: self.settings.most_scored])


class TimeFit(NamedTuple):
    """The time model's base models, and their stacking weights."""

    folds: FoldModels
    population: Array  #: (bins,) p(t)
    berkson: bool
    added_sd: float
    weights: dict[ModelName, float]
    score: stacking.Score
    scatter: label_sd.Scatter | None  #: only for labels with an SD

    def predictor(self, weights: dict[ModelName, float] | None = None) -> Predictor:
        """The stacked model, or the one with these other weights."""
        ensemble = self.folds.mixed(weights or self.weights)
        return Predictor(ensemble, self.population, self.berkson, self.added_sd)


class PseudotimeFit(NamedTuple):
    """The chosen pseudotime model."""

    predictor: Predictor
    out_of_fold: np.ndarray  #: (folds, N)
    weights: dict[ModelName, float]
    agreement: float  #: of its out-of-fold estimates with the labels


def fit_time(sample: TrainingSet, rng: np.random.Generator, tick: Tick = bool) -> TimeFit:
    """Cross-fit every base model on the time, and stack them. ``tick`` is called for each fold."""
    labels, settings = sample.labels, sample.settings
    if sample.exact:  # as good as exact, yet wide enough for the grid to resolve
        labels = labels.with_sd(max(sample.gap / 4, sample.extent / 100))
    known, berkson = labels.take(sample.labelled), sample.label_error != "classical"
    grid = grid_for(known, 3.5 if berkson else 1.5, sample.period)
    planned = prior.mean_label(grid, known) if berkson else None
    sd = float(np.median(known.spread))
    limits = np.multiply(settings.length_scale_limits, grid.length)
    rho = np.clip(settings.length_scale_sds * sd, *limits)
    # Under coarse labels, a length-scale shorter than their gap would make each curve a staircase.
    basis = scaled_basis(grid, max(rho, min(sample.gap, _longest(grid))))
    n = min(len(known.centre), 2 * settings.most_trained)
    bandwidth = prior.bandwidth(known, grid, n) if settings.learn_prior else grid.length
    priors = []

    def train(rows: np.ndarray) -> dict[ModelName, BaseModel]:
        tick()
        likelihood = _likelihood(grid, labels.take(rows), planned)
        priors.append(prior.deconvolve(grid, likelihood, bandwidth) if planned is None else planned)
        fold = em.Fold(sample.cells.take(rows), likelihood, priors[-1], grid, basis, settings)
        fits = em.fit_curves(fold, {1, *settings.time_iterations})
        models = _base_models(fold, sample, {k: fits[k][0] for k in settings.time_iterations})
        if settings.neighbour_iterations:
            models["neighbours", settings.neighbour_iterations] = em.fit_neighbours(
                fold, fits[1][1]
            )
        return models

    size = crossfit.fold_count(len(known.centre), settings)
    folds = crossfit.cross_fit(grid, train, sample.labelled, sample.units, size, rng, settings)
    rows = sample.scored_rows(rng)
    likelihood = _likelihood(grid, labels.take(rows), planned)
    posteriors = folds.held_out(sample.cells, rows)
    densities = {
        name: np.einsum("ij,ij->i", posterior, likelihood, dtype=float)
        for name, posterior in posteriors.items()
    }
    weights, score = stacking.select_weights(densities, sample.units[rows], settings)
    added_sd = 0.0 if sample.exact else settings.added_standard_errors * sd / np.sqrt(n)
    if known.ends is not None:
        added_sd = np.hypot(added_sd, settings.added_interval_sd * sd * np.sqrt(12))
    scatter = None
    if known.ends is None and not sample.exact:
        scatter = label_sd.scatter(grid, posteriors, labels.take(rows), settings)
    return TimeFit(
        folds, np.mean(priors, axis=0), berkson, float(added_sd), weights, score, scatter
    )


def checked_scatter(
    sample: TrainingSet, fit: TimeFit, rng: np.random.Generator
) -> label_sd.Scatter | None:
    """Return the labels' scatter about the fit's estimates.

    Under too small an SD the curves take the labels' error for their own. So where the residual is
    large, the genes' part of it is measured again, under an SD of the residual's size.
    """
    if fit.scatter is None or not fit.scatter.exceeds(sample.settings):
        return fit.scatter
    curves_only = replace(
        sample.settings, n_folds=(8, 2, 2), screened_genes=(), most_linear=0, neighbour_iterations=0
    )
    labels = sample.labels.with_sd(fit.scatter.residual * sample.labels.spread)
    again = fit_time(sample._replace(labels=labels, settings=curves_only), rng).scatter
    assert again is not None
    return fit.scatter._replace(genes=again.genes * fit.scatter.residual)


def fit_pseudotime(
    sample: TrainingSet, informative: bool, rng: np.random.Generator, tick: Tick = bool
) -> PseudotimeFit:
    """Cross-fit stiff curves, and choose among them by their agreement with held-out labels.

    The held-out score would be no guide, since it rewards a batch effect between captures.
    """
    prior_sd, settings = sample.prior_sd, sample.settings
    labels = sample.labels.with_sd(np.fmax(sample.labels.spread, prior_sd))
    known = labels.take(sample.labelled)
    grid = grid_for(known, 2.5, sample.period)
    population = prior.mean_label(grid, known)
    shortest = settings.length_scale_limits[1] * grid.length
    rho = np.clip(prior_sd * settings.pseudotime_length_scale, shortest, _longest(grid))
    basis, kept = scaled_basis(grid, rho), settings.pseudotime_iterations if informative else (1,)

    def train(rows: np.ndarray) -> dict[ModelName, BaseModel]:
        tick()
        likelihood = _likelihood(grid, labels.take(rows), population)
        fold = em.Fold(sample.cells.take(rows), likelihood, population, grid, basis, settings)
        return _base_models(fold, sample, {k: v[0] for k, v in em.fit_curves(fold, kept).items()})

    size = crossfit.fold_count(len(known.centre), settings) // 2
    folds = crossfit.cross_fit(grid, train, sample.labelled, sample.units, size, rng, settings)
    rows = sample.scored_rows(rng)
    posteriors = folds.held_out(sample.cells, rows)
    agreements = {
        name: grid.agreement(posterior, labels.centre[rows])
        for name, posterior in posteriors.items()
        if name != PRIOR_ONLY
    }
    weights = _choose(agreements, sample) if informative else {PRIOR_ONLY: 1.0}
    mixed = np.sum([weight * posteriors[name] for name, weight in weights.items()], axis=0)
    achieved = grid.agreement(mixed, labels.centre[rows])
    if PRIOR_ONLY in weights or achieved <= 0:
        weights, achieved = (
            {PRIOR_ONLY: 1.0},
            min(achieved, 0) if informative else agreements["curves", 1],
        )
    else:
        rate = settings.mislabelling_rate
        prior_sd = prior.state_sd(grid, mixed / population, labels.take(rows), prior_sd, rate)
    predictor = Predictor(folds.mixed(weights), population, berkson=True, prior_sd=prior_sd)
    return PseudotimeFit(predictor, folds.out_of_fold, weights, achieved)


def _base_models(
    fold: em.Fold, sample: TrainingSet, curves: dict[int, BaseModel]
) -> dict[ModelName, BaseModel]:
    """The prior, these curves, and the supervised models that the data call for."""
    models: dict[ModelName, BaseModel] = {PRIOR_ONLY: PriorOnly(fold.prior)}
    models |= {("curves", iterations): model for iterations, model in curves.items()}
    genes, settings = fold.cells.genes, fold.settings
    if genes is None or genes.shape[1] <= fold.cells.components.shape[1]:
        return models
    models |= {("screened", k): model for k, model in supervised.fit_screened(fold).items()}
    if sample.labelled.sum() <= settings.most_linear:
        models["linear", 0] = supervised.fit_linear(fold)
    return models


def _choose(agreements: dict[ModelName, float], sample: TrainingSet) -> dict[ModelName, float]:
    """Weights of the pseudotime's base models.

    Among many cells the components' curves stand alone, after as many iterations as keep their
    agreement, since they were not chosen to separate the captures. Otherwise the models that
    leave nearly the least of the labels unexplained are averaged.
    """
    settings, best = sample.settings, max(max(agreements.values()), 0)
    curves = [name for name in agreements if name[0] == "curves"]
    kept = [name for name in curves if agreements[name] >= settings.kept_agreement * best]
    if kept and sample.labelled.sum() >= settings.many_cells:
        return {max(kept): 1.0}
    names = [max(curves, key=agreements.__getitem__), *(k for k in agreements if k not in curves)]
    limit = settings.unexplained_ratio * (1 - best)
    names = [name for name in names if 1 - agreements[name] <= limit + 1e-12]
    return dict.fromkeys(names, 1 / len(names)) if names else {PRIOR_ONLY: 1.0}


def _likelihood(grid: Grid, labels: Labels, planned: Array | None) -> Array:
    """p(label | t). Under Berkson error that is p(t | label) / p(t), up to a constant."""
    return grid.mass(labels) if planned is None else grid.mass(labels) / planned


def _longest(grid: Grid) -> float:
    """The longest useful length-scale: on a cycle, a longer one leaves little but a constant."""
    return grid.length / 4 if grid.cyclic else np.inf
