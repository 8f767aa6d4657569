"""The report of ``fit``."""

import numpy as np
import pandas as pd

from ..core.checks import Array
from ..core.labels import Labels
from ..core.priors import PARAMETERS
from ..io.reading import prepare
from ..posterior import description
from ..posterior.curves import Draw, argument, function_values, occupied, spaced_draws
from ..posterior.draws import Posterior
from . import figures, fit_text, flags, layout, scatter, sections, svg
from .figures import GeneCurve
from .layout import counted, estimate, paragraph, short

#: Genes that are drawn, that are listed, and that the folds hold.
_CURVES, _LISTED, _FOLDED = 12, 15, 500
#: Cells in one gene's figure, at most, and in all the folded figures together.
_PANEL_CELLS, _FOLDED_CELLS = 1000, 20_000
_POINTS = 60
#: Posterior draws behind a curve; and behind the ranking, if there are more genes than this.
_DRAWS, _RANKING_DRAWS, _MANY_GENES = 400, 50, 500
_HEAT_MAP_GENES, _STRONGEST_PAIRS = 60, 10
_MEANINGS = {"rho": "Length-scale", "alpha": "Curve's SD", "sigma": "Noise SD", "mu": "Intercept"}


def render(fit: Posterior) -> str:
    """The whole page."""
    opening = fit_text.opening(fit)
    shares = variance_explained(fit)
    top = np.argsort(-shares, kind="stable")[:_FOLDED]
    panels = gene_curves(fit, top) if fit.method == "hsgp" else []
    latent = "x" in fit.idata.posterior
    sentences = [_worded(fit, text) for text in opening.sentences]
    return layout.document(
        f"{'Pseudotime' if latent else 'Gene curves'} of {counted(len(fit.data.ids), 'cell')}",
        layout.opening(sentences, opening.cautions, doubtful=opening.doubtful),
        {
            "Cells": _cells(fit) if latent else "",
            "Genes over time": _curves(fit, panels),
            "Top genes": _top_genes(panels, shares[top]) if panels else "",
            "Cells that moved most": _moved(fit) if latent else "",
            "How this was made": layout.bullets(_inputs(fit))
            + sections.repeat(fit.idata.attrs.get("command"), fit_text.call(fit))
            + layout.fold("The checks in full", paragraph(_worded(fit, opening.in_full)))
            + layout.fold("Each gene's parameters", _hyperparameters(fit, np.sort(top)))
            + _correlations(fit)
            + layout.fold("The settings", _settings(fit)),
        },
    )


def _worded(fit: Posterior, message: str) -> str:
    return flags.for_page(message, typed="command" in fit.idata.attrs)


def _period(fit: Posterior) -> float | None:
    return float(np.ptp(fit.spec.box)) if fit.spec.periodic else None


def _cells(fit: Posterior) -> str:
    table, column = fit.summary("x"), prepare.recorded(fit.idata.attrs).get("time")
    cells = scatter.against_labels(fit.data.x_obs, table, _period(fit))
    name = sections.label_name("measured" if fit.data.x_interval is None else "interval", column)
    drawn = (
        sections.against_labels(cells, name, "Pseudotime"),
        sections.by_rank(table, "Pseudotime"),
    )
    meaning = f"Pseudotime is a cell's label, corrected by its genes. {sections.BY_RANK}"
    aid = sections.reading_aid(cells, "pseudotime", fit.spec.periodic)
    return paragraph(meaning) + layout.side_by_side(*drawn) + paragraph(aid)


