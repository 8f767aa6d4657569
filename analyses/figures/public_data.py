"""The methods on public data sets whose time is known."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..paths import Profile
from ..real_cells import headline, series
from ..real_cells.datasets import SETS
from . import style
from .entry import Entry
from .style import GUIDE, Look

LOOKS = {
    "no_genes": Look("No genes", GUIDE, "|"),
    "regression": Look("Regression", "#999933", "s"),
    "paper": Look("The paper's model", style.BASIS_SHADES[0], "x"),
    "fit": Look("lh.fit", style.BASIS_SHADES[1], "^"),
    "pseudotime": style.METHODS["pseudotime"],
}


def _rows(panels: Sequence[Axes], names: Sequence[str]) -> None:
    """Name the rows of some dot plots, from the top down, and shade every other one."""
    for axes in panels:
        for row in range(0, len(names), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#F3F3F3", zorder=0)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.5, -0.5)


def rivals(profile: Profile, sets: Sequence[str]) -> Figure:
    means, figure = headline.known_times(profile), style.narrow(1.5 + 0.3 * len(sets))
    panels = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    looks = {method: look for method, look in LOOKS.items() if (method, sets[0]) in means.index}
    for axes, score, level in zip(panels, ("error", "coverage"), (1, 0.9), strict=True):
        axes.axvline(level, color=GUIDE, lw=0.8)
        for shift, method in zip(np.linspace(-0.2, 0.2, len(looks)), looks, strict=True):
            values, rows = means.loc[method, score][list(sets)], np.arange(len(sets)) + shift
            label, colour, marker = looks[method]
            axes.plot(values, rows, marker, color=colour, ms=5, mew=1.3, label=label)
    _rows(panels, [headline.TITLES[name] for name in sets])
    panels[0].set(xlabel="Error, over the label's own", xlim=(0, None))
    panels[1].set(xlabel="Coverage of 90% intervals", xlim=(None, 1.03))
    panels[1].xaxis.set_major_formatter(PercentFormatter(1, 0))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    if "fit" in looks:
        settled, fits = headline.converged(profile).sum()
        note = f"{settled} of the {fits} fits of lh.fit and the paper's model converged."
        figure.supxlabel(note, size=9, color=style.ALERT)
    return figure


def ablation(profile: Profile) -> Figure:
    means, figure = headline.ablation(profile), style.narrow(4.4)
    ratio, covered = (means[name].unstack(sort=False) for name in ("ratio", "coverage"))
    overall = headline.geometric_means(ratio).sort_values(ascending=False)
    panels, rows = figure.subplots(1, 2, sharey=True), np.arange(len(overall))
    scores = ((ratio, overall, 1), (covered, covered.mean(axis=1), 0.9))
    for axes, (each, mean, level) in zip(panels, scores, strict=True):
        axes.axvline(level, color=GUIDE, lw=0.8)
        axes.plot(each.loc[overall.index], rows, "|", color=GUIDE, ms=7)
        axes.plot(mean[overall.index], rows, "o", color=LOOKS["pseudotime"].colour, ms=5)
    _rows(panels, list(overall.index))
    panels[0].set_xlabel("Error, over the default's")
    panels[1].set_xlabel("Coverage")
    panels[1].xaxis.set_major_formatter(PercentFormatter(1, 0))
    return figure


def swaps(profile: Profile) -> Figure:
    rates, figure = headline.swap_rates(profile, "design", "data"), style.narrow(5.6)
    names = list(rates.index.unique("data"))
    panels = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for (design, table), marker in zip(rates.groupby("design"), "ox+", strict=True):
        rows = [names.index(name) for name in table.index.get_level_values("data")]
        shares = table["found"] / table["wrong"], table["accused"] / table["right"]
        for axes, share in zip(panels, shares, strict=True):
            colour = LOOKS["pseudotime"].colour
            axes.plot(share, rows, marker, color=colour, mfc="none", ms=6.5, label=design)
            axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    _rows(panels, [headline.TITLES[name] for name in names])
    panels[0].set_xlabel("Wrong labels flagged")
    panels[1].set_xlabel("True labels flagged")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


FIGURES = (
    Entry(
        "public-data",
        partial(rivals, sets=tuple(SETS)),
        caption="How well each method gives back a hidden time, from a label whose SD is a tenth "
        "of the time's range. The vertical lines mark the label's own error, and 90%.",
        alt="Dot plots of error and of coverage for five methods on eight public data sets.",
    ),
    Entry(
        "public-series",
        partial(rivals, sets=tuple(series.CREDITS)),
        caption="The same test on further series, each with at most 5,000 genes.",
        alt="Dot plots of error and of coverage for three methods on fourteen public series.",
    ),
    Entry(
        "ablation",
        ablation,
        caption="The effect of taking one ingredient away, or of changing one constant. Dashes "
        "are data sets, and circles their means.",
        alt="Dot plots of error and of coverage for each change to the method, the worst first.",
    ),
    Entry(
        "swaps",
        swaps,
        caption="The share of labels that are flagged, in each series. A whole bulk series has "
        "two wrong labels, and its four subsets have eight.",
        alt="Dot plots by series. Most wrong labels are flagged, and hardly any true ones.",
    ),
)
