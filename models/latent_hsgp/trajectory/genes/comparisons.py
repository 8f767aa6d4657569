"""The design of the test against the labels: its units, adjustment and contrasts.

The units are pseudobulk pools of cells, or donors if there are groups. The contrasts are cosines
of the labels' ranks, or the harmonics of a cycle.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from ...core.checks import Array
from .pseudobulk import MOST_POOLS, Index, PlacedCells, Pseudobulk, divide
from .regression import Design

#: Enough for a variance to be known within a tenth.
POOLS = 256
LABEL_BINS = 24
#: The numbers of contrasts in the nested tests: a trend, a few bends, and brief events.
SIZES = (1, 3, 8)
CYCLIC_SIZES = (2, 4, 8)
#: The donors' variance over the cells', as far as weights go. Beyond some tens of cells, more of
#: them add little to a donor's weight. The variance itself is estimated.
DONOR_VARIANCE = 0.1
#: A comparison that sees less than this share of the labels' variance is not worth its test.
LEAST_SHARE = 0.02
FEW_DONORS = 6


@dataclass(frozen=True, eq=False)
class Comparison:
    """One regression of a test: its units, its null design and the contrasts that are tested."""

    units: Pseudobulk
    adjustment: Design
    #: (Q, U) functions of the labels, the smoothest first.
    contrasts: Array
    #: How many of them each nested test takes.
    sizes: tuple[int, ...]
    #: (U,) the variance of a unit's mean, over that of a cell, apart from counting noise.
    spread: Array
    #: How far the sizes of the units go with the labels, as the norm of a projection.
    imbalance: float
    #: (U, C, C) the covariates' covariance within each unit, or None if it is not to be used.
    scatter: Array | None
    #: Whether the adjustment's blocks are donors, each compared with itself.
    within_donors: bool
    #: Its share of the significance level, before the shares are scaled to add to one.
    share: float
    #: Whether the contrasts are the harmonics of a cycle.
    cyclic: bool = False


def plan_comparisons(
    cells: PlacedCells, rng: np.random.Generator
) -> tuple[list[Comparison], list[str]]:
    """Return the comparisons that these cells allow, and notes on them for the user."""
    labelled = np.isfinite(cells.label)
    if len(np.unique(cells.label[labelled])) < 2:
        return [], ["No gene was tested, because the cells do not have two different time labels."]
    waves, bins = np.zeros((len(labelled), SIZES[-1])), np.full(len(labelled), -1)
    waves[labelled] = _waves(cells.label[labelled], cells.period)
    if cells.groups is None:
        bins[labelled] = _bins(cells.label[labelled], LABEL_BINS)
        target = max(POOLS, 4 * cells.covariates.shape[1])
        units = divide(bins, cells.covariates, target, rng, at_least=4)
        found = [compare(cells, units, waves, 1.0)]
        number, kind = int(labelled.sum()), "labelled cells"
    else:
        donor = np.full(len(labelled), -1)
        donor[labelled] = np.unique(cells.groups[labelled], return_inverse=True)[1]
        number, kind = int(donor.max()) + 1, "groups"
        most = int(np.clip(MOST_POOLS // (2 * number), 2, LABEL_BINS))
        bins[labelled] = _bins(cells.label[labelled], most, donor[labelled])
        found = _by_donor(cells, Pseudobulk(donor), bins, waves, rng)

    comparisons = [each for each in found if each is not None]
    if not comparisons:
        cause = f"there are too few {kind} ({number})"
        if cells.covariates.shape[1] and number > 2:
            cause = f"the covariates cannot be told from time with these {number:,} {kind}"
        return [], [f"No gene was tested, and every q-value is 1, because {cause}."]
    if cells.groups is not None and number < FEW_DONORS:
        return comparisons, [
            f"The gene tests count groups, not cells. With only {number} groups, they can find "
            "only large and consistent changes."
        ]
    return comparisons, []


def _by_donor(
    cells: PlacedCells, donors: Pseudobulk, bins: Index, waves: Array, rng: np.random.Generator
) -> list[Comparison | None]:
    """Compare between donors and within them, each by its share of the labels' variance."""
    labelled = donors.codes >= 0
    trend = waves[:, : _sizes(cells)[0]]
    means = donors.mean(trend, np.ones(len(trend)))[donors.codes[labelled]]
    between = float(means.var(axis=0).sum() / trend[labelled].var(axis=0).sum())
    found = []
    if between > LEAST_SHARE:
        found.append(compare(cells, donors, waves, between, extra=DONOR_VARIANCE))
    if 1 - between > LEAST_SHARE:
        strata = np.where(labelled, donors.codes * LABEL_BINS + bins, -1)
        units = divide(strata, cells.covariates, 0, rng)
        found.append(compare(cells, units, waves, 1 - between, donor=units.first(donors.codes)))
    return found


