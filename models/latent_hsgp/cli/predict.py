"""``latent-hsgp predict``."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..cells import check_new, place
from ..core.errors import InputError, listing
from ..io.reading import formats, prepare
from ..io.reading.names import distinct, folded
from ..io.reading.options import ReadOptions
from ..loading import load
from ..report.flags import marked_as_flags
from ..result import Fit
from ..trajectory import reference
from ..trajectory.experiment import Experiment
from ..trajectory.preprocessing import expression, scale
from ..trajectory.reference import Prediction
from ..trajectory.result import Pseudotime
from . import console, experiments, inputs, output
from .fit import POSTERIOR
from .pseudotime import RESULT, cell_table


def run(options: Namespace) -> None:
    if options.out is None and not options.check:
        raise InputError("Name a CSV file for the estimates with --out, or pass --check.")
    path = _saved(options.fit)
    for flag, file, kind in (("out", options.out, "a CSV"), ("report", options.report, "an HTML")):
        if file is not None:
            if file.is_dir():
                raise InputError(f"--{flag}: {file} is a folder. Name {kind} file.")
            _destination(file, options).check([path, *inputs.paths(options)])
    if options.out and options.report and options.out.resolve() == options.report.resolve():
        raise InputError("--out and --report name the same file.")

    result, placed = load(path), None
    if isinstance(result, Fit):
        table = _on_fit(options, result)
    else:
        with inputs.noting() as notices:
            reading = _as_in_fit(
                inputs.read_options(options, notices), result.settings, options, notices
            )
            new = _read_new(options, result, reading, notices)
        placed = _on_pseudotime(options, result, new)
        table = _table(placed)
    if table is None or options.check:
        return
    _destination(options.out, options).save({options.out.name: partial(output.write_csv, table)})
    console.say(f"Wrote {options.out}")
    if placed is not None and options.report:
        page = placed.report()
        write = partial(Path.write_text, data=page, encoding="utf-8")
        _destination(options.report, options).save({options.report.name: write})
        console.say(f"Wrote {options.report}")


def _destination(file: Path, options: Namespace) -> output.Destination:
    return output.Destination(file.parent, [file.name], options.force)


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
    if options.report or not options.align:
        raise InputError("--report and --no-align need a result of pseudotime.")
    with inputs.noting() as notices:
        reading = replace(
            inputs.read_options(options, notices), outputs=list(map(str, fit.measured_outputs))
        )
        reading = _as_in_fit(reading, prepare.recorded(fit.idata.attrs), options, notices)
        if inputs.gives_times(reading) and reading.time_sd is None:
            reading = replace(reading, time_sd=_shared_sd(fit))
        cells = inputs.cells(options, reading, prepare.for_placing, notices)
        cells = inputs.add_slopes(cells, options, reading, notices)
        check_new(fit, cells, notices)
    console.say(inputs.describe(cells, reading))
    if options.check:
        return None
    if fit.problems:
        console.note(f"The fit itself is in doubt: {'; '.join(fit.problems)}.")
    return place(fit, cells)


def _shared_sd(fit: Fit) -> float | None:
    """Return the SD of the fit's labels, if they all had the same."""
    sd = fit.data.x_sd
    return float(sd[0]) if sd is not None and (sd == sd[0]).all() else None


def _as_in_fit(
    reading: prepare.ReadOptions, stored: dict[str, Any], options: Namespace, notices: list[str]
) -> prepare.ReadOptions:
    """Repeat the fit's transform, and its ways of reading where the flags name no others."""
    reading = replace(
        reading,
        log1p=stored.get("log1p", False),
        missing=reading.missing or stored.get("missing", ()),
        rename_duplicates=reading.rename_duplicates or stored.get("rename_duplicates", False),
    )
    layered = formats.format_of(options.data) in formats.LAYERED
    if reading.layer is None and stored.get("layer") and layered:
        notices.append(f"Reading the layer {stored['layer']!r}, as the fit did.")
        reading = replace(reading, layer=stored["layer"])
    if reading.dy_layer is None and options.dy is None and stored.get("dy_layer") and layered:
        notices.append(f"Reading the slopes in the layer {stored['dy_layer']!r}, as the fit did.")
        reading = replace(reading, dy_layer=stored["dy_layer"])
    same_column = folded(reading.time or "") == folded(stored.get("time") or "")
    if same_column and reading.has_labels and reading.interval is None:
        pattern = reading.time_pattern or stored.get("time_pattern")
        reading = replace(
            reading, stages=reading.stages or stored.get("stages"), time_pattern=pattern
        )
    return reading


