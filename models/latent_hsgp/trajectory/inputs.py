"""From the arguments of ``pseudotime`` to the data that the model is fitted to.

``gather`` aligns the arguments, each an array or a column's name, into an ``Experiment``.
``prepare`` then decides the scale of the values, which cells can be placed and which covariates
are adjusted for. The function, the command and the analyses all take both steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError, listing, quoted
from ..core.labels import Labels
from ..io.reading import annotated, columns, numbers, sentinels, vocabulary
from ..io.reading.table import Table, from_frame
from . import experiment
from .arguments import CellArguments, as_pandas
from .arguments import are_names as are_names
from .arguments import is_anndata as is_anndata
from .experiment import Experiment
from .preprocessing import covariates, drift, duplicates, expression, scale
from .preprocessing.covariates import Term
from .preprocessing.expression import Expression, MatrixSummary
from .preprocessing.scale import Scale

FEWEST_LABELS = 8
_REMEDIES = columns.Remedies("to keep them, pass the genes alone as an array", "Drop them")
#: Columns are first compared with an argument in this many rows.
_SCREENED_ROWS = 64
_MANY_GENES, _END_COLUMNS = 500, 10


@dataclass(frozen=True, eq=False)
class Prepared:
    """An experiment of N cells, of which P can be placed, that is ready to be fitted."""

    experiment: Experiment
    summary: MatrixSummary
    scale: Scale
    depth: Array | None  #: (N,) library sizes, if the values are counts
    placed: np.ndarray  #: (N,) false for a cell with no counts
    labels: Labels  #: (P,) on a cycle, wrapped into the first period
    groups: np.ndarray | None  #: (P,)
    terms: list[Term]  #: the covariates that are adjusted for
    design: Array  #: (P, C) their columns
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def expression(self) -> Expression:
        """All N cells' values, with their scale."""
        data = self.experiment
        is_counts = self.scale.kind == "counts"
        return Expression(data.values, data.cells, data.genes, is_counts, self.depth)

    def take(self, rows: np.ndarray) -> "Prepared":
        """Prepare some of the N cells, given by a mask or by their positions.

        They keep their scale and depths. The design is checked, and the covariates are chosen,
        for these cells alone.
        """
        subset = self.experiment.take(rows)
        depth = None if self.depth is None else self.depth[rows]
        summary = expression.summarise(subset.values)
        return _with_design(subset, summary, self.scale, depth, list(self.notes))


def prepare(experiment: Experiment, *, counts: bool | None = None) -> Prepared:
    """Decide the scale, find the cells that can be placed, and choose the covariates.

    Parameters
    ----------
    experiment
        The cells, as ``gather`` returns them.
    counts
        Whether the values are raw counts. By default the values decide.

    Returns
    -------
    Prepared
        With a note on each decision, and a caution on each reason for doubt.
    """
    notes: list[str] = []
    values, time = experiment.values, experiment.labels.wrapped().centre
    summary = expression.summarise(values)
    kind, depth = scale.decide(values, summary, counts, experiment.depth, notes, time)
    groups, copies = duplicates.check(values, experiment.cells, experiment.groups)
    prepared = _with_design(replace(experiment, groups=groups), summary, kind, depth, notes)
    cautions = (*prepared.cautions, *drift.cautions(values, summary, kind, time), *copies)
    return replace(prepared, cautions=cautions)


def _with_design(
    data: Experiment, summary: MatrixSummary, kind: Scale, depth: Array | None, notes: list[str]
) -> Prepared:
    placed, cautions = experiment.placeable(data, summary, depth, kind)
    labels = data.labels.wrapped().take(placed)
    groups = None if data.groups is None else data.groups[placed]
    check_design(labels.centre, groups)
    terms, confounded = covariates.choose(data.covariates[placed], labels)
    return Prepared(
        experiment=data,
        summary=summary,
        scale=kind,
        depth=depth,
        placed=placed,
        labels=labels,
        groups=groups,
        terms=terms,
        design=covariates.encode(terms, data.covariates[placed]),
        notes=tuple(dict.fromkeys(notes + covariates.notes(terms, data.covariates))),
        cautions=(*data.cautions, *cautions, *confounded),
    )


