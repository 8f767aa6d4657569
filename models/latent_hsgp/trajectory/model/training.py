"""The two questions, each as an ensemble and a way to bring in a cell's own label.

``when`` asks for the time on the label's clock. Its experts are mixed by the held-out score.
``how_far`` asks for the cell's state. Its curves are stiff, and get as much feedback as they can
take without losing sight of the labels.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels
from . import crossfit, em, stacking
from . import prior as priors
from .base_models import BaseModel, Features
from .crossfit import Ensemble, FoldModels
from .curves import scaled_basis
from .em import PRIOR_ONLY, ModelName
from .states import Grid, grid_for, normalised

PASSES = (1, 2, 4, 8, 16)
STATE_PASSES = (2, 8, 24)
#: The time's length-scale is three SDs of a label, within these shares of the grid's length. A
#: stiffer curve would bend the clock to suit itself, and the labels could not bend it back.
_LENGTH_SCALE_SDS, _LENGTH_SCALES = 3, (0.02, 0.06)
#: In standard errors of the mean label.
_ADDED_SD = 1.5
_MOST_SCORED = 4000
#: A state's scatter about its capture time, in gaps between captures: neighbours overlap.
_PRIOR_SD = 0.6
#: Beyond this many gaps, closer captures do not mean that cells keep closer to them.
_MOST_GAPS = 8
#: In scatters: three gaps. A more supple curve would lay parallel lineages end to end.
_STATE_LENGTH_SCALE = 5
#: More feedback must keep this share of the best agreement of the genes with the labels.
_KEPT_AGREEMENT = 0.8


class TrainingSet(NamedTuple):
    """The cells to learn from."""

    cells: Features
    labels: Labels
    exact: bool  #: whether the labels are capture times
    period: float | None
    units: np.ndarray  #: (N,) a code for each group, or for each cell

    @property
    def labelled(self) -> np.ndarray:
        return ~np.isnan(self.labels.centre)

    @property
    def known(self) -> Labels:
        return self.labels.take(self.labelled)


class Predictor(NamedTuple):
    """All that placing a cell takes."""

    ensemble: Ensemble
    population: Array  #: (bins,) the distribution of all the cells
    #: Whether a label gives the place's prior, and not a likelihood of it. The population's
    #: distribution is then divided out of the label-free posterior.
    berkson: bool
    added_sd: float = 0.0  #: an SD added to every label-free posterior
    prior_sd: float = 0.0  #: if not zero, the least SD of a label, which is then normal


class TimeCrossFit(NamedTuple):
    """A panel, and the way in which its labels were read."""

    folds: FoldModels
    labels: Labels
    design: Array | None  #: the labels' own mean distribution, if they are nominal
    added_sd: float

    def predictor(self, shares: dict[ModelName, float]) -> Predictor:
        each = [fold[PRIOR_ONLY][0] for fold in self.folds.fold_models]
        prior = np.mean(each, axis=0) if self.design is None else self.design
        return Predictor(self.folds.mixed(shares), prior, self.design is not None, self.added_sd)

    def likelihood(self, rows: np.ndarray) -> Array:
        return _likelihood(self.folds.grid, self.labels.take(rows), self.design)


Tick = Callable[[], object]


def cross_fit_time(
    sample: TrainingSet, rng: np.random.Generator, tick: Tick, passes: Collection[int] = PASSES
) -> TimeCrossFit:
    """Every expert on the time."""
    labels = sample.labels
    if sample.exact:  # as good as exact, yet wide enough for the grid to resolve
        labels = labels.with_sd(max(_gap(sample) / 4, _extent(sample) / 100))
    known = labels.take(sample.labelled)
    berkson = sample.exact or priors.is_berkson(known)
    grid = grid_for(known, 3.5 if berkson else 1.5, sample.period)
    design = _design(grid, known) if berkson else None
    sd = float(np.median(known.spread))
    rho = np.clip(_LENGTH_SCALE_SDS * sd, *np.multiply(_LENGTH_SCALES, grid.length))
    # Under coarse labels, a length-scale shorter than their gap would make each curve a staircase.
    basis = scaled_basis(grid, max(rho, min(_gap(sample), _longest(grid))))
    n = min(len(known.centre), 2 * crossfit.MOST_TRAINED)
    width = priors.bandwidth(known, grid, n)

    def train(rows: np.ndarray) -> dict[ModelName, BaseModel]:
        tick()
        likelihood = _likelihood(grid, labels.take(rows), design)
        prior = priors.deconvolve(grid, likelihood, width) if design is None else design
        return em.train(sample.cells.take(rows), likelihood, prior, grid, basis, passes)

    size = crossfit.fold_count(len(known.centre))
    folds = crossfit.cross_fit(grid, train, sample.labelled, sample.units, size, rng)
    # The members share the error of the clock that the labels set, and the score cannot see it.
    added_sd = 0.0 if sample.exact else _ADDED_SD * sd / np.sqrt(n)
    return TimeCrossFit(folds, labels, design, added_sd)


def stack_time(
    sample: TrainingSet, fitted: TimeCrossFit, rng: np.random.Generator
) -> tuple[Predictor, dict[ModelName, float], stacking.Score]:
    """The mixture that predicts held-out labels best, its shares, and its score."""
    rows = _scored(sample, rng)
    likelihood = fitted.likelihood(rows)
    densities = {
        name: np.einsum("ij,ij->i", posterior, likelihood, dtype=float)
        for name, posterior in fitted.folds.held_out(sample.cells, rows)
    }
    shares, score = stacking.select_weights(densities, sample.units[rows])
    return fitted.predictor(shares), shares, score


def fit_pseudotime(
    sample: TrainingSet, informative: bool, rng: np.random.Generator, tick: Tick
) -> tuple[Predictor, np.ndarray, int, float]:
    """The answer, the cells that each member may read, the passes, and the genes' agreement."""
    prior_sd = _prior_sd(sample)
    labels = sample.labels.with_sd(np.fmax(sample.labels.spread, prior_sd))
    known = labels.take(sample.labelled)
    grid = grid_for(known, 2.5, sample.period)
    design = _design(grid, known)
    rho = np.clip(prior_sd * _STATE_LENGTH_SCALE, _LENGTH_SCALES[1] * grid.length, _longest(grid))
    basis, kept = scaled_basis(grid, rho), STATE_PASSES if informative else (1,)

    def train(rows: np.ndarray) -> dict[ModelName, BaseModel]:
        tick()
        cells, likelihood = sample.cells.take(rows), _likelihood(grid, labels.take(rows), design)
        return em.train(cells, likelihood, design, grid, basis, kept, curves_only=True)

    size = crossfit.fold_count(len(known.centre)) // 2
    folds = crossfit.cross_fit(grid, train, sample.labelled, sample.units, size, rng)
    rows = _scored(sample, rng)
    posteriors = dict(folds.held_out(sample.cells, rows))
    agreement = {
        count: _agreement(grid, grid.mean(posteriors["curves", count]), labels.centre[rows])
        for count in kept
    }
    name, best = PRIOR_ONLY, max(agreement, key=agreement.__getitem__)
    if informative:
        enough = min(agreement[best], _KEPT_AGREEMENT * agreement[best])
        name = "curves", (best := max(k for k in kept if agreement[k] >= enough))
    predictor = Predictor(folds.mixed({name: 1.0}), design, berkson=True, prior_sd=prior_sd)
    return predictor, folds.out_of_fold, name[1], agreement[best]


