"""``latent-hsgp pseudotime``."""

import secrets
import sys
from argparse import Namespace
from functools import partial
from typing import Any

from ..core import checks
from ..io.reading import whole
from ..io.reading.messages import InputError
from ..io.reading.recipe import Recipe
from ..report.flags import marked_as_flags
from ..trajectory import fitting, verdict
from ..trajectory.experiment import Experiment
from ..trajectory.inputs import prepare
from . import arguments, console, experiments, inputs, keywords, output, tables

FILES = CELLS, GENES, CURVES, RESULT, REPORT = (
    "cells.csv",
    "genes.csv",
    "curves.csv",
    "result.nc",
    "report.html",
)
#: Flags of ``fit`` that are typed here out of habit.
_NEEDLESS = {
    "log1p": "pseudotime tells counts from normalised values, and logs those that need it",
    "top": "pseudotime chooses the genes that order the cells, and tests them all",
}


def run(options: Namespace) -> None:
    destination = inputs.destination(options, FILES)
    with keywords.as_typed(options.data):
        seed = checks.count(
            "seed", secrets.randbits(32) if options.seed is None else options.seed, 0
        )
    with inputs.noting() as notices:
        notices += [
            f"--{name} is not needed, and was ignored: {reason}."
            for name, reason in _NEEDLESS.items()
            if getattr(options, f"needless_{name}")
        ]
        recipe = inputs.recipe(options, notices)
        if not recipe.has_labels:
            raise InputError("Name the column of labels with --time, or two with --interval.")
        named = experiments.Named(
            options.depth, options.covariates, options.groups, options.components
        )
        given = experiments.read(
            options, recipe, named, whole.for_ordering, options.period, notices
        )

    with keywords.as_typed(options.data, given.cells):
        notes, cautions = _rehearse(given, options.counts)
        if options.check:
            keywords.warn(cautions)
            return
        result = fitting.order(
            given,
            list(notices),
            _settings(recipe, named) | {"command": arguments.repeating(options, seed)},
            counts=options.counts,
            seed=seed,
            progress=sys.stderr.isatty() if options.progress is None else options.progress,
        )
    writers: dict[str, output.Writer] = {
        CELLS: partial(output.write_csv, tables.cells(result, given.labels)),
        GENES: partial(output.write_csv, result.genes.rename_axis("gene")),
        RESULT: result.save,
        CURVES: partial(tables.write_curves, result.trends),
    }
    try:
        for note in result.notes:
            if note not in notices + notes:
                console.note(marked_as_flags(note))
        console.say(f"\n{marked_as_flags(str(verdict.judge(result)))}")
        keywords.warn(result.cautions)
        page = result.report()
        writers[REPORT] = lambda path: path.write_text(page, encoding="utf-8")
    finally:  # a page that cannot be drawn must not cost the result
        destination.save(writers)
        console.say(
            f"Wrote {', '.join(name for name in FILES if name in writers)} in {options.out}"
        )


def _rehearse(given: Experiment, counts: bool | None) -> tuple[list[str], list[str]]:
    """Say what was read, and refuse what the fit would. Returns its first notes and cautions."""
    prepared = prepare(given, counts=counts)
    console.say(experiments.describe(given, prepared.scale.description, prepared.summary))
    for note in prepared.notes:
        console.note(marked_as_flags(note))
    return list(prepared.notes), list(prepared.cautions)


def _settings(recipe: Recipe, named: experiments.Named) -> dict[str, Any]:
    """The columns that were named, and what else it takes to read new cells in the same way."""
    ways = ("time", "interval", "layer", "stages", "time_pattern", "missing", "rename_duplicates")
    settings = {name: getattr(recipe, name) for name in (*ways, "time_sd")} | named._asdict()
    return {name: value for name, value in settings.items() if value and type(value) is not float}
