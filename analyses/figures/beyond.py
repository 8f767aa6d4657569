"""Figures of our own on the study: its summary, and what its further arms show."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simulations.scenarios import OUTPUT_COUNTS, SCENARIOS

from ..claims.calibration import NOMINAL
from ..claims.measures import contrast, mean
from ..paths import Profile
from ..study.sbc import Estimate
from ..summaries.evidence import Evidence, hsgp_series, title
from . import style
from .entry import Entry
from .panels import keys, legend, looks
from .recovery import MEASUREMENT
from .style import Look

D = OUTPUT_COUNTS[-1]
AUTOMATIC, FAIR = "HSGP, automatic", "VIGP, fair"


def summary(profile: Profile) -> Figure:
    evidence, figure = Evidence(profile), style.narrow(3.1)
    small, _, large = hsgp_series("se")
    shown = [looks("se")[name] for name in ("Exact GP", small, large, "VIGP", FAIR)]
    error, coverage = figure.subplots(1, 2, sharex=True)
    for place, look in enumerate(shown):
        cells = [cell for _, cell in evidence.select("se", look.label, d=D).groupby("n")]
        x = np.arange(len(cells)) + 0.1 * (place - 2)
        _intervals(error, x, [mean(cell, "x_abs_bias") for cell in cells], look)
        _intervals(coverage, x, [mean(cell, "x_coverage90") for cell in cells], look)
    _labelled_guide(error, MEASUREMENT["abs_bias"], "The measurement alone")
    style.guide(coverage, NOMINAL)
    error.set(title="How far off?", ylabel="Mean error of the inputs", ylim=(0, 0.27))
    coverage.set(title="How honest?", ylabel="Coverage of 90% intervals")
    coverage.yaxis.set_major_formatter(PercentFormatter(1, 0))
    for axes in (error, coverage):
        axes.set_xticks(range(3), SCENARIOS["se"].sizes)
        axes.set_xlabel("Observations $N$")
    legend(figure, keys(shown))
    return figure


def resolution(profile: Profile) -> Figure:
    evidence, figure = Evidence(profile), style.narrow(4.2)
    scenarios = "se", "se_wide_rho", "se_n1000"
    grid = figure.subplots(2, len(scenarios), sharex=True, sharey="row")
    for (error, coverage), scenario in zip(grid.T, scenarios, strict=True):
        n = SCENARIOS[scenario].sizes[-1]
        for names, method in ((hsgp_series(scenario), "hsgp"), ([AUTOMATIC], "hsgp_auto")):
            cells = [evidence.select(scenario, name, n=n, d=D) for name in names]
            x, look = np.array([density(cell) for cell in cells]), style.METHODS[method]
            _intervals(error, x, [mean(cell, "x_abs_bias") for cell in cells], look)
            _intervals(coverage, x, [mean(cell, "x_coverage90") for cell in cells], look)
        style.guide(coverage, NOMINAL)
        error.set_title(f"{title(scenario).removesuffix(', N = 1000')}\nN = {n}", size=9)
    grid[0, 0].set(ylabel="Absolute bias", ylim=(0, None), xlim=(0, None))
    grid[1, 0].set_ylabel("Coverage")
    grid[1, 0].yaxis.set_major_formatter(PercentFormatter(1, 0))
    grid[1, 1].set_xlabel("Sines per unit of the box's width")
    papers = style.METHODS["hsgp"]._replace(label="The paper's three bases")
    legend(figure, keys([papers, style.METHODS["hsgp_auto"]]))
    return figure


def fair_vigp(profile: Profile) -> Figure:
    evidence, figure = Evidence(profile), style.narrow(4.6)
    small, _, large = hsgp_series("se")
    shown, sizes = [looks("se")[name] for name in (small, large, AUTOMATIC)], SCENARIOS["se"].sizes
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for row, scenario in zip(grid, ("se", "se_wide_rho"), strict=True):
        for axes, rival in zip(row, ("VIGP", FAIR), strict=True):
            for place, look in enumerate(shown):
                gaps = [contrast(evidence, scenario, look.label, rival, n=n) for n in sizes]
                _intervals(axes, np.arange(len(sizes)) + 0.1 * (place - 1), gaps, look)
            style.guide(axes, 0)
        row[0].set_ylabel(f"{title(scenario)}\nChange in bias")
    for axes, heading in zip(grid[0], ("the paper's", "the fair"), strict=True):
        axes.set_title(f"Against {heading} VIGP")
    for axes in grid[1]:
        axes.set_xticks(range(len(sizes)), sizes)
        axes.set_xlabel("Observations $N$")
    grid[0, 0].yaxis.set_major_formatter(PercentFormatter(1, 0))
    legend(figure, keys(shown))
    return figure


def density(fits: pd.DataFrame) -> float:
    """Sines per unit of width. The highest frequency of a basis is pi times this."""
    return float((fits["n_basis"] / (fits["box_high"] - fits["box_low"])).mean())


def _intervals(axes: Axes, x: np.ndarray, estimates: list[Estimate], look: Look) -> None:
    value, low, high = np.transpose(estimates)
    axes.vlines(x, low, high, look.colour, linewidth=1.2)
    size = 7 if look.marker == "*" else 4
    axes.plot(x, value, color=look.colour, marker=look.marker, ms=size, lw=0.6)


def _labelled_guide(axes: Axes, level: float, label: str) -> None:
    style.guide(axes, level)
    where = axes.get_yaxis_transform()
    axes.text(1, 1.01 * level, label, transform=where, ha="right", va="bottom", color=style.GUIDE)


FIGURES = (
    Entry(
        "summary",
        summary,
        caption=f"The paper's main scenario, with {D} outputs. HSGP($M$) has $M$ sines, and the "
        "fair VIGP has the HSGP's priors, bounds, intercepts and hyperparameters for each output, "
        "and more inducing points. Bars are 95% intervals.",
        alt="Error and coverage against sample size for five methods. The paper's VIGP has the "
        "largest error, and both VIGPs cover far under 90%. The smaller HSGP falls behind at the "
        "largest size.",
    ),
    Entry(
        "resolution",
        resolution,
        caption=f"Bias and coverage at $D = {D}$, against the finest detail that a basis can draw. "
        "Bars are 95% intervals.",
        alt="In three scenarios, bias falls and coverage rises towards 90% as the sines get "
        "denser. The automatic basis is the densest, and covers 90% in each.",
    ),
    Entry(
        "fair-vigp",
        fair_vigp,
        caption="The HSGP's bias relative to each VIGP's, on the same data sets and over all $D$. "
        "Below the dashed line the HSGP is the more accurate. Bars are 95% intervals.",
        alt="Against the paper's VIGP every HSGP lies well below zero. Against the fair VIGP they "
        "lie near zero, and the smallest basis rises above it at the largest size.",
    ),
)
