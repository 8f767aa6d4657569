"""``latent-hsgp fit``."""

import inspect
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import defaults
from ..core.errors import InputError, listing, quoted
from ..core.observations import observe, with_slopes
from ..core.options import ModelOptions
from ..core.priors import PARAMETERS, Priors
from ..core.run import plan
from ..core.spec import specify
from ..engines.exact.engine import check_size
from ..io.reading import limits, prepare
from ..io.reading.names import Names, folded
from ..io.reading.prepare import CellTable
from ..io.reading.table import Table
from . import arguments, console, inputs, output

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
SLOPE_PARAMETERS = ("dy_scale", "dy_sigma")
#: Options that can be judged without the others.
_SELF_CONTAINED = ("bounds", "period", "box", "n_basis")


def run(options: Namespace) -> None:
    destination = inputs.destination(options, FILES)
    with inputs.noting() as notices:
        reading = inputs.read_options(options, notices)
        cells = inputs.cells(options, reading, prepare.for_fitting, notices)
        cells = inputs.add_slopes(cells, options, reading, notices)
        chosen_priors = _priors(options, cells, notices)
    console.say(inputs.describe(cells, reading))
    keywords = _keywords(options) | {"priors": chosen_priors}
    _check_memory(int(cells.labelled.sum()), cells.y.shape[1], keywords)
    if options.check:
        _dry_run(cells, keywords)
        return

    from ..cells import fit_cells

    fit, latent = fit_cells(cells, reading, notices, **keywords)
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
    names = (*arguments.MODEL, *arguments.SLOPES, *arguments.SAMPLING)
    given = {name: getattr(options, name) for name in names}
    given["dy_sigma_prior"] = options.prior_dy_sigma
    slope_flags = [given[name] for name in (*arguments.SLOPES, "dy_sigma_prior")]
    if options.dy is None and options.dy_layer is None and any(f is not None for f in slope_flags):
        raise InputError("--dy-scale, --dy-link and --prior-dy-sigma need --dy or --dy-layer.")
    keywords = {"progress": sys.stderr.isatty(), "force": options.allow_slow}
    return keywords | {name: value for name, value in given.items() if value is not None}


def _check_memory(n_cells: int, n_genes: int, keywords: dict[str, Any]) -> None:
    """Refuse draws that could not be held even with the smallest basis that may be chosen."""
    usual = _fit_defaults()
    chains, draws = (keywords.get(name, usual[name]) for name in ("chains", "draws"))
    per_gene = len(PARAMETERS) + keywords.get("n_basis", defaults.BASIS_RANGE[0])
    per_gene += 2 * n_genes if keywords.get("correlated") else 0
    size = 8 * chains * draws * (n_cells + n_genes * per_gene)
    advice = "Lower --draws or --chains, or fit a sample of the cells and predict the others."
    limits.check("The posterior", size, limits.DRAW_BYTES, "bytes of draws", advice)


def _writers(fit: "Fit", latent: pd.DataFrame, report: str | None) -> dict[str, output.Writer]:
    tables = {
        name: fit.summary(name)
        for name in (*PARAMETERS, *SLOPE_PARAMETERS)
        if name in fit.idata.posterior
    }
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


def _priors(options: Namespace, cells: CellTable, notices: list[str]) -> Priors:
    """Return the flags' priors for all genes, overridden gene by gene from ``--priors``."""
    shared = Priors(**{name: getattr(options, f"prior_{name}") for name in PARAMETERS})
    if options.priors is None:
        return shared
    table = inputs.small_table(options.priors, options, notices)
    known = cells.take(cells.labelled)
    fallback = defaults.complete_priors(shared, observe(known.y, **known.label_keywords()))
    changed = {}
    for (name, gene), pair in _prior_entries(table, list(cells.y.columns), notices).items():
        if name not in changed:
            changed[name] = fallback.per_output(name, cells.y.shape[1])
        changed[name][0][gene], changed[name][1][gene] = pair
    return replace(shared, **changed)


def _prior_entries(
    table: Table, genes: list[str], notices: list[str]
) -> dict[tuple[str, int], tuple[float, float]]:
    """Return the location and scale for each parameter and position of a gene."""
    output, parameter, location, scale = map(
        table.lookup.require, ("output", "parameter", "location", "scale")
    )
    lookup = Names(genes, "The fit", "gene")
    entries, unused = {}, []
    rows = zip(table.text(output), map(folded, table.text(parameter)), strict=True)
    pairs = np.column_stack([table.numbers(location), table.numbers(scale)])
    for row, (gene, name) in enumerate(rows):
        if name not in PARAMETERS:
            raise InputError(
                f"{table.place(row, parameter)}: {quoted(name)} is none of {listing(PARAMETERS)}."
            )
        try:
            Priors(**{name: pairs[row]})
        except ValueError as error:
            raise InputError(f"{table.source}, row {table.rows[row]}: {error}.") from None
        position = lookup.find(gene)
        if position is None:
            unused.append(gene)
        elif (name, position) in entries:
            raise InputError(f"{table.place(row, output)}: a second {name} for {quoted(gene)}.")
        else:
            entries[name, position] = tuple(pairs[row])
    if unused:
        notices.append(f"{table.source} has priors for genes not in the fit: {listing(unused)}.")
    return entries


def _fit_defaults() -> dict[str, Any]:
    """Return the defaults of ``fit``."""
    from .. import fitting

    return fitting.fit.__kwdefaults__ or {}


def _dry_run(cells: CellTable, keywords: dict[str, Any]) -> None:
    """Raise all that ``fit`` would refuse in the flags, by trying each option alone."""
    from .. import fitting

    given = _fit_defaults() | keywords
    known = cells.take(cells.labelled)
    data = observe(known.y, **known.label_keywords())
    data = with_slopes(data, known.y, known.dy, given["dy_link"])
    model = {name: value for name, value in given.items() if name in ModelOptions.__annotations__}
    sampling = {name: given[name] for name in inspect.signature(plan).parameters if name in given}
    try:
        run, spec = plan(**sampling), fitting.model_for(data, given["method"], **model)
    except ValueError as error:
        faults = [console.in_flags(error), *(_fault(plan, **{k: v}) for k, v in sampling.items())]
        faults += [_fault(specify, data, **{k: model[k]}) for k in _SELF_CONTAINED if k in model]
        raise InputError("; ".join(filter(None, dict.fromkeys(faults)))) from None
    if given["method"] == "exact" and not given["force"]:
        check_size(data, spec, run, given["sampler"], default_tune=0)  # at the least
    if given["method"] == "vi" and not all(map(find_spec, ("torch", "gpytorch"))):
        raise InputError("--method vi needs PyTorch and GPyTorch: install latent-hsgp[vi].")


def _fault(function: Callable[..., object], *arguments: Any, **keywords: Any) -> str:
    try:
        function(*arguments, **keywords)
    except ValueError as error:
        return console.in_flags(error)
    return ""
