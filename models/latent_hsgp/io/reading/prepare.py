"""From tables to cells: ids, labels and genes, with nothing decided in silence."""

import json
from collections import Counter
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from . import cohort, columns, doubts, genes, limits
from .labels import Labels
from .matrix import Matrix
from .messages import InputError, counted, listing
from .recipe import Recipe
from .table import Table

FORMAT_VERSION = 1
#: The attribute of a fit's ``idata`` that records how its data were prepared.
ATTRIBUTE = "preprocessing"


@dataclass(frozen=True, eq=False)
class Cells:
    """In the order of the input."""

    y: pd.DataFrame  #: ids by genes
    labels: Labels

    @property
    def labelled(self) -> np.ndarray:
        return ~np.isnan(self.labels.time)

    def take(self, rows: np.ndarray) -> "Cells":
        return Cells(self.y.iloc[rows], self.labels.take(rows))


def for_fitting(data: Table, metadata: Table | None, recipe: Recipe, notices: list[str]) -> Cells:
    if not recipe.has_labels:
        raise InputError("Name the column of labels with --time, or two with --interval.")
    top = recipe.top
    if top is not None and (not isinstance(top, Integral) or top < 1):
        raise InputError(f"--top must be a whole number of at least 1, got {top!r}.")
    found = cohort.assemble(data, metadata, recipe, notices)
    cohort.check_sd(found.labels)
    data, names, label = found.data, found.ids, found.labels
    cohort.check_labels(found, recipe, notices)
    matrix, chosen = columns.candidates(found, recipe, notices)
    if sparse.issparse(matrix.values):  # genes are read a block at a time
        matrix = matrix._replace(values=sparse.csc_array(matrix.values))
    chosen = _informative(matrix, chosen, data, label, recipe, notices)
    advice = "Keep fewer genes with --top or --outputs."
    limits.check("The fit", len(chosen), limits.FIT_GENES, "genes", advice)
    limits.check("The fit", len(chosen) * len(data), limits.FIT_VALUES, "values", advice)
    repeats = Counter(matrix.genes[k] for k in chosen)
    columns.refuse_repeats([name for name, count in repeats.items() if count > 1], data, recipe)
    titles = columns.titles(matrix, chosen, notices)
    values = genes.dense(matrix, chosen, data, recipe)
    notices += doubts.about_scale(values, matrix, recipe.log1p)
    notices += doubts.about_cells(values, names, label.time, recipe.log1p)
    y = pd.DataFrame(values, names, titles)
    if copies := {titles[k]: titles[first] for k, first in genes.copies(values).items()}:
        notices.append(
            f"Dropped {counted(len(copies), 'gene')} perfectly correlated with an earlier one: "
            f"{listing(copies)} (with {listing(copies.values())})."
        )
    return Cells(y.drop(columns=list(copies)), label)


def for_placing(data: Table, metadata: Table | None, recipe: Recipe, notices: list[str]) -> Cells:
    """New cells, with exactly the genes of ``recipe.outputs``. Labels are optional."""
    found = cohort.assemble(data, metadata, recipe, notices)
    cohort.check_sd(found.labels, optional=not recipe.has_labels)
    data, names, label = found.data, found.ids, found.labels
    wanted = list(recipe.outputs or ())
    matrix, present = columns.matching(data, recipe, notices)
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
    values = genes.dense(matrix, list(present.values()), data, recipe)
    if recipe.log1p:
        notices += doubts.about_scale(values, matrix, recipe.log1p)
    return Cells(pd.DataFrame(values, names, list(present)).reindex(columns=wanted), label)


def record(recipe: Recipe, cells: Cells, notices: list[str]) -> str:
    """What it takes to prepare new cells in the same way, as JSON."""
    stages = recipe.stages and {
        str(stage): None if np.all(pd.isna(time)) else np.asarray(time).tolist()
        for stage, time in recipe.stages.items()
    }
    return json.dumps(
        {
            "format_version": FORMAT_VERSION,
            "genes": list(cells.y.columns),
            "log1p": bool(recipe.log1p),
            "layer": recipe.layer,
            "time": recipe.time,
            "stages": stages,
            "time_pattern": recipe.time_pattern,
            "missing": list(recipe.missing),
            "rename_duplicates": bool(recipe.rename_duplicates),
            "notices": notices,
        }
    )


def recorded(attributes: dict[Any, Any]) -> dict[str, Any]:
    """The inverse of ``record``. It is empty for a fit made from arrays."""
    stored = json.loads(attributes.get(ATTRIBUTE, "{}"))
    if stored.get("format_version", 1) > FORMAT_VERSION:
        raise InputError("The fit was prepared by a newer latent-hsgp. Upgrade to use it.")
    return stored


def _informative(
    matrix: Matrix,
    chosen: list[int],
    data: Table,
    label: Labels,
    recipe: Recipe,
    notices: list[str],
) -> list[int]:
    """The genes that vary among the labelled cells, or the top ones of those, in their order."""
    known = ~np.isnan(label.time)
    varies, scores = [], []
    for block in genes.blocks(chosen, len(data)):
        values = genes.dense(matrix, block, data, recipe)[known]
        varies += genes.varies(values).tolist()
        if recipe.top is not None:
            scores += genes.time_dependence(values, label.time[known]).tolist()
    if flat := [matrix.genes[k] for k, ok in zip(chosen, varies, strict=True) if not ok]:
        notices.append(f"Dropped {counted(len(flat), 'constant or empty gene')}: {listing(flat)}.")
    kept = np.flatnonzero(varies)
    if not len(kept):
        raise InputError(f"{data.source} has no gene that varies. Name the genes with --outputs.")
    if recipe.top is not None and recipe.top < len(kept):
        notices.append(f"Kept the {recipe.top:,} most time-dependent of {len(kept):,} genes.")
        kept = np.sort(kept[np.argsort(-np.array(scores)[kept], kind="stable")[: recipe.top]])
    return [chosen[k] for k in kept]
