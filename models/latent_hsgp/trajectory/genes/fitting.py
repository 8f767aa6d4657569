"""`fit_trends` tests and smooths every gene, in one pass over the matrix."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import ndtri

from ...core.checks import Array
from ...core.progress import bar
from ..preprocessing.expression import Expression
from .basis import LENGTH_SCALES
from .comparisons import plan_comparisons
from .pseudobulk import Block, PlacedCells, blocks, placed_cells
from .shapes import Cosinor, describe, searched_range, signs
from .significance import p_and_q_values, p_values
from .smoothing import Curves, Smoother
from .trends import COLUMNS, LOG_OF_NONE, Trends

#: Seconds of work before a progress bar appears.
QUIET_SECONDS = 2
#: The genes detected in a cell tell of its depth if there are this many, and change by this factor.
MANY_GENES, DEPTH_CHANGE = 50, 1.2
#: No logarithm of an abundance is larger than the first, and no natural one than the second.
LARGEST_LOG, LARGEST_NATURAL_LOG = 50, np.log1p(1e6)
#: The cells that are looked at to tell the scale of the values.
SAMPLED_CELLS = 100
#: Unlogged totals with a smaller coefficient of variation were normalised to be equal.
EQUAL_TOTALS = 1e-3
BASES = {"e": np.e, "2": 2.0, "10": 10.0}
#: The columns that are in log2 units.
_LOG2_COLUMNS = ("effect", "amplitude", "amplitude_q05", "amplitude_q95")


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
    """Test every gene for change over ``label``, and fit its curves.

    Parameters
    ----------
    expression
        N cells by G genes.
    label
        (N,) time labels. A cell with NaN is left out of the tests, the cosinor and the curves over
        the label. It still shapes the curves over ``state``.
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
    progress
        Whether to show a progress bar.

    Returns
    -------
    Trends
        The table of genes, and their curves over ``state`` and over ``label``.
    """
    cells = placed_cells(expression, label, state, state_draws, period, covariates, groups)
    rng = np.random.default_rng(seed)
    comparisons, notes = plan_comparisons(cells, rng)
    scale = _value_scale(expression, cells)
    # Unlogged abundances are tested as log(1 + value), and their means get the model of counts.
    modelled = replace(cells, counts=cells.counts or scale.abundances)
    over_state, over_label = Smoother(modelled, cells.state, cells.draws, rng), None
    if len(np.unique(cells.label[np.isfinite(cells.label)])) > 1:
        over_label = Smoother(modelled, cells.label, cells.draws[:, :0], rng)
    axis, searched = over_state.axis, searched_range(cells)
    cosinor = None if period is None else Cosinor(modelled, comparisons)

    def fit_block(block: Block) -> dict[str, Array]:
        varies, tested = block.varies(), block
        if scale.abundances:
            tested = block.transformed(np.log1p)
            block = block.transformed(lambda values: values / scale.one_count)
        curves = {"label_bands": over_label.fit(block)} if over_label else {}
        curves["bands"] = over_state.fit(block, curves.get("label_bands"))
        shape = describe(curves["bands"], curves.get("label_bands"), modelled, searched)
        shape |= cosinor.fit(block) if cosinor else {}
        shape["length_scale"] = LENGTH_SCALES[curves["bands"].prior] * np.ptp(axis.edges)
        flat: dict[str, Any] = {"effect": 0.0, "direction": "flat"}
        return {
            "p_values": p_values(tested, comparisons, cells.counts),
            "mean": curves["bands"].mean * scale.one_count,
            **{name: np.where(varies, shape[name], flat.get(name, np.nan)) for name in shape},
            **{name: _stored(curves[name], varies, modelled.counts, scale) for name in curves},
        }

    pools = [each.strata.pools.size for each in (over_state, over_label) if each]
    pools += [each.units.size for each in comparisons]
    parts, detected = [], np.zeros(len(cells.rows))
    options = {"desc": "Genes", "unit": "gene", "delay": QUIET_SECONDS, "leave": False}
    with bar(progress, total=len(expression.genes), **options) as shown:
        for block in blocks(expression, cells.rows, cells.depth, max(pools)):
            parts.append(fit_block(block))
            detected += block.detected()
            shown.update(block.values.shape[1])

    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Trends(
        table=_table(found, scale.log2_factor, expression.genes),
        knots=axis.edges,
        bands=found["bands"],
        counts=cells.counts,
        median_depth=cells.median_depth,
        period=None if period is None else float(period),
        notes=notes + _hidden_depth(cells, detected) + scale.notes,
        label_knots=over_label.axis.edges if over_label else None,
        label_bands=found.get("label_bands"),
        abundances=scale.abundances,
        log2_factor=scale.log2_factor,
        searched=searched,
    )


def _table(found: dict[str, Array], log2_factor: float, genes: pd.Index) -> pd.DataFrame:
    """The genes' table, once the p-values of all the blocks are known."""
    p, q = p_and_q_values(found["p_values"], found["direction"] != "flat")
    z = -ndtri(np.maximum(p, 1e-300) / 2)
    columns = found | {"p_value": p, "q_value": q, "statistic": signs(found["direction"]) * z + 0.0}
    columns |= {name: found[name] * log2_factor for name in _LOG2_COLUMNS if name in found}
    return pd.DataFrame({name: columns[name] for name in COLUMNS if name in columns}, index=genes)


