"""Priors from the command line: one for all genes, overridden gene by gene from a table."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..core import defaults
from ..core.observations import observe
from ..core.priors import PARAMETERS, Priors
from ..io.reading.messages import InputError, listing, quoted
from ..io.reading.names import Names, folded
from ..io.reading.prepare import Cells
from ..io.reading.table import Table
from . import inputs


def from_options(options: Namespace, cells: Cells, notices: list[str]) -> Priors:
    shared = Priors(**{name: getattr(options, f"prior_{name}") for name in PARAMETERS})
    if options.priors is None:
        return shared
    table = inputs.small_table(options.priors, options, notices)
    known = cells.take(cells.labelled)
    fallback = defaults.complete_priors(shared, observe(known.y, **known.labels.arguments()))
    changed = {}
    for (name, gene), pair in _entries(table, list(cells.y.columns), notices).items():
        if name not in changed:
            changed[name] = fallback.per_output(name, cells.y.shape[1])
        changed[name][0][gene], changed[name][1][gene] = pair
    return replace(shared, **changed)


def _entries(
    table: Table, genes: list[str], notices: list[str]
) -> dict[tuple[str, int], tuple[float, float]]:
    """The location and scale for each parameter and position of a gene."""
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
