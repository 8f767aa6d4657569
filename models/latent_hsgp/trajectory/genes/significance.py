"""P-values for a change in each gene's mean over the labels. The pseudotime has no part in them.

The test is an F test on the residuals from a model with no time in it, with one safeguard. Its
variance is the larger of the pooled estimate and the sandwich estimate along the fitted change.
The first fails when an outlier or a few counts make the change, and the second when a run of
zeros makes it.
"""

import numpy as np
from scipy.special import fdtrc
from scipy.stats import false_discovery_control

from ...core.checks import Array
from . import nulls
from .arrays import Index, ratio
from .blocks import Block
from .comparisons import Comparison
from .regression import Design

#: Genes times units in one step, few enough to stay in the processor's cache.
CHUNK = 2**15
#: Beyond this leverage a unit's residual says nothing of its noise.
MOST_LEVERAGE = 0.9
#: The share of genes in which donors may have trends of their own, and still be taken as alike.
OWN_TRENDS = 0.1

#: The columns of a gene's evidence. Two are p-values for a change, which differ only for donors
#: seen at several times: each donor counts once, or once a time. The third is a p-value for the
#: donors' having trends of their own, or NaN.
BY_DONOR, BY_SAMPLE, DISAGREEMENT = range(3)


def evidence(block: Block, comparisons: list[Comparison], counts: bool) -> Array:
    """(g, 3) p-values: those of the comparisons, joined by a weighted Bonferroni rule."""
    found = np.tile([1.0, 1.0, np.nan], (block.values.shape[1], 1))
    whole = sum(comparison.share for comparison in comparisons)
    null = nulls.of_counts if counts else nulls.of_values
    for comparison in comparisons:
        totals, exposure = block.totals(comparison.units), block.exposure(comparison.units)
        step = max(CHUNK // comparison.units.size, 16)
        for genes in (slice(start, start + step) for start in range(0, len(found), step)):
            p = _nested_tests(comparison, *null(comparison, totals[genes], exposure[genes]))
            p[:, :DISAGREEMENT] *= whole / comparison.share
            found[genes] = np.fmin(found[genes], p)
    return found


def conclude(found: Array, varies: Index) -> tuple[Array, Array]:
    """P-values, and Benjamini and Hochberg's q-values among the genes that vary at all.

    A donor's times count apart only if the genes together show that donors seldom have trends of
    their own. The p-values for that are then uniform, and one less twice their mean is near zero.
    """
    unchanged = found[varies & (found[:, BY_DONOR] > 0.05), DISAGREEMENT]
    checks = unchanged[np.isfinite(unchanged)]
    alike = checks.size and 1 - 2 * checks.mean() + (3 * checks.size) ** -0.5 < OWN_TRENDS
    p = np.where(varies, found[:, BY_SAMPLE if alike else BY_DONOR], 1.0)
    q = np.ones(len(p))
    if varies.any():
        q[varies] = false_discovery_control(p[varies])
    return p, q


def _nested_tests(comparison: Comparison, values: Array, weights: Array, floor: Array) -> Array:
    """The tests on the first few contrasts and on more of them, joined by Simes's rule."""
    design = comparison.adjustment
    residual, directions = _adjusted(comparison, values, weights)
    scores = (directions @ residual[..., None])[..., 0]
    in_block = design.block_sums((weights > 0).astype(int))
    units, donors = in_block.sum(axis=1), (in_block > 1).sum(axis=1)
    spare = units - (in_block > 0).sum(axis=1) - design.rank
    leverage = ratio(weights, design.block_sums(weights)[:, design.block])
    leverage += ratio(design.rank, units)[:, None]
    # Rounding leaves a residual even where the covariates explain everything.
    floor = np.maximum(floor, 1e-18 * (weights * values**2).sum(axis=1))

    found = []
    for size in comparison.sizes:
        used = directions[:, :size]
        fitted = (scores[:, None, :size] @ used)[:, 0]
        explained, error = (scores[:, :size] ** 2).sum(axis=1), residual - fitted
        own = np.einsum("gqu,gqu->gu", used, used)
        tested = np.rint(own.sum(axis=1))
        freedom = least = spare - tested
        if comparison.within_donors:
            reach = ratio(design.block_sums(fitted**2), explained[:, None])
            parts = design.block_sums(fitted * error), design.block_sums(fitted * residual)
            least = np.minimum(freedom, donors - 1)
        else:
            reach, parts = leverage + own, (fitted * error, fitted * residual)
        terms = np.where(reach < MOST_LEVERAGE, ratio(parts[0] ** 2, 1 - reach), parts[1] ** 2)
        pooled, sandwich = ratio((error**2).sum(axis=1), freedom), ratio(terms.sum(1), explained)
        statistic = ratio(explained, tested * np.maximum.reduce([pooled, sandwich, floor]))
        found.append(_tail(statistic, tested, np.array([least, freedom])))

    ordered = np.sort(np.nan_to_num(found, nan=1.0), axis=0)
    simes = (ordered.T * len(found) / np.arange(1, len(found) + 1)).min(axis=-1)
    disagreement = np.full(len(simes), np.nan)
    if comparison.within_donors:
        disagreement = _disagreement(design, fitted, error, donors - 1, freedom)
    return np.column_stack([simes, disagreement])


def _disagreement(design: Design, fitted: Array, error: Array, df: Index, freedom: Array) -> Array:
    """The F test for letting each donor scale the fitted change by its own factor."""
    between = ratio(design.block_sums(fitted * error) ** 2, design.block_sums(fitted**2)).sum(1)
    rest = ratio((error**2).sum(axis=1) - between, freedom - df)
    return _tail(ratio(between, df * rest), df, freedom - df)


def _tail(statistic: Array, top: Index, bottom: Array) -> Array:
    """The upper tail of F, or NaN where there are no degrees of freedom."""
    p = fdtrc(np.maximum(top, 1), np.maximum(bottom, 1), statistic)
    return np.where((top > 0) & (bottom > 0), p, np.nan)


def _adjusted(comparison: Comparison, values: Array, weights: Array) -> tuple[Array, Array]:
    """The (g, U) values and (g, Q, U) orthonormal contrasts, adjusted and times root weights.

    A contrast that a gene's missing values or zeros make redundant becomes zero.
    """
    contrasts = comparison.contrasts
    stacked = np.empty((len(values), len(contrasts) + 1, values.shape[1]))
    stacked[:, 0], stacked[:, 1:] = values, contrasts
    stacked -= comparison.adjustment.regress(stacked, weights)[0]
    stacked *= np.sqrt(weights)[:, None]
    directions, negligible = stacked[:, 1:], 1e-10 * weights.sum(axis=1)
    for j in range(len(contrasts)):
        new, earlier = directions[:, j], directions[:, :j]
        if j:
            new -= ((earlier @ new[..., None]).mT @ earlier)[:, 0]
        length = np.einsum("gu,gu->g", new, new)
        new *= ratio(length > negligible, np.sqrt(length))[:, None]
    return stacked[:, 0], directions
