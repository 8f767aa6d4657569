"""The search for a tree: from known fates, or by splitting one lineage at a time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..model.states import normalised
from .clusters import Clusters
from .em import UNKNOWN, Training, TreeFit, fit_tree
from .separation import always_apart, separations
from .settings import LineageSettings
from .split_times import average_linkage, pairwise_times
from .tree import NO_TRUNK, Split, parting_times

#: A start is tried if its clusters have this share of the gap that its tree will need.
_PROMISING = 0.85


class Candidate(NamedTuple):
    """A tree that the search came to."""

    fit: TreeFit
    distinct: bool  #: whether every two of its lineages are, as ``separation`` judges them
    gap: float  #: ``Clusters.least_gap``
    fitted_gap: float  #: the least ``Separation.gap``
    departure: float  #: the least ``Separation.departure``

    def is_clear(self, settings: LineageSettings) -> bool:
        """Whether the lineages are beyond reasonable doubt."""
        return self.distinct and self.gap * self.fitted_gap >= settings.clear_gap**2

    def is_wide(self, settings: LineageSettings) -> bool:
        """Whether the fitted lineages are so far apart that they need not show as clusters."""
        departs = self.departure >= settings.wide_departure
        return self.distinct and departs and self.fitted_gap >= settings.wide_gap


def from_fates(training: Training, fates: np.ndarray, lineages: int) -> TreeFit:
    """Fit curves, splits and their times, starting from the ``fates`` of some late cells.

    Only ``training.fates`` are held to after the first iterations.
    """
    settings, started = training.settings, training._replace(fates=fates)
    times = training.grid.mean(training.time_prior[fates != UNKNOWN])
    early = float(np.quantile(times, 0.1) - 2 * training.prior_sd)
    early = NO_TRUNK if training.grid.cyclic else early
    splits = [Split([k], list(range(k + 1, lineages)), early) for k in range(lineages - 1)]
    sizes = np.bincount(fates[fates != UNKNOWN], minlength=lineages).astype(np.float32) + 1
    weights = (
        normalised(started.allowed(lineages) * sizes)[..., None] * training.time_prior[:, None]
    )
    fit = fit_tree(started, splits, weights, settings.iterations + 1)
    for _ in range(settings.rounds):
        splits = average_linkage(pairwise_times(fit, training))
        fit = fit_tree(training, splits, fit.weights, settings.iterations)
    return fit


def without_false_trunks(fit: TreeFit, training: Training) -> TreeFit:
    """The tree, refitted if some of its lineages are apart even among the first cells.

    A trunk lays two kinds of progenitor end to end, and EM does not undo that. So the tree is
    fitted once with no trunk, and the lineages whose paths then never meet are kept apart.
    """
    settings, splits = training.settings, [split._replace(time=NO_TRUNK) for split in fit.splits]
    weights = fit.weights.sum(axis=2, keepdims=True) * training.time_prior[:, None]
    parallel = fit_tree(training, splits, weights, settings.rounds * settings.iterations)
    apart, fates = always_apart(parallel, training), parallel.weights.sum(axis=2)
    gaps = [Clusters(training).first_gap(fates, pair) for pair in apart]
    if max(gaps, default=0) < _PROMISING * settings.cluster_gap:
        return fit
    times = parting_times(fit.splits)
    for i, j in apart:
        times[i, j] = times[j, i] = NO_TRUNK
    return fit_tree(training, average_linkage(times), parallel.weights, settings.iterations)


def with_count(training: Training, lineages: int) -> Candidate | None:
    """The best tree of this many lineages, or None if the cells are too few to cut so often."""
    return next(islice(_growing_trees(training, 0, 0), lineages - 2, None), None)


def automatic(training: Training) -> tuple[Candidate | None, bool]:
    """The largest tree that is borne out, or None for one path; and whether there may be a larger.

    Cells of one label may be too far out of step to show a lineage as a cluster. So the tree of
    clusters then grows while every lineage's end stays far from the paths of all the others.
    """
    settings, tree = training.settings, _of_clusters(training)
    if tree is None:
        return None, False
    for larger in _growing_trees(training, 0, 0, tree.fit):
        if len(larger.fit.splits) == settings.most_lineages or not larger.is_wide(settings):
            apart = larger.gap >= settings.first_gap and larger.fitted_gap >= settings.clear_gap
            return tree, larger.distinct and apart
        tree = larger
    return tree, False


def _of_clusters(training: Training) -> Candidate | None:
    """The largest tree whose lineages are all distinct, and are clusters among cells of one label.

    A tree that fails may still lead to one that passes, when each of its lineages holds several.
    """
    settings, best, failures = training.settings, None, 0
    trees = _growing_trees(training, settings.first_gap, settings.cluster_gap)
    for k, tree in enumerate(islice(trees, settings.most_lineages - 1)):
        passes = tree.distinct and tree.gap >= (settings.cluster_gap if k else settings.first_gap)
        best, failures = (tree, 0) if passes else (best, failures + 1)
        if failures == 2:
            break
    return best


def clear_branching(training: Training) -> Candidate | None:
    """A tree that is beyond reasonable doubt, if one of two or three lineages is."""
    settings = training.settings
    strict = replace(settings, least_cells=2 * settings.least_cells)
    gap = settings.cluster_gap
    trees = islice(_growing_trees(training._replace(settings=strict), gap, gap), 2)
    return next((tree for tree in trees if tree.is_clear(settings)), None)


def _growing_trees(
    training: Training, first_gap: float, later_gap: float, fit: TreeFit | None = None
) -> Iterator[Candidate]:
    """Ever larger trees than ``fit`` or one path, while a start promises clusters so far apart.

    Each is the best of a few starts: a tree of distinct lineages if there is one, then one with
    the gap, and then that of the highest density.
    """
    clusters, needed, enough = Clusters(training), first_gap, training.settings.cluster_gap
    fates = np.ones((len(training.labels), 1)) if fit is None else fit.weights.sum(axis=2)
    while starts := clusters.starts(fates, _PROMISING * needed):
        candidates = []
        for start in starts:
            fit = from_fates(training, start.fates, fates.shape[1] + 1)
            pairs = separations(fit, training).values()
            distinct = all(pair.is_distinct(training) for pair in pairs)
            gap = clusters.least_gap(fit.weights.sum(axis=2))
            least = min(pair.gap for pair in pairs), min(pair.departure for pair in pairs)
            candidates.append(Candidate(fit, distinct, gap, *least))
        best = max(candidates, key=lambda t: (t.distinct, t.gap >= enough, t.fit.log_density))
        yield best
        fates, needed = best.fit.weights.sum(axis=2), later_gap
