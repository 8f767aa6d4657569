"""`Trends` holds the genes' table and curves, and needs the matrix no longer."""

import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import PchipInterpolator

from ...core.checks import Array
from ..preprocessing.expression import Expression
from .pseudobulk import Index, ratio

FORMAT_VERSION = 1
COLUMNS = ("q_value", "p_value", "effect", "direction", "peak", "steepest", "mean")
BANDS = ("mean", "q05", "q95")
#: Stands for the logarithm of no counts at all, which must be finite to be interpolated.
LOG_OF_NONE = -100.0

type Genes = Hashable | Iterable[Hashable] | None


@dataclass(frozen=True, eq=False)
class Trends:
    """Which genes change over time, and how. docs/genes.md describes the columns."""

    #: A row for every gene, in the order of the input.
    table: pd.DataFrame
    #: (P,) the pseudotimes at which the curves are held.
    knots: Array
    #: (G, 3, P) the curves and the ends of their bands; for counts, on the log scale.
    bands: Array
    counts: bool
    median_depth: float
    period: float | None
    #: Plain sentences for the user.
    notes: list[str]

    @property
    def scale(self) -> str:
        """What the curves measure, for the label of an axis."""
        return "counts at the median depth" if self.counts else "expression"

    def curves(self, genes: Genes = None, grid: ArrayLike | None = None) -> pd.DataFrame:
        """The mean of each gene over ``grid``, with a pointwise 90% band, as a long table.

        The default grid spans the cells, and is finer where they are dense. Beyond their range a
        curve is NaN, unless time is cyclic.
        """
        rows = _positions(self.table.index, genes)
        times = self.knots if grid is None else np.atleast_1d(np.asarray(grid, dtype=float))
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ValueError("grid must be a list of finite pseudotimes.")
        bands = self.bands[rows].astype(float)
        bands = natural(bands if grid is None else self._at(bands, times), self.counts)
        return pd.DataFrame(
            {
                "gene": self.table.index[rows].repeat(len(times)),
                "pseudotime": np.tile(times, len(rows)),
                **{name: bands[:, j].ravel() for j, name in enumerate(BANDS)},
            }
        )

    def _at(self, values: Array, times: Array) -> Array:
        times = times if self.period is None else times % self.period
        held = np.clip(times, self.knots[0], self.knots[-1])
        inside = np.abs(times - held) <= 1e-6 * np.ptp(self.knots)
        found = PchipInterpolator(self.knots, np.nan_to_num(values), axis=-1)(held)
        found[:, 1], found[:, 2] = found.min(axis=1), found.max(axis=1)
        return np.where(inside & np.isfinite(values[..., :1]), found, np.nan)

    def observed(self, expression: Expression, genes: Genes) -> pd.DataFrame:
        """The cells' own values on the curves' scale, not adjusted for covariates."""
        columns = _positions(expression.genes, genes)
        values = expression.values[:, columns]
        values = np.array(values.toarray() if sparse.issparse(values) else values, dtype=float)
        if self.counts and expression.depth is not None:
            depth = np.asarray(expression.depth, dtype=float)[:, None]
            values = np.where(depth > 0, ratio(values * self.median_depth, depth), np.nan)
        return pd.DataFrame(values, index=expression.cells, columns=expression.genes[columns])

    def to_dataset(self) -> xr.Dataset:
        """Everything, in types that NetCDF holds."""
        variables: dict[str, Any] = {name: ("gene", _plain(self.table[name])) for name in COLUMNS}
        variables["bands"] = (("gene", "band", "knot"), self.bands)
        settings = {
            "counts": self.counts,
            "median_depth": self.median_depth,
            "period": self.period,
            "notes": self.notes,
            "index": None if self.table.index.name is None else str(self.table.index.name),
        }
        return xr.Dataset(
            variables,
            coords={"gene": _plain(self.table.index), "knot": self.knots},
            attrs={"format_version": FORMAT_VERSION, "settings": json.dumps(settings)},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """The inverse of `to_dataset`."""
        version = dataset.attrs.get("format_version")
        if version != FORMAT_VERSION:
            raise ValueError(
                f"These gene trends have format version {version}, and this version of "
                f"latent-hsgp reads {FORMAT_VERSION}."
            )
        settings = json.loads(dataset.attrs["settings"])
        index = pd.Index(dataset["gene"].values.tolist(), name=settings.pop("index"))
        table = pd.DataFrame({name: dataset[name].values.tolist() for name in COLUMNS}, index)
        return cls(table, dataset["knot"].values, dataset["bands"].values, **settings)


def natural(curve: Array, counts: bool) -> Array:
    """A stored curve on the scale of the data."""
    if not counts:
        return curve
    return np.where(curve <= LOG_OF_NONE, 0.0, np.exp(np.minimum(curve, 80)))


def _plain(values: pd.Series | pd.Index) -> Array:
    if pd.api.types.is_numeric_dtype(values.dtype):
        return values.to_numpy()
    return np.array([str(value) for value in values], dtype=object)


def _positions(index: pd.Index, genes: Genes) -> Index:
    """The rows of the genes, in the order asked. A name that repeats gives all its rows."""
    if genes is None:
        return np.arange(len(index))
    names = list(genes) if isinstance(genes, Iterable) and not isinstance(genes, str) else [genes]
    rows, absent = index.get_indexer_non_unique(pd.Index(names))
    if len(absent):
        shown = ", ".join(repr(names[position]) for position in absent[:5])
        more = f" and {len(absent) - 5} more" if len(absent) > 5 else ""
        raise ValueError(f"No gene is named {shown}{more}. The first is {index[:1].tolist()[0]!r}.")
    return rows