def check_design(labels: Array, groups: np.ndarray | None) -> None:
    """Refuse labels that are too few or all alike, and groups too few to hold one out."""
    known = ~np.isnan(labels)
    if known.sum() < FEWEST_LABELS:
        raise InputError(
            f"needs at least {FEWEST_LABELS} cells with a label and data, got {known.sum()}",
            argument="time",
        )
    if np.ptp(labels[known]) == 0:
        raise InputError(
            f"is {labels[known][0]:g} in every cell, so it gives them no order", argument="time"
        )
    if groups is not None and len(np.unique(groups[known])) < 3:
        raise InputError(
            "needs at least 3 groups with labels, so that one can be held out from the "
            "others. With fewer, give them as `covariates`",
            argument="groups",
        )


def gather(
    data: Any,
    notes: list[str],
    *,
    time: Any = None,
    time_sd: Any = None,
    interval: Any = None,
    period: float | None = None,
    stages: Mapping[Any, Any] | None = None,
    depth: Any = None,
    covariates: Any = None,
    groups: Any = None,
    components: Any = None,
    layer: str | None = None,
    condition: Any = None,
    control: Any = None,
    lineages: Any = None,
    select_genes: bool = False,
) -> Experiment:
    """Check the arguments of ``pseudotime``, and align them with the cells.

    Parameters
    ----------
    data, time, time_sd, interval, period, stages, depth, covariates, groups, components, layer, \
condition, control, lineages
        As in ``latent_hsgp.pseudotime``.
    notes
        Takes a sentence on each choice that is made.
    select_genes
        Whether to leave out the columns that are not genes, by the command's rules. New cells do
        not need it, since the fitted genes are looked up among theirs.

    Returns
    -------
    Experiment
        With NaN for each code that stands for a missing value.
    """
    if layer is not None and not is_anndata(data):
        raise InputError("applies only when data is an AnnData", "layer")
    data = as_pandas(data)
    if not hasattr(data, "shape"):
        data = checks.numbers("data", data)
    if len(data.shape) != 2 or not all(data.shape):
        problem = f"must be (cells, genes), with some of each, got shape {data.shape}"
        raise InputError(problem, "data")
    experiment.check_size(*data.shape)

    per_cell = CellArguments(data, notes)
    condition, control = per_cell.condition(condition, control)
    labels = per_cell.labels(time, time_sd, interval, period, stages)
    described: dict[str, Any] = {
        "covariates": per_cell.covariates(covariates),
        "depth": per_cell.depth(depth),
        "groups": per_cell.groups(groups),
        "components": per_cell.components(components),
        "lineages": per_cell.lineages(lineages),
    }
    if is_anndata(data):
        values, genes = _from_anndata(data, layer, notes, select_genes)
    elif isinstance(data, pd.DataFrame):
        values, genes = _from_frame(per_cell, labels, notes, select_genes)
    else:
        values, genes = data, pd.RangeIndex(data.shape[1])
    values = _real(values)
    if select_genes:
        values, genes = _without_copies(values, genes, labels, per_cell.unnamed, notes)
    values = sentinels.blank_values(values, sentinels.in_values(values, per_cell.cautions))
    gathered = Experiment(
        values,
        per_cell.index,
        genes,
        labels,
        condition=condition,
        control=control,
        cautions=tuple(per_cell.cautions),
        **described,
    )
    is_table = select_genes and isinstance(data, pd.DataFrame)
    return _without_totals(gathered, notes) if is_table else gathered


def _from_anndata(
    adata: Any, layer: str | None, notes: list[str], select_genes: bool
) -> tuple[Any, pd.Index]:
    try:
        table = annotated.from_anndata(adata, layer)
    except InputError as error:
        raise InputError(str(error).replace("--layer", "`layer`")) from None
    assert table.matrix is not None
    genes = annotated.gene_table(adata, layer).index
    kept = list(range(len(genes)))
    if select_genes:
        kept = columns.default_genes(table, kept, np.empty(0), notes, _REMEDIES)
    return table.matrix.select(kept), genes[kept]


