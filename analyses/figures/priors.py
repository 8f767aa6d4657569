"""The map of priors: convergence, coverage and gain against the label's SD."""

from functools import partial

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from ..claims.calibration import NOMINAL
from ..paths import Profile
from ..priors import design
from ..priors.summary import pooled
from . import style
from .entry import Entry
from .panels import legend

_MEASURES = {
    "x_unconverged": ("Inputs with\n$\\hat R$ over 1.05", 0.0),
    "coverage": ("Coverage of\n90% intervals", NOMINAL),
    "gain": ("Label's error\nremoved", 0.0),
}
_PRIORS = {"right": "Right prior", "short": "Too short", "long": "Too long", "default": "Default"}
_LABELS = {"range": "Range = {:g} $\\rho$", "n": "$N$ = {:g}"}
#: Every line is the HSGP, so they differ in shade and not in hue.
_LINES = tuple(zip(style.BASIS_SHADES, "oDP", strict=True))


def map_of_priors(profile: Profile, by: str) -> Figure:
    figure, means = style.narrow(5.0), pooled(design.MAP.load(profile), "prior", by, "s")
    grid = figure.subplots(len(_MEASURES), len(_PRIORS), sharex=True, sharey="row")
    for row, (measure, (label, guide)) in zip(grid, _MEASURES.items(), strict=True):
        for axes, prior in zip(row, _PRIORS, strict=True):
            table = means.loc[prior, measure].unstack(by)
            for level, (colour, marker) in zip(table, _LINES, strict=False):
                name = _LABELS[by].format(level)
                axes.semilogx(table[level], color=colour, marker=marker, ms=3.5, lw=1, label=name)
            style.guide(axes, guide)
        row[0].set_ylabel(label)
        row[0].yaxis.set_major_formatter(PercentFormatter(1, 0))
    for axes, heading in zip(grid[0], _PRIORS.values(), strict=True):
        axes.set_title(heading)
    grid[0, 0].set_xticks((0.1, 0.3, 1, 2), ("0.1", "0.3", "1", "2"))
    grid[0, 0].xaxis.set_minor_locator(NullLocator())
    figure.supxlabel(r"The label's SD over the true length-scale, $s / \rho$", size=9)
    legend(figure, grid[0, 0].get_legend_handles_labels()[0])
    return figure


FIGURES = tuple(
    Entry(
        f"priors-{by}",
        partial(map_of_priors, by=by),
        caption=f"The map, with a line for each {shown}, and a column for each prior on the "
        f"length-scale. A point pools the fits at every {other}, {design.TRIALS} at each.",
        alt="Twelve panels of convergence, coverage and gain against the label's SD. Convergence "
        "fails as that SD nears the length-scale, under each of four priors.",
    )
    for by, shown, other in (("range", "range of $x$", "$N$"), ("n", "$N$", "range"))
)
