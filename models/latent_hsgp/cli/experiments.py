"""From files and flags to the ``Experiment`` that ``pseudotime`` orders, or ``predict`` places."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.errors import InputError, listing, quoted
from ..io.reading import annotated, prepare
from ..io.reading.options import ReadOptions
from ..io.reading.prepare import ExpressionMatrix
from ..trajectory import experiment
from ..trajectory.experiment import Experiment
from ..trajectory.inputs import gather
from ..trajectory.preprocessing.expression import MatrixSummary
from . import console, inputs


class CellFlags(NamedTuple):
    """What is known of each cell besides its label. Each field is the flag of that name."""

    depth: float | str | None = None
    covariates: Sequence[str] = ()
    groups: str | None = None
    components: str | None = None
    condition: str | None = None
    control: str | None = None
    lineages: int | str | None = None

    @property
    def fates(self) -> str | None:
        """The column of lineages, if that flag names one."""
        return self.lineages if isinstance(self.lineages, str) and self.lineages != "auto" else None

    @property
    def columns(self) -> list[str]:
        names = (self.depth, *self.covariates, self.groups, self.condition, self.fates)
        return list(dict.fromkeys(name for name in names if isinstance(name, str)))


def read(
    options: Namespace,
    reading: ReadOptions,
    named: CellFlags,
    select: Callable[..., ExpressionMatrix],
    period: float | None,
    notices: list[str],
) -> Experiment:
    if isinstance(named.depth, float) and not 0 < named.depth < np.inf:
        raise InputError(f"--depth must be a column, or a positive number, got {named.depth:g}.")
    if shape := annotated.stored_shape(options.data, reading.layer):
        with console.as_typed(options.data):  # of what no flag will cut down
            experiment.check_size(
                0 if options.metadata else shape[0], 0 if reading.outputs else shape[1]
            )
    components = None
    if named.components is not None:
        components = annotated.read_components(options.data, named.components)
    found = inputs.cells(options, reading, partial(select, annotations=named.columns), notices)
    labels, known = found.labels, found.annotations
    with console.as_typed(options.data, found.cells):
        given = gather(
            found.values,
            notices,
            time=labels.centre if labels.ends is None else None,
            time_sd=labels.sd,
            interval=None if labels.ends is None else tuple(labels.ends.T),
            period=period,
            depth=known[named.depth] if isinstance(named.depth, str) else named.depth,
            covariates={name: known[name] for name in named.covariates},
            groups=None if named.groups is None else known[named.groups],
            components=None if components is None else components[found.rows - 1],
            condition=None if named.condition is None else known[named.condition],
            control=named.control,
            lineages=named.lineages if named.fates is None else known[named.fates],
            select_genes=select is prepare.for_ordering,
        )
    return replace(given, cells=found.cells, genes=found.genes[given.genes.to_numpy()])


def describe(given: Experiment, kind: str, found: MatrixSummary) -> str:
    """Return what was read, in a few lines."""
    (n, g), labels = given.values.shape, given.labels
    values = f"{kind}, up to {found.most:.6g}"
    values += f" and down to {found.least:.6g}" * bool(found.least < 0)
    if sparse.issparse(given.values):
        values += f"; sparse, with {100 * given.values.nnz / (n * g):.3g}% stored"
    lines = {
        "Cells": f"{n:,} ({listing(given.cells, 3)})",
        "Genes": f"{g:,} ({listing(given.genes, 30 if g <= 200 else 6)})",
        "Values": values + "; some are missing" * found.missing,
        "Labels": inputs.describe_labels(labels),
    }
    if given.groups is not None:
        lines["Groups"] = f"{given.groups.max() + 1:,}"
    for title, levels in (("Conditions", given.condition), ("Fates", given.lineages)):
        if isinstance(levels, pd.Categorical):
            sizes = levels.value_counts().items()
            lines[title] = ", ".join(f"{quoted(name)} ({size:,})" for name, size in sizes)
    return inputs.aligned(lines)
