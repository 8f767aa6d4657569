"""``latent-hsgp predict``."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..cells import check_new, place
from ..io.reading import formats, prepare
from ..io.reading.messages import InputError
from ..io.reading.names import folded
from ..loading import load
from ..result import Fit
from . import console, inputs, output, placing
from .fit import POSTERIOR
from .pseudotime import RESULT


def run(options: Namespace) -> None:
    if options.out is None and not options.check:
        raise InputError("Name a CSV file for the estimates with --out, or pass --check.")
    path = _saved(options.fit)
    if options.out is not None:
        if options.out.is_dir():
            raise InputError(f"--out: {options.out} is a folder. Name a CSV file.")
        destination = output.Destination(options.out.parent, [options.out.name], options.force)
        destination.check([path, *inputs.paths(options)])

    result = load(path)
    if isinstance(result, Fit):
        table = _on_fit(options, result)
    else:
        with inputs.noting() as notices:
            recipe = _as_in_fit(inputs.recipe(options, notices), result.settings, options, notices)
            new = placing.read(options, result, recipe, notices)
        table = placing.place(options, result, new)
    if table is not None and not options.check:
        destination.save({options.out.name: partial(output.write_csv, table)})
        console.say(f"Wrote {options.out}")


def _saved(path: Path) -> Path:
    found = [p for p in (path, path / RESULT, path / POSTERIOR) if p.is_file()]
    if len(found) > 1:
        raise InputError(f"{path} holds two results. Name {found[0]} or {found[1]}.")
    if not found:
        absent = f"{path / RESULT} does not exist, nor {POSTERIOR}" if path.is_dir() else None
        raise InputError(
            f"{absent or f'{path} does not exist'}. Name the folder that `latent-hsgp pseudotime` "
            "or `latent-hsgp fit` wrote."
        )
    return found[0]


def _on_fit(options: Namespace, fit: Fit) -> pd.DataFrame | None:
    if options.depth is not None or options.covariates or options.components:
        raise InputError("--depth, --covariates and --components need a result of pseudotime.")
    with inputs.noting() as notices:
        recipe = replace(inputs.recipe(options, notices), outputs=list(map(str, fit.data.outputs)))
        recipe = _as_in_fit(recipe, prepare.recorded(fit.idata.attrs), options, notices)
        if inputs.gives_times(recipe) and recipe.time_sd is None:
            recipe = replace(recipe, time_sd=_shared_sd(fit))
        cells = inputs.cells(options, recipe, prepare.for_placing, notices)
        check_new(fit, cells, notices)
    console.say(inputs.describe(cells, recipe))
    if options.check:
        return None
    if fit.problems:
        console.note(f"The fit itself is in doubt: {'; '.join(fit.problems)}.")
    return place(fit, cells)


def _shared_sd(fit: Fit) -> float | None:
    """The SD of the fit's labels, if they all had the same."""
    sd = fit.data.x_sd
    return float(sd[0]) if sd is not None and (sd == sd[0]).all() else None


def _as_in_fit(
    recipe: prepare.Recipe, stored: dict[str, Any], options: Namespace, notices: list[str]
) -> prepare.Recipe:
    """Repeat the fit's transform, and its ways of reading where the flags name no others."""
    recipe = replace(
        recipe,
        log1p=stored.get("log1p", False),
        missing=recipe.missing or stored.get("missing", ()),
        rename_duplicates=recipe.rename_duplicates or stored.get("rename_duplicates", False),
    )
    layered = formats.format_of(options.data) in formats.LAYERED
    if recipe.layer is None and stored.get("layer") and layered:
        notices.append(f"Reading the layer {stored['layer']!r}, as the fit did.")
        recipe = replace(recipe, layer=stored["layer"])
    same_column = folded(recipe.time or "") == folded(stored.get("time") or "")
    if same_column and recipe.has_labels and recipe.interval is None:
        pattern = recipe.time_pattern or stored.get("time_pattern")
        recipe = replace(recipe, stages=recipe.stages or stored.get("stages"), time_pattern=pattern)
    return recipe