def _from_frame(
    per_cell: CellArguments, labels: Labels, notes: list[str], select_genes: bool
) -> tuple[Any, pd.Index]:
    frame = per_cell.frame.infer_objects()
    is_gene = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=bool)
    free = ~frame.columns.isin(per_cell.used)
    if select_genes:
        table = from_frame(frame, "data")
        first = len(table.names) - frame.shape[1]  # the index comes before the columns
        flat = (
            from_frame(frame.reset_index(allow_duplicates=True), "data")
            if frame.index.nlevels > 1
            else table
        )
        columns.refuse_long(flat, list(map(numbers.spelled, per_cell.used)), _REMEDIES)
        # Categories are no genes, even if they are numbered.
        is_coded = np.array([isinstance(dtype, pd.CategoricalDtype) for dtype in frame.dtypes])
        candidates = (first + np.flatnonzero(free & ~is_coded)).tolist()
        remarks: list[str] = []
        kept = columns.default_genes(table, candidates, labels.centre, remarks, _REMEDIES)
        if kept:  # or else the table holds other features than genes, such as components
            notes += remarks
            for column in [k for k in kept if not is_gene[k - first]]:
                frame.isetitem(column - first, _numbers_in_text(table, column))
            is_gene = np.isin(first + np.arange(len(free)), kept)
            free &= is_gene | is_coded
    if (others := free & ~is_gene).any():
        notes.append(f"Not taken for genes (not numbers): {listing(frame.columns[others], 12)}.")
    frame = frame.loc[:, free & is_gene]
    if frame.empty:
        raise InputError("has no column of numbers to take for a gene", "data")
    if all(isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in frame.dtypes):
        return frame.sparse.to_coo(), frame.columns
    if len(kinds := set(frame.dtypes)) == 1 and isinstance(kinds.pop(), np.dtype):
        return frame.to_numpy(), frame.columns
    return frame.to_numpy(float, na_value=np.nan), frame.columns


def _numbers_in_text(table: Table, column: int) -> Array:
    values, unread = table.parse(column)
    if unread.any():
        raise InputError(
            f"has {quoted(table.text(column)[unread.argmax()])} among the numbers of "
            f"{quoted(table.names[column])}. If it marks a missing value, replace it by NaN",
            argument="data",
        )
    return values


def _real(values: Any) -> Any:
    """Return a NumPy array, or a SciPy CSR or CSC array, of real numbers."""
    if sparse.issparse(values):
        values = (sparse.csc_array if values.format == "csc" else sparse.csr_array)(values)
        if values.dtype.kind not in "biuf":
            raise InputError(f"must hold real numbers, not {values.dtype}", "data")
        return values
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float), np.nan)
    values = np.asarray(values)
    return values if values.dtype.kind in "biuf" else checks.numbers("data", values)


def _without_copies(
    values: Any, genes: pd.Index, labels: Labels, arguments: list[pd.Series], notes: list[str]
) -> tuple[Any, pd.Index]:
    """Leave out each column that is a linear function of the label, or of another argument."""
    numeric = [part for part in arguments if part.dtype.kind in "biuf"]
    copies: set[int] = set()
    for argument in [labels.centre, *(part.to_numpy(float, na_value=np.nan) for part in numeric)]:
        rows = np.flatnonzero(np.isfinite(argument))
        if len(rows) < FEWEST_LABELS:
            continue
        ordered = rows[np.argsort(argument[rows])]
        screened = ordered[np.linspace(0, len(rows) - 1, _SCREENED_ROWS).astype(int)]
        suspects = np.flatnonzero(_are_collinear(values[screened], argument[screened]))
        if len(genes) > _MANY_GENES and (len(rows) < 24 or len(np.unique(argument[rows])) < 3):
            # One of many rare genes can then match by chance, but an added column is at an end.
            suspects = suspects[np.minimum(suspects, len(genes) - 1 - suspects) < _END_COLUMNS]
        if len(suspects):
            copies.update(suspects[_are_collinear(values[:, suspects][rows], argument[rows])])
    if not 0 < len(copies) < len(genes):
        return values, genes
    kept = np.delete(np.arange(len(genes)), list(copies))
    notes.append(
        "Not taken for genes (the label, or another argument, over again): "
        f"{listing(genes[sorted(copies)])}."
    )
    return values[:, kept], genes[kept]


def _are_collinear(block: Any, argument: Array) -> np.ndarray:
    block = np.array(block.toarray() if sparse.issparse(block) else block, dtype=float)
    with np.errstate(all="ignore"):
        block, argument = block - block.mean(axis=0), argument - argument.mean()
        norms = np.linalg.norm(block, axis=0) * np.linalg.norm(argument)
        return np.abs(argument @ block) / norms > 1 - 1e-9


def _without_totals(data: Experiment, notes: list[str]) -> Experiment:
    """Leave out the rows that a spreadsheet computed from the others."""
    totals = np.array(
        [bool(vocabulary.SUMMARY.fullmatch(str(name).lower())) for name in data.cells]
    )
    if not 0 < 2 * totals.sum() <= len(totals):
        return data
    notes.append(f"Not taken for cells (summaries): {listing(data.cells[totals])}.")
    return data.take(~totals)
