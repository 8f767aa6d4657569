"""One look for every figure. A method keeps its colour throughout, and no other method has it.

Most colours are Okabe and Ito's, or Paul Tol's.
"""

from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

PAGE_WIDTH = 7.5  #: inches; on a phone, such a figure scrolls sideways
PHONE_WIDTH = 5.6  #: the widest figure that a phone shows whole, with text that can be read
DPI = 170
GUIDE = "#777777"  #: reference lines
ALERT = "#CC3311"  #: words that qualify a whole figure


class Look(NamedTuple):
    label: str
    colour: str
    marker: str


METHODS = {
    "hsgp": Look("HSGP", "#0072B2", "o"),
    "exact": Look("Exact GP", "#009E73", "s"),
    "vi": Look("VIGP", "#D55E00", "^"),
    "vi_fixed": Look("VIGP, fixed", "#CC79A7", "v"),
    "vi_fair": Look("VIGP, fair", "#E69F00", "v"),
    "hsgp_auto": Look("HSGP, automatic", "#882255", "*"),
    "nuts": Look("HSGP by NUTS", "#6A3D9A", "D"),
    "pseudotime": Look("lh.pseudotime", "#117733", "o"),
    "published": Look("Published", "#000000", "x"),
}
#: The HSGP's blue, from the smallest of a scenario's three bases to the largest.
BASIS_SHADES = ("#56B4E9", METHODS["hsgp"].colour, "#00304F")
PHASES = {
    "G1": Look("G1", "#332288", "o"),
    "S-ph": Look("S", "#44AA99", "^"),
    "G2M": Look("G2/M", "#CC6677", "s"),
}
PARAMETERS = {
    "x": "Pseudotime $x$",
    "rho": r"Length-scale $\rho$",
    "alpha": r"Marginal SD $\alpha$",
    "sigma": r"Noise SD $\sigma$",
    "mu": r"Intercept $\mu$",
}

_SETTINGS: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": DPI,
}


def applied() -> AbstractContextManager[None]:
    """Draw and save inside this context."""
    return mpl.rc_context(_SETTINGS)


def page(height: float, width: float = PAGE_WIDTH) -> Figure:
    """An empty figure, which pyplot does not track."""
    return Figure(figsize=(width, height), layout="constrained")


def narrow(height: float) -> Figure:
    """An empty figure that a phone shows whole."""
    return page(height, PHONE_WIDTH)


def guide(axes: Axes, level: float) -> None:
    """A dashed line across a panel, at a level against which the rest is read."""
    across = axes.get_yaxis_transform()
    axes.hlines(level, 0, 1, GUIDE, "dashed", linewidth=0.9, transform=across, zorder=0.9)
    axes.update_datalim([(0, level)], updatex=False)
    axes.autoscale_view()


def mark_as_toy(figure: Figure) -> None:
    figure.text(
        0.5,
        0.5,
        "SMOKE TEST: NOT A RESULT",
        ha="center",
        va="center",
        rotation=12,
        size=3.7 * figure.get_figwidth(),
        weight="bold",
        color=ALERT,
        alpha=0.35,
    )