def compare(
    cells: PlacedCells,
    units: Pseudobulk,
    waves: Array,
    share: float,
    donor: Index | None = None,
    extra: float = 0.0,
    sizes: tuple[int, ...] | None = None,
) -> Comparison | None:
    """Build a comparison, or return None if it has no contrast or too few residual df.

    The (n, Q) ``waves`` are tested, given the cells' covariates and an intercept for each unit's
    ``donor``. ``extra`` is added to each unit's relative variance, and ``sizes`` are the numbers
    of contrasts in the nested tests: by default, those of the test against the labels.
    """
    sizes = sizes or _sizes(cells)
    adjustment = Design(units.mean(cells.covariates, cells.depth), donor)
    residual_df = units.size - len(adjustment.starts) - adjustment.rank
    contrasts = units.mean(waves, cells.depth).T
    left = contrasts - adjustment.regress(contrasts[None], np.ones((1, units.size)))[0][0]
    ranks = [np.linalg.matrix_rank(left[: j + 1], tol=1e-5) for j in range(len(left))]
    kept = np.diff(ranks, prepend=0) > 0
    contrasts = contrasts[kept]
    if not len(contrasts) or residual_df < 2:
        return None
    if donor is not None and (adjustment.lengths > 1).sum() < 2:
        return None
    most = min(len(contrasts), max(sizes[0], (residual_df + 1) // 3), residual_df - 1)
    sizes = tuple(sorted({min(size, most) for size in sizes}))
    spread = units.indicator @ cells.depth**2 / (units.indicator @ cells.depth) ** 2
    axes = np.linalg.qr(left[kept][:most].T)[0]
    return Comparison(
        units=units,
        adjustment=adjustment,
        contrasts=contrasts[:most],
        sizes=sizes,
        spread=spread + extra,
        imbalance=float(np.linalg.norm(spread @ axes) / spread.mean()),
        scatter=_scatter(cells, units),
        within_donors=donor is not None,
        share=share,
        cyclic=cells.period is not None,
    )


def _scatter(cells: PlacedCells, units: Pseudobulk) -> Array | None:
    """The covariates' covariance within each unit, or None if the units are donors."""
    if cells.groups is not None or not cells.counts:
        return None
    off = cells.covariates - units.mean(cells.covariates, cells.depth)[units.codes]
    if np.abs(off[units.codes >= 0]).max(initial=0) < 1e-9:
        return None
    return np.stack([units.mean(off * column[:, None], cells.depth) for column in off.T], axis=1)


def _sizes(cells: PlacedCells) -> tuple[int, ...]:
    return SIZES if cells.period is None else CYCLIC_SIZES


def _waves(label: Array, period: float | None) -> Array:
    """The harmonics of a cycle, or else cosines of the labels' ranks, whatever their spacing."""
    j = np.arange(1, SIZES[-1] + 1)
    if period is not None:
        return np.cos(2 * np.pi * ((j + 1) // 2) * label[:, None] / period + j % 2 * np.pi / 2)
    return np.cos(np.pi * j * (rankdata(label)[:, None] - 0.5) / len(label))


def _bins(label: Array, most: int, donor: Index | None = None) -> Index:
    """A bin for each of a donor's labels, or for each quantile of them if there are too many."""
    bins = np.zeros(len(label), int)
    owners = Pseudobulk(np.zeros(len(label), int) if donor is None else donor).indicator
    for own in np.split(owners.indices, owners.indptr[1:-1]):
        distinct, bins[own] = np.unique(label[own], return_inverse=True)
        if len(distinct) > most:
            bins[own] = (rankdata(label[own]) - 0.5) / len(own) * most
    return bins
