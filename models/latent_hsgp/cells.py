"""Fitting prepared cells, for the command and for AnnData alike."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import fitting
from .core.errors import InputError, listing
from .io.reading import annotated, prepare
from .io.reading.labels import Stages
from .io.reading.prepare import CellTable, ReadOptions
from .posterior import new_rows, prediction
from .report.flags import as_keywords
from .result import Fit

ESTIMATES = ["mean", "sd", "q05", "q95"]
DIAGNOSTICS = ["r_hat", "ess_bulk"]
#: The ``ESTIMATES`` of progress, where the model has it.
PROGRESS = ["progress", "progress_sd", "progress_q05", "progress_q95"]


def fit_anndata(
    adata: Any,
    time: str | None = None,
    time_sd: float | str | None = None,
    *,
    interval: tuple[str, str] | None = None,
    stages: Stages | None = None,
    layer: str | None = None,
    dy_layer: str | None = None,
    outputs: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    top: int | None = None,
    log1p: bool = False,
    time_pattern: str | None = None,
    missing: Sequence[str | float] = (),
    gene_names: str | None = None,
    key: str = "pseudotime",
    overwrite: bool = False,
    **options: Any,
) -> Fit:
    """Estimate each cell's time, and add it to ``adata.obs``. The matrix is left as it is.

    Parameters
    ----------
    time, time_sd
        The column of ``obs`` that holds the labels, and their SD: a number, or another column.
        A cell with no label is placed by its genes alone, after the fit.
    interval
        In place of those two, the columns that hold the ends of each cell's range of times.
    stages
        A time, or a ``(low, high)`` range, for each value of ``time``; None if it has none.
    layer
        A layer, or ``"raw"``, to use in place of ``X``.
    dy_layer
        A layer with the genes' slopes, such as ``"velocity"``. With ``log1p`` they are divided by
        1 + value.
    outputs, exclude, top
        Genes to use, genes to leave out, and how many of the most time-dependent to keep.
    log1p
        Whether to fit log(1 + value).
    time_pattern
        A regular expression that finds the label inside ``time`` or, without it, ``obs_names``.
    missing
        Words that stand for a missing label, and numbers that stand for a missing value of a gene.
    gene_names
        The column of ``var`` to name the genes by.
    key, overwrite
        The posterior mean goes into ``obs[key]``, and the rest into columns ending in ``_sd``,
        ``_q05``, ``_q95``, ``_r_hat`` and ``_ess_bulk``. Where the model has progress, it goes
        into ``_progress`` and three more such columns. None is replaced unless ``overwrite``.
    options
        Any other keyword of ``fit``.

    Returns
    -------
    Fit
        Of the cells that have a label.

    Warns
    -----
    UserWarning
        For each choice made about the data, such as a constant gene that was dropped.
    """
    if not hasattr(adata, "obs") or not hasattr(adata, "layers"):
        raise InputError(
            f"must be an AnnData, got {type(adata).__name__}; see fit for arrays", argument="adata"
        )
    columns = {name: f"{key}_{name}" for name in ESTIMATES + DIAGNOSTICS + PROGRESS} | {"mean": key}
    if not overwrite and (present := [name for name in columns.values() if name in adata.obs]):
        raise ValueError(
            f"adata.obs already has {listing(present)}: choose another key, or pass overwrite=True"
        )
    reading = ReadOptions(
        time=time,
        time_sd=time_sd,
        interval=interval,
        stages=stages,
        layer=layer,
        dy_layer=dy_layer,
        outputs=None if outputs is None else _names(outputs),
        exclude=_names(exclude),
        top=top,
        log1p=log1p,
        time_pattern=time_pattern,
        missing=_names(missing),
        gene_names=gene_names,
    )
    if time_sd is not None and not isinstance(time_sd, str) and np.ndim(time_sd):
        raise InputError(
            "must be one number, or the name of a column of adata.obs", argument="time_sd"
        )
    notices: list[str] = []
    try:
        cells = prepare.for_fitting(annotated.from_anndata(adata, layer), None, reading, notices)
        if dy_layer is not None:
            slopes = annotated.from_anndata(adata, dy_layer)
            cells = prepare.with_slopes(cells, slopes, None, reading, notices, fitting=True)
    except InputError as error:
        raise ValueError(as_keywords(str(error))) from None
    for notice in notices:
        warnings.warn(as_keywords(notice), stacklevel=2)
    fit, latent = fit_cells(cells, reading, notices, **options)
    try:
        _annotate(adata, latent, columns)
    except Exception as error:  # the fit itself is good, and must not be lost
        warnings.warn(
            f"Nothing was added to adata.obs ({error}). The estimates are in fit.summary(). "
            "If adata is a view of a backed file, call to_memory() on it next time.",
            stacklevel=2,
        )
    return fit


def _annotate(adata: Any, latent: pd.DataFrame, columns: dict[str, str]) -> None:
    for name, column in columns.items():
        if name in latent:
            adata.obs[column] = latent[name].to_numpy()
        elif column in adata.obs:  # of an earlier fit
            del adata.obs[column]


def _names(names: Any) -> list[str]:
    return [str(name) for name in ([names] if np.isscalar(names) else names)]


def fit_cells(
    cells: CellTable, reading: ReadOptions, notices: list[str], **options: Any
) -> tuple[Fit, pd.DataFrame]:
    """Return the fit of the labelled cells, and a row of estimates for every cell."""
    known, unknown = cells.take(cells.labelled), cells.take(~cells.labelled)
    options |= {} if known.dy is None else {"dy": known.dy}
    fit = fitting.fit(known.y, **known.label_keywords(), **options)
    fit.idata.attrs[prepare.ATTRIBUTE] = prepare.record(reading, cells, notices)
    latent = _blank(cells, ESTIMATES + DIAGNOSTICS)
    summary = fit.summary("x")[ESTIMATES + DIAGNOSTICS]
    latent.loc[cells.labelled, summary.columns] = summary.to_numpy()
    if has_progress := "progress" in fit.idata.posterior:
        latent[PROGRESS] = np.nan
        latent.loc[cells.labelled, PROGRESS] = fit.summary("progress")[ESTIMATES].to_numpy()
    if len(unknown.y):
        try:
            latent.loc[~cells.labelled, ESTIMATES] = place(fit, unknown)[ESTIMATES].to_numpy()
            if has_progress:
                progress = prediction.progress(fit, unknown.y, unknown.dy)
                latent.loc[~cells.labelled, PROGRESS] = progress[ESTIMATES].to_numpy()
        except ValueError as error:  # the fit itself is good, and must not be lost
            warnings.warn(f"The cells with no label could not be placed: {error}", stacklevel=2)
    return fit, latent


def place(fit: Fit, cells: CellTable) -> pd.DataFrame:
    """Return a row of estimates for each new cell, from its genes and, if it has one, its label."""
    latent = _blank(cells, ESTIMATES)
    with warnings.catch_warnings(action="ignore", category=new_rows.ScaleWarning):
        latent[ESTIMATES] = fit.predict(cells.y, **_labels(cells), dy=cells.dy)[
            ESTIMATES
        ].to_numpy()
    return latent


def check_new(fit: Fit, cells: CellTable, notices: list[str]) -> None:
    """Raise what ``place`` would, and note values that are on another scale than the fit's."""
    new, _ = new_rows.checked(fit, cells.y, **_labels(cells), dy=cells.dy)
    if problem := new_rows.scale_problem(fit.data.y, new.y):
        notices.append(problem)


def _labels(cells: CellTable) -> dict[str, Any]:
    return cells.label_keywords() if cells.labelled.any() else {}


def _blank(cells: CellTable, columns: list[str]) -> pd.DataFrame:
    content = {"observed": cells.labels.centre, **dict.fromkeys(columns, np.nan)}
    return pd.DataFrame(content, index=cells.y.index.rename("id"))
