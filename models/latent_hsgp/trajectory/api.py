"""The entry point for people's own data: ``pseudotime``."""

import secrets
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.errors import InputError
from . import annotating, fitting, inputs, verdict
from .result import Pseudotime
from .verdict import PseudotimeWarning


def pseudotime(
    data: Any,
    time: Any = None,
    time_sd: Any = None,
    interval: tuple[Any, Any] | None = None,
    period: float | None = None,
    depth: Any = None,
    covariates: Any = None,
    groups: Any = None,
    seed: int | None = None,
    *,
    label_weight: float = 1.0,
    label_error: str = "auto",
    condition: Any = None,
    control: Any = None,
    lineages: Any = None,
    stages: Mapping[Any, Any] | None = None,
    counts: bool | None = None,
    components: Any = None,
    layer: str | None = None,
    key: str = "pseudotime",
    overwrite: bool = False,
    progress: bool = True,
) -> Pseudotime:
    """Estimate when each cell was and how far along it is, and find the genes that change.

    Whatever has a value for each cell may be an array, or the name of a column of ``obs`` or of
    the DataFrame.

    Parameters
    ----------
    data
        Cells in rows, with all their genes: an AnnData, a DataFrame, or a dense or sparse array;
        raw counts or normalised values. NaN marks a missing value. It is never changed, except
        that an AnnData takes the results into its ``obs``, ``var`` and ``uns``.
    time
        The labels; NaN for a cell without one.
    time_sd
        The SD of a label's error: a number, or one per cell. None for capture times.
    interval
        (low, high): the ends of each cell's range of times, in place of the two above.
    period
        Makes time cyclic, with this period.
    depth
        Library sizes, if they are not the row sums; 1 for none.
    covariates
        Batches and the like, to be adjusted for: names, a DataFrame or an array.
    groups
        Donors or samples. They are held out whole, and gene tests count them in place of cells.
    seed
        The same seed repeats the result.
    label_weight
        The label's pull on ``pseudotime``, from 1 down to 0, which gives ``label_free``.
    label_error
        For labels with an SD: ``"classical"`` if they are measurements that scatter about the
        truth, ``"berkson"`` if they are planned times about which the truth scatters. By default
        the labels decide, and a note says how.
    condition
        Each cell's genotype or treatment. Each is timed against the control, in the result's
        ``conditions`` and ``condition_genes``, and ``pseudotime`` is on the control's clock.
    control
        The condition that the others are compared with. By default one with a usual name, such as
        "control" or "wt", or else the first.
    lineages
        Lets the path branch: ``"auto"``, the number of lineages, or each cell's fate, which may be
        missing for all but some late cells of each. By default there is one path.
    stages
        A time, or a (low, high) range, for each value of ``time`` when those are names.
    counts
        Whether the values are raw counts. By default the values decide.
    components
        A key of ``obsm``, or an array with a row per cell, to use in place of our components.
    layer
        A layer, or ``"raw"``, to use in place of ``X``.
    key, overwrite
        The name that the results get in an AnnData. Columns that this function did not write are
        replaced only with ``overwrite``.
    progress
        Whether to print the notes and the verdict, and show a bar during long work.

    Returns
    -------
    Pseudotime
        The cells' estimates, the genes' tests and curves, and a verdict on whether to trust them.

    Raises
    ------
    ValueError
        For bad input, naming the argument.

    Warns
    -----
    PseudotimeWarning
        For each of the result's ``cautions``, such as genes that add nothing to the labels.
    """
    if time is None and interval is None:
        raise InputError("is needed: the labels, or the name of their column", argument="time")
    seed = secrets.randbits(32) if seed is None else checks.count("seed", seed, 0)
    checks.choice("counts", counts, (True, False, None))
    if inputs.is_anndata(data):
        annotating.check(data, key, overwrite)
    notes: list[str] = []
    per_cell = {
        "time": time,
        "time_sd": time_sd,
        "interval": interval,
        "depth": depth,
        "covariates": covariates,
        "groups": groups,
        "condition": condition,
        "components": components,
        "layer": layer,
        "lineages": lineages,
    }
    given = inputs.gather(
        data, notes, period=period, stages=stages, select_genes=True, control=control, **per_cell
    )
    named = {name: value for name, value in per_cell.items() if _is_named(value, len(given.cells))}
    if counts is not None:
        named["counts"] = counts
    if stages is not None:
        named["stages"] = {str(k): np.asarray(v, float).tolist() for k, v in stages.items()}
    result = fitting.order(
        inputs.prepare(given, counts=counts),
        notes,
        named,
        seed=seed,
        progress=progress,
        label_weight=label_weight,
        label_error=label_error,
    )
    if inputs.is_anndata(data):
        annotating.write(data, result, key)
        result = replace(result, obs=data.obs)
    elif isinstance(data, pd.DataFrame):
        result = replace(result, obs=data)
    if progress:
        print(*result.notes, verdict.judge(result), sep="\n", flush=True)
    for caution in result.cautions:
        warnings.warn(caution, PseudotimeWarning, stacklevel=2)
    return result


def _is_named(value: Any, n: int) -> bool:
    return isinstance(value, str) or inputs.are_names(value, n)
