"""What observed slopes add: the error of x, and the calibration of the linked model."""

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..derivatives import simulation, summary
from ..paths import Profile
from ..study import sbc
from . import style
from .entry import Entry
from .panels import legend

_FACTORS = {"n": "Observations $N$", "d": "Outputs $D$", "noise": "Slopes' relative noise"}
_RANKED = {"x": "$x$", "rho": r"$\rho$", "alpha": r"$\alpha$", "sigma": r"$\sigma$"}
_RANKED |= {"dy_sigma": "Slopes' SD"}
#: Every model is the HSGP, so those with slopes differ in shade and not in hue.
_LOOKS = dict(
    zip(summary.MODELS, zip((style.GUIDE, *style.BASIS_SHADES), "sDoP", strict=True), strict=True)
)


def errors(profile: Profile) -> Figure:
    figure, fits = style.narrow(2.7), simulation.STUDY.load(profile)
    panels = figure.subplots(1, len(_FACTORS), sharey=True)
    for axes, (factor, label) in zip(panels, _FACTORS.items(), strict=True):
        means = summary.along(fits, factor).groupby(["model", factor])[["error", "label_error"]]
        shares = (means.sum()["error"] / means.sum()["label_error"]).unstack("model")
        for model, (colour, marker) in _LOOKS.items():
            name = summary.MODELS[model]
            axes.semilogx(shares[model], color=colour, marker=marker, ms=4, lw=1, label=name)
        axes.set_xticks(shares.index, [f"{level:g}" for level in shares.index])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlabel(label)
    panels[0].set(ylabel="Error of $x$ over the label's", ylim=(0, 1))
    legend(figure, panels[0].get_legend_handles_labels()[0])
    return figure


def ranks(profile: Profile) -> Figure:
    figure = style.narrow(2.0)
    fits, draws = simulation.STUDY.load(profile), simulation.RANK_DRAWS
    panels = figure.subplots(1, len(_RANKED), sharey=True)
    for axes, (name, title) in zip(panels, _RANKED.items(), strict=True):
        ranked = summary.ranks(fits, "linked", name)
        z, curves = sbc.ecdf_difference(ranked, draws)
        axes.fill_between(z, *sbc.ecdf_band(ranked.shape[1], draws), color="#DDDDDD", linewidth=0)
        axes.plot(z, curves.T, color=_LOOKS["linked"][0], linewidth=0.6, alpha=0.6)
        axes.set(title=title, xticks=(0, 1))
    panels[0].set_ylabel("ECDF minus uniform")
    figure.supxlabel("Fractional rank", size=9)
    return figure


FIGURES = (
    Entry(
        "slopes",
        errors,
        caption="The mean absolute error of $x$, as a share of the label's. Each panel varies one "
        f"factor. Its middle point has {simulation.CENTRAL_TRIALS} data sets and the others "
        f"{simulation.OTHER_TRIALS}, and every model fits the same ones.",
        alt="Three panels, in which the model without slopes has the largest error and the linked "
        "models the smallest. The gap closes as the slopes get noisier.",
    ),
    Entry(
        "slopes-ranks",
        ranks,
        caption="Simulation-based calibration of the linked model: for each parameter, the ECDF "
        "of the truth's ranks minus the uniform one. Uniform ranks keep a whole curve in the band "
        "95% of the time.",
        alt="Five panels, each with a grey oval band and curves that wander about zero.",
    ),
)
