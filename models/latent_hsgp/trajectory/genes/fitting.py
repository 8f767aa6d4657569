"""`fit_trends` tests and smooths every gene, in one pass over the matrix."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.checks import Array
from ...core.progress import bar
from ..preprocessing.expression import Expression
from .comparisons import Comparison, plan_comparisons
from .pseudobulk import Block, PlacedCells, blocks, placed_cells
from .shapes import describe
from .significance import p_and_q_values, p_values
from .smoothing import Smoother
from .trends import COLUMNS, LOG_OF_NONE, Trends

#: Seconds of work before a progress bar appears.
QUIET_SECONDS = 2
#: The genes detected in a cell tell of its depth if there are this many, and change by this factor.
MANY_GENES, DEPTH_CHANGE = 50, 1.2


def fit_trends(
    expression: Expression,
    label: ArrayLike,
    state: ArrayLike,
    state_draws: ArrayLike,
    period: float | None = None,
    covariates: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    seed: int | None = 0,
    progress: bool = False,
) -> Trends:
    """Test every gene for change over ``label``, and fit its curve over ``state``.

    Parameters
    ----------
    expression
        N cells by G genes.
    label
        (N,) time labels. A cell with NaN is left out of the tests, and still shapes the curves.
    state, state_draws
        (N,) mean pseudotimes and (N, K) joint draws of them, which may come from these same genes.
        A cell whose state is NaN is ignored.
    period
        The length of the cycle, if time is cyclic on (0, period).
    covariates
        (N, C) numbers to adjust for, with no intercept.
    groups
        (N,) integer codes of donors or samples, which the tests then count in place of cells.
    seed
        Decides which of the cells that are alike in label and covariates are pooled together.
    """
    cells = placed_cells(expression, label, state, state_draws, period, covariates, groups)
    rng = np.random.default_rng(seed)
    comparisons, notes = plan_comparisons(cells, rng)
    smoother = Smoother(cells, rng)
    pools = max([smoother.strata.pools.size, *(each.units.size for each in comparisons)])
    parts, detected = [], np.zeros(len(cells.rows))
    options = {"desc": "Genes", "unit": "gene", "delay": QUIET_SECONDS, "leave": False}
    with bar(progress, total=len(expression.genes), **options) as shown:
        for block in blocks(expression, cells.rows, cells.depth, pools):
            parts.append(_fit_block(block, comparisons, smoother))
            detected += block.detected()
            shown.update(block.values.shape[1])

    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    found["p_value"], found["q_value"] = p_and_q_values(
        found["p_values"], found["direction"] != "flat"
    )
    return Trends(
        table=pd.DataFrame({name: found[name] for name in COLUMNS}, index=expression.genes),
        knots=smoother.axis.edges,
        bands=found["bands"],
        counts=cells.counts,
        median_depth=cells.median_depth,
        period=None if period is None else float(period),
        notes=notes + _hidden_depth(cells, detected),
    )


def _hidden_depth(cells: PlacedCells, detected: Array) -> list[str]:
    """A caution, if normalised values seem to come from depths that change with time."""
    labelled = np.isfinite(cells.label)
    if cells.counts or not labelled.any():
        return []
    first, last = np.quantile(cells.label[labelled], [1 / 3, 2 / 3])
    early, late = detected[cells.label <= first].mean(), detected[cells.label >= last].mean()
    if max(early, late) < max(MANY_GENES, DEPTH_CHANGE * min(early, late)):
        return []
    return [
        f"Early cells have {early:,.0f} genes that are not zero, and late ones {late:,.0f}. If "
        "that comes from sequencing depth, normalised values make many genes seem to change. "
        "Give raw counts, whose test allows for depth."
    ]


def _fit_block(block: Block, comparisons: list[Comparison], smoother: Smoother) -> dict[str, Array]:
    counts, varies = smoother.counts, block.varies()
    bands, mean = smoother.fit(block)
    shape = describe(bands[:, 0], smoother.axis, smoother.cells)
    level = np.log(np.maximum(mean, np.exp(LOG_OF_NONE))) if counts else mean
    bands[~varies] = level[~varies, None, None]
    unmeasured = ~block.exposure(smoother.bins).any(axis=1)
    bands[unmeasured] = mean[unmeasured] = np.nan
    flat: dict[str, Any] = {"effect": 0.0, "direction": "flat", "peak": np.nan, "steepest": np.nan}
    return {
        "p_values": p_values(block, comparisons, counts),
        **{name: np.where(varies, shape[name], flat[name]) for name in flat},
        "mean": mean,
        "bands": bands.astype(np.float32),
    }
