"""The page of a pseudotime: its verdict, its sections in order, and how it was made."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ...report import flags, layout, sections
from ...report.layout import counted, number
from ...report.sections import one_number, python_call, quoted
from .. import verdict
from . import cells, conditions, genes, lineages

if TYPE_CHECKING:
    from ..result import Pseudotime


def render(result: Pseudotime) -> str:
    """Return the whole page."""
    command = result.settings.get("command")
    worded: Callable[[str], str] = flags.marked_as_flags if command else str
    judged = verdict.judge(result)
    # The opening sentences already say that the genes add nothing.
    cautions = [worded(text) for text in result.cautions if text != verdict.NOTHING_ADDED]
    return layout.document(
        f"Pseudotime of {counted(len(result.time), 'cell')}",
        layout.opening(map(worded, judged[:3]), cautions, doubtful=judged.doubtful),
        {
            "Conditions": conditions.timing(result),
            "Genes beyond timing": conditions.genes(result),
            "Cells": cells.estimates(result),
            "Lineages": lineages.section(result),
            "Genes over time": genes.curves(result),
            "Top genes": genes.table(result),
            "Cells that moved most": cells.moved(result),
            "How this was made": layout.bullets([*_inputs(result), *map(worded, result.notes)])
            + sections.repeat(command, _call(result))
            + _details(result),
        },
    )


def _inputs(result: Pseudotime) -> list[str]:
    settings, labels = result.settings, result.labels
    said = [
        f"The data hold {counted(len(labels.centre), 'cell')} and "
        f"{counted(len(result.trends.table), 'gene')}.",
        *sections.about_labels(labels, settings.get("time") or settings.get("interval")),
    ]
    sources = {"layer": "The values", "depth": "Library sizes", "components": "The components"}
    said += [f"{v} are from {quoted(settings[k])}." for k, v in sources.items() if settings.get(k)]
    if (weight := settings.get("label_weight", 1)) != 1:
        said.append(f"A label's pull on its cell's pseudotime has a weight of {weight:g}, not 1.")
    if settings["adjusted_for"]:
        said.append(f"Adjusted for {quoted(settings['adjusted_for'])}.")
    if settings["n_groups"]:
        column = f" of {quoted(settings['groups'])}" if settings.get("groups") else ""
        said.append(
            f"The {settings['n_groups']:,} groups{column} were held out whole, and the gene tests "
            "count them in place of cells."
        )
    return said


def _details(result: Pseudotime) -> str:
    evidence, settings = result.evidence, result.settings
    rows = {
        "Agreement of the genes with held-out labels": f"{evidence.agreement:.3f}",
        "Gain in a held-out label's log density, per cell": (
            f"{evidence.gain:.3f} (standard error {evidence.gain_se:.3f})"
        ),
        "SD of the time, over what the labels alone leave": number(evidence.narrowing, 1),
        "Genes that shaped the components": f"{settings['n_genes_used']:,}",
        "Components": settings["n_components"],
        "Seed": settings["seed"],
    }
    shown = [row for row in rows.items() if row[1] != "none"]
    return layout.fold("The evidence and the settings", layout.table(["Item", "Value"], shown))


def _call(result: Pseudotime) -> str:
    """Return the Python call that repeats the run. A bare word stands for unrecorded values."""
    settings, labels = result.settings, result.labels
    ranges = labels.kind == "interval"
    given = {"interval": "(low, high)"} if ranges and "time" not in settings else {"time": "time"}
    if labels.kind == "measured":
        given["time_sd"] = one_number(labels.spread[labels.labelled], "time_sd")
    depths = {"given": "depth", "none": "1"} if result.trends.counts else {}
    unnamed = {
        "stages": ranges and "time" in settings and "stages",
        "period": labels.period is not None and repr(labels.period),
        "depth": depths.get(result.reference.scale.depth),
        "covariates": settings["adjusted_for"] and "covariates",
        "groups": settings["n_groups"] and "groups",
        "condition": result.comparison is not None and "condition",
        "components": result.reference.given_components and "components",
    }
    given |= {name: value for name, value in unnamed.items() if value}
    named = [*given, "covariates", "depth", "stages", "counts", "layer", "seed"]
    given |= {name: repr(settings[name]) for name in named if settings.get(name) is not None}
    if (comparison := result.comparison) is not None:
        given["control"] = repr(comparison.names[comparison.control])
    if result.lineages is not None:
        given["lineages"] = repr(settings["lineages"]) if "lineages" in settings else "lineages"
    if settings.get("label_weight", 1) != 1:
        given["label_weight"] = repr(settings["label_weight"])
    if labels.kind == "measured" and "label_error" in settings:
        given["label_error"] = repr(settings["label_error"])
    if settings.get("interval"):  # which a saved result holds as a list
        given["interval"] = repr(tuple(settings["interval"]))
    return python_call("pseudotime", "data", given)
