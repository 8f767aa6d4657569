"""The Python call that repeats a pseudotime. A bare word stands for unrecorded values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ..trajectory.result import Pseudotime


_LINE = 80


def of_ordering(result: Pseudotime) -> str:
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
        "components": result.reference.given_components and "components",
    }
    given |= {name: value for name, value in unnamed.items() if value}
    named = [*given, "covariates", "depth", "stages", "counts", "layer", "seed"]
    given |= {name: repr(settings[name]) for name in named if settings.get(name) is not None}
    if settings.get("interval"):  # which a saved result holds as a list
        given["interval"] = repr(tuple(settings["interval"]))
    return written("pseudotime", "data", given)


def one_number(values: Any, otherwise: str) -> str:
    distinct = np.unique(values)
    return repr(float(distinct[0])) if len(distinct) == 1 else otherwise


def written(function: str, first: str, keywords: dict[str, str]) -> str:
    arguments = [first, *(f"{name}={value}" for name, value in keywords.items())]
    if len(line := f"lh.{function}({', '.join(arguments)})") <= _LINE:
        return line
    return "\n".join([f"lh.{function}(", *(f"    {argument}," for argument in arguments), ")"])
