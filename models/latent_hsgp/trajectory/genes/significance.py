"""P-values for a change in each gene's mean over the labels. The pseudotime has no part in them.

The test is an F test on the residuals from a model with no time in it, with one safeguard. Its
variance is the larger of the pooled estimate and the sandwich estimate along the fitted change.
The first fails when an outlier or a few counts make the change, and the second when a run of
zeros makes it. Nested tests on more and more contrasts are joined by Simes's rule.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc
from scipy.stats import false_discovery_control

from ...core.checks import Array
from .comparisons import Comparison
from .pseudobulk import Block, Index, ratio
from .regression import Design, fit_means

#: The pseudocount in the shallowest unit. Deeper ones get more, in proportion.
PSEUDOCOUNT = 3.0
#: The shift, in standard errors, that the logarithm may give a test of pools of unequal size.
TOLERATED_BIAS = 0.25
#: A limit, in natural logs, for genes with so few counts that their slopes are wild.
MOST_EXCESS = 2.0
#: Genes times units in one step, few enough to stay in the processor's cache.
CHUNK = 2**15
#: Beyond this leverage a unit's residual says nothing of its noise.
MOST_LEVERAGE = 0.9
#: The share of genes in which donors may have trends of their own, and still be taken as alike.
OWN_TRENDS = 0.1
#: The nested tests' shares of the level on a cycle, where most rhythms are close to one cosine.
CYCLIC_LEVELS = (0.9, 0.08, 0.02)
#: A cycle is evenly sampled if no unit has more than this many times the mean leverage.
EVEN_LEVERAGE = 1.6

#: The columns of a gene's p-values. Two are p-values for a change, which differ only for donors
#: seen at several times: each donor counts once, or once a time. The third is a p-value for the
#: donors' having trends of their own, or NaN.
BY_DONOR, BY_SAMPLE, HETEROGENEITY = range(3)


class NullResiduals(NamedTuple):
    """Each gene's values in the units of a comparison, weighted as under the null."""

    values: Array  #: (g, U)
    weights: Array  #: (g, U) their precisions, up to a factor; zero for a unit that says nothing
    floor: Array  #: (g,) the least variance that is believed, at a weight of one


def null_of_counts(comparison: Comparison, totals: Array, exposure: Array) -> NullResiduals:
    """Counts y against their expectation m, from a Poisson regression on the adjustment alone.

    The mean of r = y / m is one at any depth, but log r has more power where genes change many
    times over. The value is (1 + c) log(r + c), less the bias that Poisson noise gives it. The
    constant c is large, and the value linear in y, wherever depth or pooling could bias a log.
    """
    rate = _rate(comparison, totals, exposure)
    # Where a batch or a donor has no count at all, its units say nothing about time.
    usual = ratio(totals.sum(axis=1), exposure.sum(axis=1))[:, None]
    expected = np.where((rate > 1e-3 * usual) | (totals > 0), rate * exposure, 0.0)
    relative, counting = ratio(totals, expected), ratio(1, expected)
    phi, _ = dispersion(relative - 1, expected, comparison.spread)
    bias = comparison.imbalance * np.sqrt(phi * comparison.spread.mean()) / 2
    c = np.maximum(PSEUDOCOUNT * counting.max(axis=1), bias / TOLERATED_BIAS - 1)
    c = np.maximum(c, 1e-3)[:, None]
    values = np.log1p((relative - 1) / (1 + c)) + relative * counting / (2 * (relative + c) ** 2)
    values *= 1 + c
    _, weights = dispersion(values, expected, comparison.spread)
    return NullResiduals(
        values, weights, ratio((weights * counting).sum(axis=1), (weights > 0).sum(axis=1))
    )


def null_of_values(comparison: Comparison, totals: Array, exposure: Array) -> NullResiduals:
    """The units' means.

    Three zeros against three ones have no variance within either side, and yet arise by chance.
    So a gene with tied zeros is taken as rounded, to the size of its smallest other value.
    """
    means = ratio(totals, exposure)
    beyond_cells = comparison.spread - 1 / comparison.units.cells
    weights = exposure / (1 + beyond_cells * exposure)
    tied = ((means == 0) & (weights > 0)).sum(axis=1) > 1
    smallest = (weights * means**2).min(axis=1, where=means != 0, initial=np.inf)
    return NullResiduals(means, weights, np.where(tied & np.isfinite(smallest), smallest / 12, 0.0))


def _rate(comparison: Comparison, totals: Array, exposure: Array) -> Array:
    """Counts per depth, from the adjustment alone.

    Covariates vary within a pool, and the mean of exp(b x) is above exp(b mean x), by about
    exp(b' cov(x) b / 2). Left out, that would pass for time wherever cov(x) changes with it.
    """
    rate, slopes = fit_means(comparison.adjustment, totals, exposure, counts=True)
    if comparison.scatter is None:
        return rate
    scatter = comparison.scatter.reshape(len(comparison.scatter), -1)
    for _ in range(2):
        pairs = (slopes[:, :, None] * slopes[:, None]).reshape(len(slopes), -1)
        excess = np.exp(np.minimum(pairs @ scatter.T / 2, MOST_EXCESS))
        rate, slopes = fit_means(comparison.adjustment, totals, exposure * excess, counts=True)
    return rate * excess


