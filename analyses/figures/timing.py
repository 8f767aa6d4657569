"""The run times of the exact GP and the HSGP against N."""

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

from .. import timing
from ..paths import Profile
from . import style
from .entry import Entry


def growth(profile: Profile) -> Figure:
    figure, seconds = style.narrow(3.0), timing.means(profile)
    axes = figure.subplots()
    for method, column in seconds.items():
        label, colour, marker = style.METHODS[str(method)]
        axes.loglog(column.dropna(), color=colour, marker=marker, ms=4, label=label)
    axes.set(xlabel="Observations $N$", ylabel="CPU-seconds a fit")
    axes.set_xticks(seconds.index)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(NullLocator())
    axes.legend()
    return figure


FIGURES = (
    Entry(
        "growth",
        growth,
        caption=f"The time of {sum(timing.RUN.values())} sweeps of each sampler, on the same data "
        f"sets from the main scenario, with {timing.OUTPUTS} outputs and {timing.N_BASIS} sines. "
        "Both axes are logarithmic. Each point is the mean of one to three data sets.",
        alt="The exact GP's time climbs steeply with the number of observations. The HSGP's starts "
        "at the same level and climbs far more slowly.",
    ),
)
