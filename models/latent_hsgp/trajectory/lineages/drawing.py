"""The figure of a tree of lineages and its cells."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.checks import Array
from ...report import figures
from ...report.figures import GREY, MAX_NAME, PALETTE, CellColours
from ...report.layout import short
from ...report.scatter import evenly
from .cautions import DECIDED
from .result import Lineages

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 4000
#: The SD of the cells' vertical jitter, in gaps between lineages.
_JITTER = 0.05


def draw_tree(ax: Axes, tree: Lineages, pseudotime: Array, colours: CellColours | None) -> None:
    """Draw the tree, its splits' 90% intervals, and the cells.

    Each lineage has a height, and a cell's is the mean of those, weighted by its fates. So cells
    that have the population's shares lie on the trunk.

    Parameters
    ----------
    ax
        Where to draw.
    tree, pseudotime
        The lineages, and each cell's mean pseudotime.
    colours
        The cells' colours. By default a cell has its lineage's, or is grey if that is uncertain.
    """
    from matplotlib.colors import to_rgba_array

    rows = np.flatnonzero(np.isfinite(pseudotime))
    rows = rows[evenly(pseudotime[rows], _MOST_CELLS)]
    fates, x = tree.fates.to_numpy()[rows], pseudotime[rows]
    count, shares = fates.shape[1], fates.mean(axis=0)
    heights = np.argsort(_leaf_order(tree))
    if colours is None:
        own = to_rgba_array([PALETTE[k % len(PALETTE)] for k in range(count)] + [GREY])
        rgba = own[np.where(fates.max(axis=1) > DECIDED, fates.argmax(axis=1), -1)]
    else:
        rgba = colours.rgba[rows]
        colours.add_key(ax)
    jitter = np.random.default_rng(0).normal(0, _JITTER * np.sqrt(count - 1), len(rows))
    figures.points(ax, x, fates @ heights + jitter, rgba)

    def height(lineages: list[int]) -> float:
        return float(np.average(heights[lineages], weights=shares[lineages] + 1e-9))

    style: dict[str, Any] = {"color": "black", "linewidth": 1}
    start = x.min()
    born = {tuple(range(count)): start}
    dates = tree.branches[["time", "time_q05", "time_q95"]].to_numpy(float)
    for (left, right), (time, low, high) in zip(tree.sides, dates, strict=True):
        parent = sorted(left + right)
        y, since = height(parent), born.pop(tuple(parent))
        if np.isinf(low):  # no trunk was seen, so none is drawn
            time = start
        else:
            ax.plot([min(since, time), time], [y, y], **style)
            ax.plot([time, time], [height(left), height(right)], **style)
            ax.plot([low, high], [y, y], color=figures.ORANGE, linewidth=4, alpha=0.8)
        born |= {tuple(sorted(side)): time for side in (left, right)}
    for (leaf,), since in born.items():
        end = x[fates[:, leaf] > 0.5].max(initial=since)
        ax.plot([since, end], [heights[leaf]] * 2, **style)
    ax.set_yticks(heights, [short(name, MAX_NAME) for name in tree.fates], parse_math=False)
    ax.set(xlabel="Pseudotime", ylabel="Lineage", ylim=(count - 0.6, -0.4))


def _leaf_order(tree: Lineages) -> list[int]:
    """The lineages in an order in which no branches cross: left before right at every split."""
    return sorted(range(tree.fates.shape[1]), key=lambda k: [k in right for _, right in tree.sides])
