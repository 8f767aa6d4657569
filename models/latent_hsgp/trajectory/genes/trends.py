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
from ...core.errors import InputError
from ..preprocessing.expression import Expression
from .pseudobulk import Index, ratio

#: Format 1 has only the first seven columns, and no curves over the label.
FORMAT_VERSION = 2
_RELEASED = ("q_value", "p_value", "effect", "direction", "peak", "steepest", "mean")
_SHARED = (*_RELEASED, "statistic", "length_scale")
_TIMING = ("half_change", "half_change_q05", "half_change_q95")
_RHYTHM = ("phase", "phase_q05", "phase_q95", "amplitude", "amplitude_q05", "amplitude_q95")
#: Every column that a table can have, in order: it has the timing or, on a cycle, the rhythm.
COLUMNS = (*_SHARED, *_TIMING, *_RHYTHM)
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
    #: (G, 3, P) the curves and the ends of their bands; as logarithms if ``log_link``.
    bands: Array
    counts: bool
    median_depth: float
    period: float | None
    #: Plain sentences for the user.
    notes: list[str]
    #: The same as ``knots`` and ``bands``, over the label; None if they were not fitted or stored.
    label_knots: Array | None = None
    label_bands: Array | None = None
    #: Whether the values are normalised abundances that were not logged.
    abundances: bool = False
    #: What turns a difference of the curves, on the scale on which they are held, into log2. It
    #: is None in format 1, whose effects are in the values' own unit unless they are counts.
    log2_factor: float | None = None
    #: The first and last time at which peaks and changes were sought; None in format 1.
    searched: tuple[float, float] | None = None

    @property
    def log_link(self) -> bool:
        """Whether the curves are held as logarithms of the mean."""
        return self.counts or self.abundances

    @property
    def span(self) -> tuple[float, float]:
        """The range of time that the columns of the table describe."""
        first, last = self.searched or self.knots[[0, -1]]
        return float(first), float(last)

    @property
    def effect_unit(self) -> str:
        """The unit of ``effect``, for a heading."""
        return "log2 fold" if self.counts or self.log2_factor else "units of the values"

    @property
    def scale(self) -> str:
        """What the curves measure, for the label of an axis."""
        return "counts at the median depth" if self.counts else "expression"

    def curves(
        self, genes: Genes = None, grid: ArrayLike | None = None, *, over: str = "pseudotime"
    ) -> pd.DataFrame:
        """Return the mean of each gene over time, with a pointwise 90% band.

        Parameters
        ----------
        genes
            A name or several. By default, all the genes.
        grid
            The times. By default they span the cells, and are finer where those are dense. Beyond
            the cells' range a curve is NaN, unless time is cyclic.
        over
            ``"pseudotime"``, or ``"label"`` for curves fitted to the labelled cells' own labels.

        Returns
        -------
        pandas.DataFrame
            A long table of ``gene``, the time (named as ``over``), ``mean``, ``q05`` and ``q95``.
        """
        knots, held = self._held(over)
        rows = _positions(self.table.index, genes)
        times = knots if grid is None else np.atleast_1d(np.asarray(grid, dtype=float))
        if times.ndim != 1 or not np.isfinite(times).all():
            raise InputError(f"must be a list of finite {over}s.", argument="grid")
        bands = held[rows].astype(float)
        bands = natural(bands if grid is None else self._at(knots, bands, times), self.log_link)
        return pd.DataFrame(
            {
                "gene": self.table.index[rows].repeat(len(times)),
                over: np.tile(times, len(rows)),
                **{name: bands[:, j].ravel() for j, name in enumerate(BANDS)},
            }
        )

    def _held(self, over: str) -> tuple[Array, Array]:
        if over == "pseudotime":
            return self.knots, self.bands
        if over != "label":
            raise InputError(f"must be 'pseudotime' or 'label', got {over!r}", argument="over")
        if self.label_knots is None or self.label_bands is None:
            raise InputError(
                "cannot be 'label': this result was saved by an earlier release, or its cells do "
                "not have two different labels",
                argument="over",
            )
        return self.label_knots, self.label_bands

    def _at(self, knots: Array, values: Array, times: Array) -> Array:
        times = times if self.period is None else times % self.period
        held = np.clip(times, knots[0], knots[-1])
        inside = np.abs(times - held) <= 1e-6 * np.ptp(knots)
        found = PchipInterpolator(knots, np.nan_to_num(values), axis=-1)(held)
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
        variables: dict[str, Any] = {
            name: ("gene", _plain(self.table[name])) for name in self.table
        }
        variables["bands"] = (("gene", "band", "knot"), self.bands)
        coords = {"gene": _plain(self.table.index), "knot": self.knots}
        if self.label_knots is not None:
            variables["label_bands"] = (("gene", "band", "label_knot"), self.label_bands)
            coords["label_knot"] = self.label_knots
        settings = {
            "counts": self.counts,
            "median_depth": self.median_depth,
            "period": self.period,
            "notes": self.notes,
            "abundances": self.abundances,
            "log2_factor": self.log2_factor,
            "searched": self.searched,
            "index": None if self.table.index.name is None else str(self.table.index.name),
        }
        return xr.Dataset(
            variables,
            coords=coords,
            attrs={"format_version": FORMAT_VERSION, "settings": json.dumps(settings)},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """The inverse of `to_dataset`."""
        version = dataset.attrs.get("format_version")
        if version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"These gene trends have format version {version}, and this version of "
                f"latent-hsgp reads up to {FORMAT_VERSION}."
            )
        settings = json.loads(dataset.attrs["settings"])
        index = pd.Index(dataset["gene"].values.tolist(), name=settings.pop("index"))
        names = [name for name in COLUMNS if name in _RELEASED or name in dataset]
        table = pd.DataFrame({name: dataset[name].values.tolist() for name in names}, index)
        if "label_bands" in dataset:
            settings["label_knots"] = dataset["label_knot"].values
            settings["label_bands"] = dataset["label_bands"].values
        if settings.get("searched"):
            settings["searched"] = tuple(settings["searched"])
        return cls(table, dataset["knot"].values, dataset["bands"].values, **settings)


def natural(curve: Array, log_link: bool) -> Array:
    """A stored curve on the scale of the data."""
    if not log_link:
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
        raise InputError(f"No gene is named {shown}{more}. The first is {index[:1].tolist()[0]!r}.")
    return rows
