"""From a fit of one path to a tree: the search, the folds, and the tables."""

from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array
from ...core.errors import InputError, listing
from ..experiment import Experiment
from ..inputs import Prepared
from ..model import estimate
from ..model.estimate import Estimates, TrajectoryModel
from ..model.states import normalised, quantiles
from ..pca import Projected
from ..tables import spread
from ..verdict import SIGNIFICANT
from . import cautions, curves, folds, genes, search, shares
from .em import UNKNOWN, Training, TreeFit
from .folds import Course, FoldTrees
from .result import BRANCH_COLUMNS, GENE_COLUMNS, Lineages
from .separation import merged
from .settings import DEFAULTS, LineageSettings
from .tree import NO_TRUNK, Split

#: The cells needed of each fate that is given, so that each half of the cells is likely to see it.
_FEWEST_GIVEN = 3


class Outcome(NamedTuple):
    """What ``fit_lineages`` adds to a fit."""

    estimates: Estimates  #: with the tree's pseudotime, if there is a tree
    lineages: Lineages | None  #: None if none were asked for
    notes: list[str]
    cautions: list[str]


def check_request(experiment: Experiment) -> None:
    """Refuse ``lineages`` that cannot be fitted, before any work is done."""
    request = experiment.lineages
    if request is None:
        return
    if experiment.labels.period is not None:
        raise InputError("cannot be used with `period`: a cycle has no trunk", argument="lineages")
    count = len(request.categories) if isinstance(request, pd.Categorical) else request
    if count != "auto" and count > len(ascii_uppercase):
        raise InputError(f"can be at most {len(ascii_uppercase)}, got {count}", argument="lineages")


def fit_lineages(
    prepared: Prepared,
    projected: Projected,
    estimates: Estimates,
    rng: np.random.Generator,
    settings: LineageSettings = DEFAULTS,
) -> Outcome:
    """Fit the lineages that the experiment asks for; or, if none, check that one path will do.

    Parameters
    ----------
    prepared
        The experiment, whose ``lineages`` are None, ``"auto"``, a number or some cells' fates.
    projected
        The placed cells' components.
    estimates
        The fit of one path, which sets the time axis.
    rng
        The source of randomness.
    settings
        The statistical constants.

    Returns
    -------
    Outcome
    """
    request, informative = prepared.experiment.lineages, estimates.evidence.informative
    given, names = _given_fates(prepared)
    course = Course(estimates.sample, estimates.model.pseudotime, given, settings)
    search_rng, fold_rng, gene_rng = rng.spawn(3)
    training = course.training(_searched_rows(course, search_rng), settings.search_bins)
    if request is None:
        doubts = _doubts_of_one_path(training, estimates.model) if informative else []
        return Outcome(estimates, None, [], doubts)
    if not informative:
        return Outcome(estimates, _one_lineage(prepared), [], [cautions.NO_TIME])

    if names is not None:
        fit, doubts = search.from_fates(training, training.fates, len(names)), []
    else:
        tree, may_have_more = _search(training, request)
        if tree is None:
            notes = [cautions.NO_SPLIT] * (request == "auto")
            return Outcome(estimates, _one_lineage(prepared), notes, [])
        fit = tree.fit
        doubts = [cautions.NO_CLEAR_GAP] * (tree.distinct and not tree.is_clear(settings))
        doubts += [cautions.MAYBE_MORE] * may_have_more

    fit = search.without_false_trunks(fit, training)
    fit = _by_size(fit) if names is None else fit
    start = fit.model.regridded(training.grid, course.path.grid)
    trees = folds.cross_fit_tree(course, start, fit.splits, fold_rng)
    cells, labels = course.sample.cells, course.sample.labels
    fates, times = folds.posterior(
        trees.predictor, cells, labels, projected.observed, trees.out_of_fold
    )
    estimates = estimate.with_pseudotime(
        estimates, trees.predictor, trees.out_of_fold, projected, fold_rng
    )
    columns = pd.Index(list(ascii_uppercase[: fates.shape[1]])) if names is None else names
    distinct = merged(fit, training)
    classes = distinct if names is None else np.arange(len(names))
    branches = _branches(fit.splits, trees, estimates, columns, distinct, settings)

    dates = branches["time"].where(branches["time_q05"] != NO_TRUNK, NO_TRUNK)
    dated = [split._replace(time=time) for split, time in zip(fit.splits, dates, strict=True)]
    tests = genes.held_out_tests(prepared, course, start, fit.splits, classes, gene_rng)
    trends, ends = curves.lineage_curves(
        prepared, estimates.state[:, 0], estimates.state_draws, fates, dated, gene_rng
    )
    table = pd.DataFrame(spread(fates, prepared.placed), prepared.experiment.cells, columns)
    compared = _shares(prepared, table[prepared.placed], trees, times)
    lineages = Lineages(
        table,
        branches,
        curves.gene_table(tests, trends, columns, ends, dated),
        [split[:2] for split in fit.splits],
        compared,
        tuple(trends),
    )
    notes, more = _remarks(prepared, estimates, lineages, given)
    return Outcome(estimates, lineages, notes, doubts + more)


