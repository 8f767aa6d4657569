"""``latent-hsgp fit``."""

import sys
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.priors import PARAMETERS
from ..io.reading import limits, prepare
from . import arguments, console, inputs, output, priors, rehearsal

if TYPE_CHECKING:
    from ..result import Fit

FILES = LATENT, PARAMETER_TABLE, POSTERIOR, REPORT = (
    "latent.csv",
    "parameters.csv",
    "posterior.nc",
    "report.html",
)
#: Parameters that belong to no one gene.
SHARED = ("asynchrony", "nu")


def run(options: Namespace) -> None:
    destination = inputs.destination(options, FILES)
    with inputs.noting() as notices:
        recipe = inputs.recipe(options, notices)
        cells = inputs.cells(options, recipe, prepare.for_fitting, notices)
        chosen_priors = priors.from_options(options, cells, notices)
    console.say(inputs.describe(cells, recipe))
    keywords = _keywords(options) | {"priors": chosen_priors}
    _check_memory(int(cells.labelled.sum()), cells.y.shape[1], keywords)
    if options.check:
        rehearsal.check(cells, keywords)
        return

    from ..cells import fit_cells

    fit, latent = fit_cells(cells, recipe, notices, **keywords)
    fit.idata.attrs["command"] = arguments.repeating(options, int(fit.idata.attrs["seed"]))
    report = None
    try:
        if not keywords["progress"] or fit.idata.attrs.get("refits"):  # else shown above the bar
            console.say(f"\n{fit.describe()}")
        console.say(f"\n{console.as_flags(fit.verdict)}")
        report = fit.report()
    finally:  # a page that cannot be drawn must not cost the fit
        writers = _writers(fit, latent, report)
        destination.save(writers)
        console.say(f"Wrote {', '.join(writers)} in {options.out}")


def _keywords(options: Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in (*arguments.MODEL, *arguments.SAMPLING)}
    keywords = {"progress": sys.stderr.isatty(), "force": options.allow_slow}
    return keywords | {name: value for name, value in given.items() if value is not None}


def _check_memory(n_cells: int, n_genes: int, keywords: dict[str, Any]) -> None:
    """Refuse draws that could not be held even with the smallest basis that may be chosen."""
    from ..core import defaults

    usual = rehearsal.usual()
    chains, draws = (keywords.get(name, usual[name]) for name in ("chains", "draws"))
    per_gene = len(PARAMETERS) + keywords.get("n_basis", defaults.BASIS_RANGE[0])
    per_gene += 2 * n_genes if keywords.get("correlated") else 0
    size = 8 * chains * draws * (n_cells + n_genes * per_gene)
    advice = "Lower --draws or --chains, or fit a sample of the cells and predict the others."
    limits.check("The posterior", size, limits.DRAW_BYTES, "bytes of draws", advice)


def _writers(fit: "Fit", latent: pd.DataFrame, report: str | None) -> dict[str, output.Writer]:
    tables = {name: fit.summary(name) for name in PARAMETERS if name in fit.idata.posterior}
    for name in SHARED:
        if name in fit.idata.posterior:
            tables[name] = fit.summary(name).set_axis([""])
    parameters = pd.concat(tables, names=["parameter", "output"])
    writers: dict[str, output.Writer] = {
        LATENT: partial(output.write_csv, latent),
        PARAMETER_TABLE: partial(output.write_csv, parameters),
        POSTERIOR: fit.save,
    }
    if report is not None:
        writers[REPORT] = lambda path: path.write_text(report, encoding="utf-8")
    return writers
