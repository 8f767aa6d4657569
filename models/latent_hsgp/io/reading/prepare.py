"""From tables to what the models take: a few dense genes for ``fit``, or the whole matrix."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.errors import InputError, counted, listing
from ...core.labels import Labels
from . import cohort, columns, genes, joining, limits, sentinels
from .names import as_in_r, paired
from .options import ReadOptions
from .table import Matrix, Table, numeric_markers

FORMAT_VERSION = 1
#: The attribute of a fit's ``idata`` that records how its data were prepared.
ATTRIBUTE = "preprocessing"


@dataclass(frozen=True, eq=False)
class CellTable:
    """In the order of the input."""

    y: pd.DataFrame  #: ids by genes
    labels: Labels
    dy: pd.DataFrame | None = None  #: the slopes of some of the genes

    @property
    def labelled(self) -> np.ndarray:
        return self.labels.labelled

    def label_keywords(self) -> dict[str, Any]:
        """Return the labels as keywords of ``fit``."""
        if self.labels.ends is None:
            return {"x_obs": self.labels.centre, "x_sd": self.labels.sd}
        return {"x_obs": None, "x_sd": None, "x_interval": tuple(self.labels.ends.T)}

    def take(self, rows: np.ndarray) -> "CellTable":
        dy = None if self.dy is None else self.dy.iloc[rows]
        return CellTable(self.y.iloc[rows], self.labels.take(rows), dy)


def for_fitting(
    data: Table, metadata: Table | None, options: ReadOptions, notices: list[str]
) -> CellTable:
    if not options.has_labels:
        raise InputError("Name the column of labels with --time, or two with --interval.")
    top = options.top
    if top is not None and (not isinstance(top, Integral) or top < 1):
        raise InputError(f"--top must be a whole number of at least 1, got {top!r}.")
    if options.outputs is None:
        columns.refuse_long(data, options.label_columns)
    found = _without_coded_labels(cohort.assemble(data, metadata, options, notices), notices)
    cohort.check_sd(found.labels)
    data, names, label = found.data, found.ids, found.labels
    cohort.check_labels(found, options, notices)
    matrix, chosen = columns.candidates(found, options, notices)
    options = _with_codes(options, matrix, notices)
    if sparse.issparse(matrix.values):  # genes are read a block at a time
        matrix = matrix._replace(values=sparse.csc_array(matrix.values))
    chosen = _informative(matrix, chosen, data, label, options, notices)
    advice = "Keep fewer genes with --top or --outputs."
    limits.check("The fit", len(chosen), limits.FIT_GENES, "genes", advice)
    limits.check("The fit", len(chosen) * len(data), limits.FIT_VALUES, "values", advice)
    repeats = Counter(matrix.genes[k] for k in chosen)
    columns.refuse_repeats([name for name, count in repeats.items() if count > 1], data, options)
    titles = columns.titles(matrix, chosen, notices)
    values = genes.dense(matrix, chosen, data, options)
    notices += genes.scale_warnings(values, matrix, options.log1p)
    notices += genes.cell_warnings(values, names, label.centre, options.log1p)
    y = pd.DataFrame(values, names, titles)
    if copies := {titles[k]: titles[first] for k, first in genes.copies(values).items()}:
        notices.append(
            f"Dropped {counted(len(copies), 'gene')} perfectly correlated with an earlier one: "
            f"{listing(copies)} (with {listing(copies.values())})."
        )
    return CellTable(y.drop(columns=list(copies)), label)


def for_placing(
    data: Table, metadata: Table | None, options: ReadOptions, notices: list[str]
) -> CellTable:
    """Return new cells, with exactly the genes of ``options.outputs``. Labels are optional."""
    found = _without_coded_labels(cohort.assemble(data, metadata, options, notices), notices)
    cohort.check_sd(found.labels, optional=not options.has_labels)
    data, names, label = found.data, found.ids, found.labels
    wanted = list(options.outputs or ())
    matrix, present = columns.matching(data, options, notices)
    if not present:
        raise InputError(
            f"{data.source} has none of the fit's genes ({listing(wanted)}). "
            "If genes are in rows, pass --transpose."
        )
    if absent := [gene for gene in wanted if gene not in present]:
        notices.append(
            f"{data.source} lacks {len(absent)} of the fit's {len(wanted)} genes, which count as "
            f"missing: {listing(absent)}."
        )
    limits.check(data.source, len(data) * len(wanted), limits.FIT_VALUES, "values", "Split it.")
    values = genes.dense(
        matrix, list(present.values()), data, _with_codes(options, matrix, notices)
    )
    if options.log1p:
        notices += genes.scale_warnings(values, matrix, options.log1p)
    return CellTable(pd.DataFrame(values, names, list(present)).reindex(columns=wanted), label)


def with_slopes(
    cells: CellTable,
    slopes: Table,
    metadata: Table | None,
    options: ReadOptions,
    notices: list[str],
    *,
    fitting: bool,
) -> CellTable:
    """Add the slopes in a table, matching its cells by id and its genes by name.

    Under ``log1p`` they become slopes of the logarithm, by the chain rule. For ``fitting``,
    slopes that do not vary are left out: that is how scVelo marks a gene that it did not fit.
    """
    if options.dy_layer is None:  # a file of its own, which has neither labels nor ``var``
        options, metadata = ReadOptions(log1p=options.log1p, missing=options.missing), None
        if joining.identify(slopes, None, set()).trust == joining.Trust.ROW_NUMBERS:
            raise InputError(f"{slopes.source} needs a column of the cells' ids, as in the data.")
    source = cohort.assemble(slopes, metadata, options, [])
    plain = replace(options, outputs=list(cells.y.columns), log1p=False)
    matrix, present = columns.matching(source.data, plain, [])
    rows = paired(list(cells.y.index), source.ids, as_in_r)
    if not (rows and present):
        raise InputError(
            f"{slopes.source} has slopes for none of the {'genes' if rows else 'cells'}."
        )
    if absent := len(cells.y) - len(rows):
        notices.append(f"{slopes.source} has no slopes for {counted(absent, 'cell')}.")
    values = genes.dense(
        matrix, list(present.values()), source.data, _with_codes(plain, matrix, notices)
    )
    dy = pd.DataFrame(np.nan, cells.y.index, list(present))
    dy.iloc[list(rows)] = values[list(rows.values())]
    if fitting:
        dy = dy.loc[:, genes.varies(dy.to_numpy()[cells.labelled])]
        if dy.empty:
            raise InputError(f"{slopes.source} has no slopes that vary among the labelled cells.")
        if others := [gene for gene in cells.y if gene not in dy]:
            notices.append(f"No slopes for {counted(len(others), 'gene')}: {listing(others)}.")
    if options.log1p:
        notices.append("The slopes were divided by 1 + value, to be those of log(1 + value).")
        dy /= np.exp(cells.y[dy.columns])
    return replace(cells, dy=dy)


def _without_coded_labels(cells: cohort.Cohort, notices: list[str]) -> cohort.Cohort:
    if cells.labels.kind == "interval":
        return cells
    centre = sentinels.blank_labels(cells.labels.centre, notices, notices)
    return replace(cells, labels=replace(cells.labels, centre=centre))


def _with_codes(options: ReadOptions, matrix: Matrix, notices: list[str]) -> ReadOptions:
    """Add to ``missing`` the numbers that certainly stand for a missing value."""
    codes = sentinels.in_values(matrix.values, notices, numeric_markers(options.missing))
    return replace(options, missing=[*options.missing, *map(str, codes)])


def record(options: ReadOptions, cells: CellTable, notices: list[str]) -> str:
    """Return what it takes to prepare new cells in the same way, as JSON."""
    stages = options.stages and {
        str(stage): None if np.all(pd.isna(time)) else np.asarray(time).tolist()
        for stage, time in options.stages.items()
    }
    return json.dumps(
        {
            "format_version": FORMAT_VERSION,
            "genes": list(cells.y.columns),
            "log1p": bool(options.log1p),
            "layer": options.layer,
            "dy_layer": options.dy_layer,
            "time": options.time,
            "stages": stages,
            "time_pattern": options.time_pattern,
            "missing": list(options.missing),
            "rename_duplicates": bool(options.rename_duplicates),
            "notices": notices,
        }
    )


def recorded(attributes: dict[Any, Any]) -> dict[str, Any]:
    """Return the inverse of ``record``. It is empty for a fit made from arrays."""
    stored = json.loads(attributes.get(ATTRIBUTE, "{}"))
    if stored.get("format_version", 1) > FORMAT_VERSION:
        raise InputError("The fit was prepared by a newer latent-hsgp. Upgrade to use it.")
    return stored


def _informative(
    matrix: Matrix,
    chosen: list[int],
    data: Table,
    label: Labels,
    options: ReadOptions,
    notices: list[str],
) -> list[int]:
    """Return the genes that vary among the labelled cells, or the top ones, in their order."""
    known = ~np.isnan(label.centre)
    varies, scores = [], []
    for block in genes.blocks(chosen, len(data)):
        values = genes.dense(matrix, block, data, options)[known]
        varies += genes.varies(values).tolist()
        if options.top is not None:
            scores += genes.time_dependence(values, label.centre[known]).tolist()
    if flat := [matrix.genes[k] for k, ok in zip(chosen, varies, strict=True) if not ok]:
        notices.append(f"Dropped {counted(len(flat), 'constant or empty gene')}: {listing(flat)}.")
    kept = np.flatnonzero(varies)
    if not len(kept):
        raise InputError(f"{data.source} has no gene that varies. Name the genes with --outputs.")
    if options.top is not None and options.top < len(kept):
        notices.append(f"Kept the {options.top:,} most time-dependent of {len(kept):,} genes.")
        kept = np.sort(kept[np.argsort(-np.array(scores)[kept], kind="stable")[: options.top]])
    return [chosen[k] for k in kept]


@dataclass(frozen=True, eq=False)
class ExpressionMatrix:
    """In the order of the input."""

    #: Cells by genes: a NumPy array, or a SciPy CSR or CSC array, of the type that was stored. It
    #: may share memory with the user's matrix, so it must not be changed in place.
    values: Any
    cells: pd.Index
    genes: pd.Index
    labels: Labels
    annotations: pd.DataFrame  #: indexed by ``cells``, with the columns asked for
    rows: np.ndarray  #: each cell's number in the file


def for_ordering(
    data: Table,
    metadata: Table | None,
    options: ReadOptions,
    notices: list[str],
    annotations: Sequence[str] = (),
) -> ExpressionMatrix:
    """Return every gene, constant ones too. Neither ``log1p`` nor ``top`` is applied."""
    if options.outputs is None:
        columns.refuse_long(data, options.label_columns)
    found = cohort.assemble(data, metadata, options, notices, annotations)
    if options.has_labels:
        cohort.check_labels(found, options, notices)
    matrix, chosen = columns.candidates(found, options, notices)
    if not chosen:
        raise InputError(f"{data.source} has no genes. Name them with --outputs.")
    return _expression_matrix(
        found,
        matrix.select(chosen, last_use=True),
        columns.titles(matrix, chosen, notices),
        options,
    )


def for_mapping(
    data: Table,
    metadata: Table | None,
    options: ReadOptions,
    notices: list[str],
    annotations: Sequence[str] = (),
) -> ExpressionMatrix:
    """Return new cells, with those genes of ``options.outputs`` that they have."""
    found = cohort.assemble(data, metadata, options, notices, annotations)
    matrix, present = columns.matching(found.data, options, notices)
    if not present:
        raise InputError(
            f"{data.source} has none of the result's genes ({listing(options.outputs or ())}). "
            "If genes are in rows, pass --transpose."
        )
    return _expression_matrix(
        found, matrix.select(list(present.values()), last_use=True), list(present), options
    )


def _expression_matrix(
    found: cohort.Cohort, values: Any, genes: list[str], options: ReadOptions
) -> ExpressionMatrix:
    values, cells = (
        sentinels.blank_values(values, numeric_markers(options.missing)),
        pd.Index(found.ids),
    )
    return ExpressionMatrix(
        values, cells, pd.Index(genes), found.labels, found.annotations, found.data.rows
    )