def _read_new(
    options: Namespace, result: Pseudotime, reading: ReadOptions, notices: list[str]
) -> Experiment:
    """Return the new cells, with the result's own columns and SD where the flags name no others."""
    if options.dy or options.dy_layer:
        raise InputError("--dy and --dy-layer need a result of fit.")
    fitted, settings = result.reference, result.settings
    if inputs.gives_times(reading) and reading.time_sd is None and result.labels.sd is not None:
        sds = np.unique(result.labels.sd[result.labels.labelled])
        sd = settings.get("time_sd") or (float(sds[0]) if len(sds) == 1 else None)
        if sd is None:
            raise InputError("--time-sd is needed, because the result's labels had no single SD.")
        reading = replace(reading, time_sd=sd)
    depth = options.depth
    if depth is None and fitted.scale.depth == "given":
        depth = settings.get("depth")
    elif depth is not None and fitted.scale.depth == "none":
        notices.append("--depth was not used, because the result's own values were not scaled.")
    components = options.components or settings.get("components")
    if components and not fitted.given_components:
        raise InputError("--components applies only to a result that was given components.")
    covariates = _covariates(result, options.covariates, notices)
    named = experiments.CellFlags(depth, list(covariates.values()), None, components)
    genes = result.genes.index
    titles = distinct(list(map(str, genes)))
    reading = replace(reading, outputs=titles)
    new = experiments.read(
        options, reading, named, prepare.for_mapping, result.labels.period, notices
    )
    table = pd.DataFrame(
        {k: new.covariates[v] for k, v in covariates.items()}, new.covariates.index
    )
    return replace(new, genes=genes[pd.Index(titles).get_indexer(new.genes)], covariates=table)


def _on_pseudotime(options: Namespace, result: Pseudotime, new: Experiment) -> Prediction:
    """Stage the new cells, and say what was found."""
    with console.as_typed(options.data, new.cells):
        found = expression.summarise(new.values)
        kind = scale.kind_of(new.values, found)
        console.say(experiments.describe(new, scale.WORDS[kind], found))
        placed, cautions = reference.place(result, new, align=options.align)
    for caution in result.cautions:
        console.note(f"Of the result itself: {marked_as_flags(caution)}")
    for note in placed.notes:
        console.note(marked_as_flags(note))
    console.say(f"{placed} The stage is the column label_free.")
    console.warn(cautions)
    return placed


def _table(placed: Prediction) -> pd.DataFrame:
    """Return the rows of ``cells.csv`` for the new cells, with their flags."""
    table = cell_table(placed, placed.labels)
    # The released columns end with `far`, and keep their places.
    table.insert(table.columns.get_loc("label_free"), "far", np.where(placed.far, "TRUE", "FALSE"))
    return table.assign(edge=np.where(placed.edge, "TRUE", "FALSE"))


def _covariates(result: Pseudotime, given: list[str], notices: list[str]) -> dict[str, str]:
    """Return the column that holds each covariate that the result adjusted for."""
    needed = [term.name for term in result.reference.terms]
    if not given or set(map(folded, needed)) <= set(map(folded, given)):
        return dict(zip(needed, needed, strict=True))
    if len(given) != len(needed):
        raise InputError(
            f"--covariates must name a column for each of {listing(needed)}, in that order."
        )
    notices.append(f"Took {listing(given)} for the result's {listing(needed)}, in that order.")
    return dict(zip(needed, given, strict=True))