def _likelihood(grid: Grid, labels: Labels, design: Array | None) -> Array:
    return grid.mass(labels) if design is None else grid.mass(labels) / design


def _design(grid: Grid, labels: Labels) -> Array:
    """The mean of the labels' own distributions, kept from zero between them."""
    step = crossfit.MOST_TRAINED
    parts = (labels.take(slice(k, k + step)) for k in range(0, len(labels.centre), step))
    total = normalised(np.sum([grid.mass(part).sum(axis=0) for part in parts], axis=0))
    return normalised(total + np.float32(1e-3 / grid.size))


def _scored(sample: TrainingSet, rng: np.random.Generator) -> np.ndarray:
    return np.sort(rng.permutation(np.flatnonzero(sample.labelled))[:_MOST_SCORED])


def _longest(grid: Grid) -> float:
    """On a cycle, a longer length-scale leaves little but a constant."""
    return grid.length / 4 if grid.cyclic else np.inf


def _extent(sample: TrainingSet) -> float:
    return sample.period or float(np.ptp(sample.known.centre))


def _gap(sample: TrainingSet) -> float:
    return float(np.median(np.diff(np.unique(sample.known.centre))))


def _prior_sd(sample: TrainingSet) -> float:
    """How far a cell's state is at first taken to lie from its label."""
    known = sample.known
    sd = float(np.median(known.spread))
    if known.ends is not None:
        return _PRIOR_SD * sd * np.sqrt(12)
    if sample.exact:
        return _PRIOR_SD * max(_gap(sample), _extent(sample) / _MOST_GAPS)
    return max(sd, _PRIOR_SD * _gap(sample))


def _agreement(grid: Grid, places: Array, labels: Array) -> float:
    """The correlation; on a cycle, the mean cosine of the difference."""
    if grid.cyclic:
        return float(np.cos(2 * np.pi * (places - labels) / grid.length).mean())
    return float(np.corrcoef(places, labels)[0, 1]) if np.ptp(places) and np.ptp(labels) else 0.0
