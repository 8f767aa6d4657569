"""Figures 8 and 9, and the agreement of the two samplers."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..case_study import comparison, pipeline, variational
from ..case_study.data import DataUnavailableError
from ..case_study.estimates import HYPERPARAMETERS, VARIABLES, rows
from ..paths import Profile
from . import style
from .entry import Entry
from .style import GUIDE, METHODS, PARAMETERS, PHASES


def shifts(profile: Profile) -> Figure:
    study = pipeline.load(profile)
    if study.cells is None:
        raise DataUnavailableError("no local copy")
    hours = study.cells.hours.to_numpy()
    hsgp = rows(study.gibbs, "x")["mean"].to_numpy()
    stopped, converged = (
        variational.pseudotimes(study.vi, fit)["mean"].to_numpy() for fit in ("stopped", "paper")
    )
    differences = {
        "a": ("HSGP minus hours", hsgp - hours),
        "b": ("Stopped VIGP minus hours", stopped - hours),
        "c": ("HSGP minus stopped VIGP", hsgp - stopped),
        "d": ("Converged VIGP minus hours", converged - hours),
        "e": ("HSGP minus converged VIGP", hsgp - converged),
    }
    figure = style.narrow(6.8)
    panels = figure.subplot_mosaic("a.;bc;de", sharex=True, sharey=True)
    for letter, (title, shift) in differences.items():
        axes = panels[letter]
        axes.axhline(0, color=GUIDE, linewidth=0.8)
        for phase, (label, colour, marker) in PHASES.items():
            chosen = (study.cells.phase == phase).to_numpy()
            axes.scatter(hours[chosen], shift[chosen], 6, colour, marker=marker, label=label, lw=0)
        axes.set(title=f"({letter}) {title}", xlabel="Cell hours")
        axes.tick_params(labelbottom=True, labelleft=True)
    for letter in "abd":
        panels[letter].set_ylabel("Difference in pseudotime")
    handles, labels = panels["a"].get_legend_handles_labels()
    figure.legend(handles, labels, title="Phase", loc=(0.68, 0.78), markerscale=2.4)
    return figure


def hyperparameters(profile: Profile) -> Figure:
    study, published = pipeline.load(profile), comparison.published_hyperparameters()
    genes, position = published.index, np.arange(len(published))
    figure = style.narrow(4.4)
    panels = figure.subplots(1, len(HYPERPARAMETERS), sharey=True)
    for axes, name in zip(panels, HYPERPARAMETERS, strict=True):
        for record, method, offset in ((study.gibbs, "hsgp", -0.24), (study.nuts, "nuts", 0.24)):
            table, (label, colour, marker) = rows(record, name).loc[genes], METHODS[method]
            axes.hlines(position + offset, table["q05"], table["q95"], colour, linewidth=1.2)
            axes.plot(table["mean"], position + offset, marker, color=colour, ms=3.5, label=label)
        label, colour, marker = METHODS["published"]
        axes.plot(published[name], position, marker, color=colour, ms=4.5, label=label)
        axes.set(xscale="log", xlabel=PARAMETERS[name])
        low, high = axes.get_xlim()
        ticks = (1, 2, 3, 5) if high < 8 * low else (1, 3)
        axes.xaxis.set_major_locator(LogLocator(subs=ticks))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        for row in position[::2]:
            axes.axhspan(row - 0.5, row + 0.5, color="#F3F3F3", linewidth=0, zorder=0)
    panels[0].set_yticks(position, genes)
    panels[0].set_ylim(len(genes) - 0.5, -0.5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def samplers(profile: Profile) -> Figure:
    study, colour = pipeline.load(profile), METHODS["hsgp"].colour
    gibbs, nuts = rows(study.gibbs, "x"), rows(study.nuts, "x")
    figure = style.narrow(2.3)
    means, sds, differences = figure.subplots(1, 3)
    for axes, column, title in ((means, "mean", "Mean of $x$"), (sds, "sd", "SD of $x$")):
        axes.scatter(nuts[column], gibbs[column], 6, colour, lw=0, alpha=0.6)
        axes.axline((nuts[column].min(),) * 2, slope=1, color=GUIDE, linewidth=0.8)
        axes.set(title=title, xlabel="NUTS", ylabel="Gibbs")
    split = comparison.split_cells(study.gibbs, study.nuts)
    for axes, column in ((means, "mean"), (sds, "sd")):
        at = split[f"{column}_nuts"], split[f"{column}_gibbs"]
        axes.scatter(*at, 30, facecolors="none", edgecolors=METHODS["nuts"].colour)
    gap = np.concatenate([comparison.gaps(study.gibbs, study.nuts, name) for name in VARIABLES])
    differences.hist(gap.clip(-0.5, 0.5), np.linspace(-0.5, 0.5, 41), color=colour)
    differences.set(title="Gibbs minus NUTS", xlabel="Posterior SDs", ylabel="Parameters")
    return figure


FIGURES = (
    Entry(
        "8",
        shifts,
        caption="How far each method moves each cell, by phase of the cycle: the posterior mean "
        "of its pseudotime minus its measured cell hours, under (a) the HSGP and (b) the VIGP, "
        "stopped after the paper's fixed number of steps, and (c) the difference between the two. "
        "Panels (d) and (e) are our addition, with the same VIGP run to convergence.",
        alt="Five scatter plots of differences in pseudotime against cell hours, with a point "
        "per cell, coloured by phase.",
        needs_data=True,
    ),
    Entry(
        "9",
        hyperparameters,
        caption="Each gene's hyperparameters, on log axes: posterior means with 5% to 95% "
        "intervals from the Gibbs sampler (blue) and NUTS (violet), and the paper's means.",
        alt="Three panels of intervals, one row per gene, for the length-scale, the marginal SD "
        "and the noise SD, with the published values as crosses.",
    ),
    Entry(
        "samplers",
        samplers,
        caption="Gibbs against NUTS. Left and middle: one point per cell, with the line of "
        "equality; rings mark any on which the two differ. Right: the differences of all "
        "posterior means; the end bars hold anything further out.",
        alt="Two scatter plots of Gibbs against NUTS estimates, and a histogram of the "
        "differences between their means.",
    ),
)