def _curves(fit: Posterior, panels: list[GeneCurve]) -> str:
    if not panels:
        return paragraph(f"Curves are not available for method {fit.method}.")
    n = len(fit.data.ids)
    logged = prepare.recorded(fit.idata.attrs).get("log1p")
    said = (
        f"The top {counted(len(panels[:_CURVES]), 'gene')} against pseudotime"
        f"{', as log(1 + value)' if logged else ''}. The line is the mean, with its 90% band. "
        + sections.points_aid(panels[0], n, _PANEL_CELLS)
    )
    if fit.spec.max_asynchrony:
        spread = estimate(*fit.summary("asynchrony").iloc[0][["mean", "q05", "q95"]])
        said += (
            " Each cell is drawn at its own progress along the curves, which scatters about its "
            f"time with an SD of {spread}."
        )
    markup = paragraph(said) + sections.gene_panels(panels[:_CURVES], _PANEL_CELLS)
    if rest := panels[_CURVES:]:
        most = min(_PANEL_CELLS, _FOLDED_CELLS // len(rest))
        markup += layout.fold(
            f"The next {counted(len(rest), 'gene')}",
            paragraph(sections.points_aid(rest[0], n, most)),
            sections.gene_panels(rest, most),
        )
    return markup


def _top_genes(panels: list[GeneCurve], shares: Array) -> str:
    rows = []
    for panel, share in zip(panels[:_LISTED], shares, strict=False):
        mean, span = panel.curve[0], float(np.ptp(panel.grid))
        ends = (layout.number(panel.grid[at], span) for at in (mean.argmax(), mean.argmin()))
        rows.append([short(panel.name), f"{share:.0%}", f"{np.ptp(mean):.3g}", *ends])
    return paragraph(
        "Genes are listed by the share of their variance that their curve explains. That is no "
        "test, and it flatters a gene that helped to place the cells. Change is from the lowest "
        "point of the curve to the highest."
    ) + layout.table(["Gene", "Explained", "Change", "Highest at", "Lowest at"], rows)


def _moved(fit: Posterior) -> str:
    return sections.moved_most(fit.data.x_obs, {"Pseudotime": fit.summary("x")}, _period(fit))


def _inputs(fit: Posterior) -> list[str]:
    data, record = fit.data, prepare.recorded(fit.idata.attrs)
    missing = int(np.isnan(data.y).sum())
    layer = f"are from {sections.quoted(record['layer'])}, and " if record.get("layer") else ""
    done = "replaced by log(1 + value)" if record.get("log1p") else "used as they are"
    labels = Labels(data.x_obs, data.x_sd, data.x_interval, _period(fit))
    notices = record.get("notices", [])
    return [
        f"The fit holds {counted(len(data.ids), 'cell')} and {counted(len(data.outputs), 'gene')}"
        + (f", with {counted(missing, 'value')} missing." if missing else "."),
        *sections.about_labels(labels, record.get("time")),
        f"The values {layer}were {done}.",
        *(notices if "command" in fit.idata.attrs else map(flags.as_keywords, notices)),
    ]


def _hyperparameters(fit: Posterior, shown: np.ndarray) -> str:
    names = [name for name in PARAMETERS if name in fit.idata.posterior]
    tables = [fit.summary(name).iloc[shown] for name in names]
    header = ["Gene", *(f"{_MEANINGS[name]} ({name})" for name in names), "Worst R-hat"]
    columns = [map(estimate, table["mean"], table["q05"], table["q95"]) for table in tables]
    r_hat = np.max([table["r_hat"] for table in tables], axis=0)
    worst = ["none" if pd.isna(value) else f"{value:.2f}" for value in r_hat]
    rows = zip(map(short, fit.data.outputs[shown]), *columns, worst, strict=True)
    said = "Posterior means with 90% intervals, in the units of the data."
    if len(shown) < len(fit.data.outputs):
        rest = "parameters.csv" if "command" in fit.idata.attrs else "`fit.summary`"
        said += f" These are the top {len(shown)} genes, and {rest} has them all."
    return paragraph(said) + layout.table(header, rows)


def _correlations(fit: Posterior) -> str:
    if "corr" not in fit.idata.posterior:
        return ""
    draws, names = fit.idata.posterior["corr"].to_numpy(), list(map(short, fit.data.outputs))
    mean = draws.mean(axis=(0, 1))
    first, second = np.triu_indices(len(names), 1)
    strongest = np.argsort(-np.abs(mean[first, second]))[:_STRONGEST_PAIRS]
    rows = [
        (names[i], names[j], estimate(mean[i, j], *np.quantile(draws[..., i, j], [0.05, 0.95])))
        for i, j in zip(first[strongest], second[strongest], strict=True)
    ]
    title = "Correlations between the genes' curves"
    said, picture = "The table lists the strongest.", ""
    if len(names) <= _HEAT_MAP_GENES:
        said += " In the map, blue is positive, red is negative and white is zero."
        picture = svg.inline(lambda ax: figures.correlations(ax, mean, names), title, (4.6, 4.2))
    table = layout.table(["Gene", "Gene", "Mean (90% interval)"], rows)
    return layout.fold(title, paragraph(said), layout.side_by_side(picture, table))


def _settings(fit: Posterior) -> str:
    settings = description.of_fit(fit)
    del settings["data"]
    named = flags.flag if "command" in fit.idata.attrs else str
    rows = [(named(name), _worded(fit, value)) for name, value in settings.items()]
    return layout.table(["Setting", "Value"], rows)


def _positions(fit: Posterior) -> Array:
    """Return where each cell is along the curves."""
    latent = "x" in fit.idata.posterior
    return fit.summary(argument(fit))["mean"].to_numpy() if latent else fit.data.x_obs


def variance_explained(fit: Posterior) -> Array:
    """Return the share of each gene's variance that is in its curve."""
    if fit.method != "hsgp":  # with no curves to measure, the size that the model expects of them
        signal = fit.summary("alpha")["mean"].to_numpy() ** 2
        return signal / (signal + fit.summary("sigma")["mean"].to_numpy() ** 2)
    x = np.quantile(_positions(fit), (np.arange(_POINTS) + 0.5) / _POINTS, method="inverted_cdf")
    draws = spaced_draws(fit, _RANKING_DRAWS if len(fit.data.outputs) > _MANY_GENES else _DRAWS)
    mean = sum(function_values(fit.spec, draw, x) for draw in draws) / len(draws)
    total = np.nanvar(fit.data.y, axis=0)
    return np.minimum(np.var(mean, axis=0) / np.where(total > 0, total, np.inf), 1)


def gene_curves(fit: Posterior, columns: np.ndarray) -> list[GeneCurve]:
    """Return the curves of these genes alone, since bands for them all would be slow."""
    low, high = np.clip(occupied(fit), *fit.spec.box)
    grid, x = np.linspace(low, high, _POINTS), _positions(fit)
    draws = spaced_draws(fit, _DRAWS)
    values = np.array([_values(fit, draw, grid, columns) for draw in draws])
    curves = np.array([values.mean(axis=0), *np.quantile(values, [0.05, 0.95], axis=0)])
    return [
        GeneCurve(fit.data.outputs[j], grid, curves[..., k], np.array([x, fit.data.y[:, j]]))
        for k, j in enumerate(columns)
    ]


def _values(fit: Posterior, draw: Draw, x: Array, columns: np.ndarray) -> Array:
    if fit.spec.correlated:  # each function mixes the weights of all the others
        return function_values(fit.spec, draw, x)[:, columns]
    own = {name: draw[name][..., columns] for name in ("rho", "alpha", "mu", "z")}
    return function_values(fit.spec, own, x)