def dispersion(residual: Array, expected: Array, spread: Array) -> tuple[Array, Array]:
    """phi by weighted moments, and the weights, if the variance is 1 / expected + phi spread."""
    weights, excess = expected, residual**2 - ratio(1, expected)
    for _ in range(3):
        phi = ratio(np.maximum((weights**2 * excess) @ spread, 0), weights**2 @ spread**2)
        weights = expected / (1 + phi[:, None] * spread * expected)
    return phi, weights


def p_values(block: Block, comparisons: list[Comparison], counts: bool) -> Array:
    """(g, 3) p-values: those of the comparisons, joined by a weighted Bonferroni rule."""
    found = np.tile([1.0, 1.0, np.nan], (block.values.shape[1], 1))
    whole = sum(comparison.share for comparison in comparisons)
    null = null_of_counts if counts else null_of_values
    for comparison in comparisons:
        totals, exposure = block.totals(comparison.units), block.exposure(comparison.units)
        step = max(CHUNK // comparison.units.size, 16)
        for genes in (slice(start, start + step) for start in range(0, len(found), step)):
            p = _nested_tests(comparison, *null(comparison, totals[genes], exposure[genes]))
            p[:, :HETEROGENEITY] *= whole / comparison.share
            found[genes] = np.fmin(found[genes], p)
    return found


def p_and_q_values(found: Array, varies: Index) -> tuple[Array, Array]:
    """P-values, and Benjamini and Hochberg's q-values among the genes that vary at all.

    A donor's times count apart only if the genes together show that donors seldom have trends of
    their own. The p-values for that are then uniform, and one less twice their mean is near zero.
    """
    unchanged = found[varies & (found[:, BY_DONOR] > 0.05), HETEROGENEITY]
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
    residual_df = units - (in_block > 0).sum(axis=1) - design.rank
    leverage = ratio(weights, design.block_sums(weights)[:, design.block])
    leverage += ratio(design.rank, units)[:, None]
    # Rounding leaves a residual even where the covariates explain everything.
    floor = np.maximum(floor, 1e-18 * (weights * values**2).sum(axis=1))

    found: list[Array] = []
    heterogeneity = np.full(len(values), np.nan)
    for size in comparison.sizes:
        used = directions[:, :size]
        fitted = (scores[:, None, :size] @ used)[:, 0]
        explained, error = (scores[:, :size] ** 2).sum(axis=1), residual - fitted
        own = np.einsum("gqu,gqu->gu", used, used)
        tested = np.rint(own.sum(axis=1))
        error_df = least = residual_df - tested
        if comparison.within_donors:
            hat = ratio(design.block_sums(fitted**2), explained[:, None])
            parts = design.block_sums(fitted * error), design.block_sums(fitted * residual)
            least = np.minimum(error_df, donors - 1)
        else:
            hat, parts = leverage + own, (fitted * error, fitted * residual)
        terms = np.where(hat < MOST_LEVERAGE, ratio(parts[0] ** 2, 1 - hat), parts[1] ** 2)
        pooled, sandwich = ratio((error**2).sum(axis=1), error_df), ratio(terms.sum(1), explained)
        if comparison.cyclic and not comparison.within_donors and not found:
            # With even leverage, the pooled variance is already the mean of the sandwich variances
            # of the first cosine and sine, and is less noisy.
            sandwich = np.where(own.max(axis=1) * units <= EVEN_LEVERAGE * tested, 0, sandwich)
        variance = np.maximum.reduce([pooled, sandwich, floor])
        # Donors' own trends are sought along the largest test or, on a cycle, the weightiest.
        if comparison.within_donors and not (comparison.cyclic and found):
            heterogeneity = _heterogeneity(design, fitted, error, donors - 1, error_df)
        statistic = ratio(explained, tested * variance)
        found.append(_f_tail(statistic, tested, np.array([least, error_df])))

    levels = np.array(CYCLIC_LEVELS[: len(found)]) if comparison.cyclic else np.ones(len(found))
    simes = _weighted_simes(np.nan_to_num(found, nan=1.0), levels).T
    return np.column_stack([simes, heterogeneity])


def _weighted_simes(p: Array, levels: Array) -> Array:
    """The least, along the first axis, of each p over the share of the level of those up to it."""
    order = p.argsort(axis=0)
    ordered = np.take_along_axis(p, order, axis=0)
    return (ordered * levels.sum() / levels[order].cumsum(axis=0)).min(axis=0)


def _heterogeneity(
    design: Design, fitted: Array, error: Array, df: Index, error_df: Array
) -> Array:
    """The F test for letting each donor scale the fitted change by its own factor."""
    between = ratio(design.block_sums(fitted * error) ** 2, design.block_sums(fitted**2)).sum(1)
    rest = ratio((error**2).sum(axis=1) - between, error_df - df)
    return _f_tail(ratio(between, df * rest), df, error_df - df)


def _f_tail(statistic: Array, top: Index, bottom: Array) -> Array:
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