class _ValueScale(NamedTuple):
    """How the values relate to log2 abundance."""

    log2_factor: float  #: log2 of the base of the values' logarithm, or of the link's
    notes: list[str]
    abundances: bool = False  #: whether they are normalised, and not logged
    one_count: float = 1.0  #: the abundance that is modelled as one count: about the least seen


def _value_scale(expression: Expression, cells: PlacedCells) -> _ValueScale:
    """Tell whether the values are logarithms, and to which base."""
    natural = float(1 / np.log(2))
    if cells.counts:
        return _ValueScale(natural, [])
    stored = expression.values.data if sparse.issparse(expression.values) else expression.values
    least = np.fmin.reduce(stored, axis=None) if stored.size else 0
    most = np.fmax.reduce(stored, axis=None) if stored.size else 0
    sample = expression.values[cells.rows[:: 1 + len(cells.rows) // SAMPLED_CELLS]]
    sample = np.array(sample.toarray() if sparse.issparse(sample) else sample, dtype=float)
    positive = sample[np.isfinite(sample) & (sample > 0)]
    if least >= 0 and most > LARGEST_LOG and positive.size:
        return _ValueScale(natural, [], True, float(np.quantile(positive, 0.05)))

    if most <= LARGEST_LOG:
        totals = {name: np.nansum(BASES[name] ** sample - (least >= 0), axis=1) for name in BASES}
        equal = [name for name in BASES if totals[name].std() < EQUAL_TOTALS * totals[name].mean()]
        if len(equal) == 1:
            note = (
                f"`effect` is in log2 units. The cells' totals show logarithms to base {equal[0]}."
            )
            return _ValueScale(float(np.log2(BASES[equal[0]])), [note])
    if least >= 0 and (sample == 0).any() and most <= LARGEST_NATURAL_LOG:
        note = (
            "`effect` is in log2 units, assuming that the values are natural logarithms, as from "
            "log1p. If they are to base 2, or are not logarithms, multiply it by 0.693."
        )
        return _ValueScale(natural, [note])
    note = (
        "`effect` is in log2 units, assuming that the values are logarithms to base 2. If they "
        "are natural ones, multiply it by 1.443; if not logarithms, it is in their own unit."
    )
    return _ValueScale(1.0, [note])


def _stored(curves: Curves, varies: Array, log_link: bool, scale: _ValueScale) -> Array:
    """The bands as they are kept, with those of constant genes exactly flat."""
    level, bands = curves.mean * scale.one_count, curves.bands + np.log(scale.one_count)
    if log_link:
        level = np.log(np.maximum(level, np.exp(LOG_OF_NONE)))
    return np.where(varies[:, None, None], bands, level[:, None, None]).astype(np.float32)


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