def _given_fates(prepared: Prepared) -> tuple[np.ndarray, pd.Index | None]:
    request = prepared.experiment.lineages
    if not isinstance(request, pd.Categorical):
        return np.full(prepared.placed.sum(), UNKNOWN), None
    codes = request.codes[prepared.placed].astype(int)
    counts = np.bincount(codes[codes >= 0], minlength=len(request.categories))
    if len(rare := request.categories[counts < _FEWEST_GIVEN]):
        raise InputError(
            f"needs at least {_FEWEST_GIVEN} cells of each fate, but has fewer of {listing(rare)}",
            argument="lineages",
        )
    return codes, request.categories


def _searched_rows(course: Course, rng: np.random.Generator) -> np.ndarray:
    """A random sample of the cells, with some of every given fate however rare it is."""
    rows, most = rng.permutation(np.flatnonzero(course.usable)), course.settings.search_cells
    rank = pd.Series(rows).groupby(course.fates[rows]).cumcount().to_numpy()
    return rows[(np.arange(len(rows)) < most) | (rank < most // 50)]


def _search(training: Training, request: str | int) -> tuple[search.Candidate | None, bool]:
    """The tree, or None for one path; and whether ``"auto"`` may have missed a lineage."""
    if isinstance(request, str):
        return search.automatic(training)
    if request == 1:
        return None, False
    if (tree := search.with_count(training, request)) is None:
        raise InputError(
            f"is {request}, but the late cells are too few to be cut into so many. Ask for fewer, "
            "or give the fates of some cells",
            argument="lineages",
        )
    return tree, False


def _by_size(fit: TreeFit) -> TreeFit:
    """The same tree, with its lineages numbered from the largest down."""
    order = np.argsort(-fit.weights.sum(axis=(0, 2)))
    curves, rank = fit.model.curves, np.argsort(order)
    means = np.concatenate(curves.means.reshape(len(order), -1, curves.means.shape[1])[order])
    model = fit.model._replace(curves=curves._replace(means=means), shares=fit.model.shares[order])
    sides = [sorted(sorted(rank[side].tolist()) for side in split[:2]) for split in fit.splits]
    splits = [Split(a, b, split.time) for (a, b), split in zip(sides, fit.splits, strict=True)]
    return TreeFit(model, splits, fit.weights[:, order], fit.log_density)


def _doubts_of_one_path(training: Training, model: TrajectoryModel) -> list[str]:
    if (tree := search.clear_branching(training)) is None:
        return []
    if training.grid.cyclic:
        return [cautions.CLUSTERS_ON_A_CYCLE]
    time = tree.fit.splits[0].time
    has_trunk = time >= np.nanmin(training.labels)
    return [cautions.branching(model.warp.inverse(np.array([time]))[0] if has_trunk else None)]


def _one_lineage(prepared: Prepared) -> Lineages:
    data = prepared.experiment
    fates = pd.DataFrame({"A": np.where(prepared.placed, 1.0, np.nan)}, data.cells)
    branches = pd.DataFrame(columns=list(BRANCH_COLUMNS), index=pd.RangeIndex(0, name="split"))
    types = dict(zip(BRANCH_COLUMNS, (float, float, float, str, str, bool), strict=True))
    table = pd.DataFrame(
        dict(zip(GENE_COLUMNS, (1.0, 1.0, 0.0, np.nan, "A"), strict=True)), data.genes
    )
    return Lineages(fates, branches.astype(types), table)


def _branches(
    splits: list[Split],
    trees: FoldTrees,
    estimates: Estimates,
    names: pd.Index,
    classes: np.ndarray,
    settings: LineageSettings,
) -> pd.DataFrame:
    """Each split's median time and 90% interval, from the mixture of the folds' posteriors.

    A split with no trunk has only a bound: the first label, with an interval that is open below.
    """
    grid, count, first = trees.predictor.grid, len(splits), estimates.sample.known.centre.min()
    mass = normalised(
        grid.smoothed(trees.split_times, settings.split_sd * trees.predictor.prior_sd)
    )
    times = quantiles(np.tile(grid.edges, (count, 1)), mass, np.tile([0.5, 0.05, 0.95], (count, 1)))
    times[[split.time == NO_TRUNK for split in splits]] = first, NO_TRUNK, first
    table = pd.DataFrame(
        estimates.model.warp.inverse(folds.in_order(splits, times)), columns=BRANCH_COLUMNS[:3]
    )
    for side in ("left", "right"):
        table[side] = [", ".join(map(str, names[getattr(split, side)])) for split in splits]
    table["distinct"] = [not set(classes[s.left]) & set(classes[s.right]) for s in splits]
    return table.set_axis(pd.RangeIndex(1, count + 1, name="split"))


def _shares(
    prepared: Prepared, fates: pd.DataFrame, trees: FoldTrees, times: Array
) -> pd.DataFrame | None:
    data, grid = prepared.experiment, trees.predictor.grid
    if data.condition is None:
        return None
    by_time = np.mean([tree.shares for tree in folds.trees_of(trees.predictor.ensemble)], axis=0)
    prior = np.column_stack([np.interp(times, grid.centres, share) for share in by_time])
    labels, samples = prepared.labels.centre, data.groups
    if samples is not None:
        samples = samples[prepared.placed]
    elif prepared.labels.kind == "capture":
        samples = np.unique(labels, return_inverse=True)[1]
    else:  # each cell has a label of its own, and nothing says which were sampled together
        samples = np.zeros(len(labels), dtype=int)
    control = data.condition.categories[0] if data.control is None else data.control
    condition = data.condition[prepared.placed]
    return shares.compare_shares(fates, prior, samples, labels, condition, control)


def _remarks(
    prepared: Prepared, estimates: Estimates, lineages: Lineages, given: np.ndarray
) -> tuple[list[str], list[str]]:
    """The notes and the cautions about a tree."""
    fates, named = lineages.fates.to_numpy()[prepared.placed], bool((given != UNKNOWN).any())
    notes, doubts = (
        cautions.about_given(fates, given, lineages.fates.columns) if named else ([], [])
    )
    if named:
        labels, names = prepared.labels.centre, lineages.fates.columns
        doubts += cautions.about_stages(lineages.branches, labels, given, names)
    doubts += cautions.about_branches(lineages.branches, estimates.state[:, 0], named=named)
    doubts += [cautions.TWO_LABELS] * (len(np.unique(estimates.sample.known.centre)) == 2)
    condition = prepared.experiment.condition
    doubts += cautions.about_samples(fates, prepared.groups, "groups") or cautions.about_samples(
        fates, None if condition is None else condition.codes[prepared.placed], "condition"
    )
    if lineages.shares is not None:
        p_values = lineages.shares["p_value"]
        doubts += [cautions.FEW_SAMPLES] * bool(p_values.isna().any())
        doubts += [cautions.CHANGED_SHARES] * bool((p_values < SIGNIFICANT).any())
    return notes, doubts
