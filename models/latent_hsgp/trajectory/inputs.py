"""From the arguments of ``pseudotime`` to the data that the model is fitted to.

``gather`` aligns the arguments, each an array or a column's name, into an ``Experiment``.
``prepare`` then decides the scale of the values, which cells can be placed and which covariates
are adjusted for. The function, the command and the analyses all take both steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core import checks
from ..core import labels as timing
from ..core.checks import Array
from ..core.errors import InputError, listing
from ..core.labels import Labels
from ..io.reading import annotated
from . import experiment
from .experiment import Experiment
from .preprocessing import covariates, drift, duplicates, expression, scale
from .preprocessing.covariates import Term
from .preprocessing.expression import Expression, MatrixSummary
from .preprocessing.scale import Scale

FEWEST_LABELS = 8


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
        cautions=(*cautions, *confounded),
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


def is_anndata(data: Any) -> bool:
    return all(hasattr(data, name) for name in ("obs", "var", "layers"))


def are_names(value: Any, n: int) -> bool:
    """Whether it lists columns, and not a value for each of n cells."""
    listed = isinstance(value, list | tuple) and len(value) != n
    return listed and all(isinstance(item, str) for item in value)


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
) -> Experiment:
    """Check everything but the matrix's values. ``latent_hsgp.pseudotime`` has the arguments."""
    if layer is not None and not is_anndata(data):
        raise InputError("applies only when data is an AnnData", argument="layer")
    if not hasattr(data, "shape"):
        data = checks.numbers("data", data)
    if len(data.shape) != 2 or not all(data.shape):
        raise InputError(
            f"must be (cells, genes), with some of each, got shape {data.shape}", argument="data"
        )
    experiment.check_size(*data.shape)
    columns = _Columns(data)
    n = data.shape[0]

    if time is not None and stages is not None:
        time = _staged(columns.series("time", time), stages)
        if time.ndim == 2:
            time, interval = None, tuple(time.T)
    elif stages is not None:
        raise InputError("needs time, the column that holds each cell's stage", argument="stages")
    else:
        time = columns.numbers("time", time)
    if isinstance(interval, tuple | list):
        interval = [columns.numbers("interval", end) for end in interval]
    labels = timing.checked(n, time, columns.numbers("time_sd", time_sd), interval, period)
    table = columns.table("covariates", covariates)
    sizes = None if depth is None else _depth(columns.numbers("depth", depth), n)
    codes = None if groups is None else _codes(columns.series("groups", groups))
    condition, control = _condition(columns, condition, control)
    lineages = _lineages(columns, lineages)
    values, genes = _matrix(data, layer, columns.used, notes)
    given = None if components is None else _components(data, components, columns.index)
    return Experiment(
        values=values,
        cells=columns.index,
        genes=genes,
        labels=labels,
        covariates=table,
        depth=sizes,
        groups=codes,
        components=given,
        condition=condition,
        control=control,
        lineages=lineages,
    )


class _Columns:
    """Finds what is given for each cell, and lines it up with the cells."""

    def __init__(self, data: Any) -> None:
        self.frame = data.obs if is_anndata(data) else data
        self.named = isinstance(self.frame, pd.DataFrame)
        self.index = self.frame.index if self.named else pd.RangeIndex(data.shape[0])
        self.used: list[Any] = []

    def series(self, name: str, value: Any) -> pd.Series:
        if isinstance(value, str):
            if not self.named:
                raise InputError(
                    "names a column, but data has none: give the values", argument=name
                )
            if (count := list(self.frame).count(value)) != 1:
                raise InputError(
                    f": there is {'more than one' if count else 'no'} column {value!r} "
                    f"among {listing(self.frame, 12)}",
                    argument=name,
                )
            self.used.append(value)
            return self.frame[value]
        if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
            value = value.iloc[:, 0]
        if isinstance(value, pd.Series) and self._is_own_column(value):
            self.used.append(value.name)
        if isinstance(value, list | tuple) and any(isinstance(item, str) for item in value):
            value = np.array(value, dtype=object)  # or else NaN would become the text "nan"
        if not isinstance(value, pd.Series | pd.Index | pd.Categorical):
            value = np.asanyarray(value)
            value = value[:, 0] if value.shape[1:] == (1,) else value
        by_name = isinstance(value, pd.Series) and self.named and not value.index.equals(self.index)
        if by_name and value.index.is_unique and self.index.isin(value.index).all():
            return value.loc[self.index]
        if value.shape != self.index.shape:
            raise InputError(
                f"must have one value per cell ({len(self.index):,}), got shape "
                f"{value.shape}. Are the cells in rows?",
                argument=name,
            )
        if not by_name:
            return pd.Series(value).set_axis(self.index)
        raise InputError(
            f"and data have different indexes; to pair them by position, pass {name}.to_numpy()",
            argument=name,
        )

    def _is_own_column(self, value: pd.Series) -> bool:
        return self.named and list(self.frame).count(value.name) == 1

    def numbers(self, name: str, value: Any) -> Any:
        if value is None or (not isinstance(value, str) and np.ndim(value) == 0):
            return value
        found = self.series(name, value)
        if isinstance(found.dtype, pd.CategoricalDtype):
            found = pd.Series(np.asarray(found))
        if found.dtype.kind in "mM":
            raise InputError(
                "holds dates or durations. Give numbers in a unit of your choice, such "
                "as (dates - dates.min()) / pd.Timedelta(days=1)",
                argument=name,
            )
        parsed = pd.to_numeric(found, errors="coerce")
        if (unread := found[parsed.isna() & found.notna()]).size:
            advice = ". Give each stage a time with stages={...}" if name == "time" else ""
            raise InputError(
                f"must hold numbers, not {listing(unread.unique())}{advice}", argument=name
            )
        return parsed.to_numpy(float, na_value=np.nan)

    def table(self, name: str, value: Any) -> pd.DataFrame:
        if value is None:
            value = {}
        elif isinstance(value, str):
            value = {value: value}
        elif are_names(value, len(self.index)):
            value = {column: column for column in value}
        elif not isinstance(value, Mapping | pd.DataFrame):
            if np.ndim(value) == 2:
                value = {f"covariate {k + 1}": part for k, part in enumerate(np.asarray(value).T)}
            else:
                value = {getattr(value, "name", None) or "covariate": value}
        found = {str(key): self.series(name, part).array for key, part in value.items()}
        return pd.DataFrame(found, index=pd.RangeIndex(len(self.index))).infer_objects()


def _staged(stage: pd.Series, stages: Mapping[Any, Any]) -> Array:
    """A time for each cell, or a row of two ends."""
    codes, levels = pd.factorize(stage)
    if unknown := [level for level in levels if level not in stages]:
        raise InputError(
            f"gives no time for {listing(unknown, 12)}; use NaN for none", argument="stages"
        )
    times = [checks.finite("stages", stages[level], allow_nan=True) for level in levels]
    if not {time.shape for time in times} <= {(), (2,)}:
        raise InputError("must give each stage a time, or a range (low, high)", argument="stages")
    return np.array(np.broadcast_arrays(*times, np.nan))[codes]


def _depth(value: Any, n: int) -> Array:
    depth = timing.per_cell("depth", value if np.ndim(value) else np.full(n, value), n)
    if (wrong := np.flatnonzero(~(depth >= 0))).size:
        raise InputError(
            f"must be positive, but {{row}} has {depth[wrong[0]]:g}", argument="depth", row=wrong[0]
        )
    return depth


def _codes(groups: pd.Series) -> np.ndarray:
    codes = pd.factorize(groups)[0]
    if (codes < 0).any():
        raise InputError(
            "must name a group for every cell, but {row} has none",
            argument="groups",
            row=codes.argmin(),
        )
    return codes


def _categorical(values: pd.Series) -> pd.Categorical:
    """Return the values as categories. Blank text counts as missing."""
    categories = pd.Categorical(values).remove_unused_categories()
    blank = [name for name in categories.categories if isinstance(name, str) and not name.strip()]
    return categories.remove_categories(blank)


def _condition(columns: _Columns, value: Any, control: Any) -> tuple[pd.Categorical | None, Any]:
    """Return each cell's condition, and the control as it is spelt among them."""
    if value is None:
        if control is not None:
            raise InputError(
                "needs condition, which says which cells are the control's", argument="control"
            )
        return None, None
    condition = _categorical(columns.series("condition", value))
    levels = condition.categories
    if condition.isna().any():
        raise InputError(
            "must name one for every cell, but {row} has none",
            argument="condition",
            row=condition.isna().argmax(),
        )
    if len(levels) < 2:
        raise InputError(
            f"is {levels[0]!r} in every cell, so nothing can be compared", argument="condition"
        )
    if control is None:
        return condition, None
    matches = [level for level in levels if level == control or str(level) == str(control)]
    if not matches:
        raise InputError(
            f"must be one of {listing(levels, 12)}, got {control!r}", argument="control"
        )
    return condition, matches[0]


def _lineages(columns: _Columns, value: Any) -> Any:
    """Return None, "auto", a number of lineages, or each cell's lineage."""
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if isinstance(value, Integral | float | np.bool_):
        return checks.count("lineages", value)
    lineages = _categorical(columns.series("lineages", value))
    if len(lineages.categories) < 2:
        raise InputError(
            "must name at least two, and be missing where a cell's fate is unknown, but "
            f"it names {listing(lineages.categories) or 'none'}",
            argument="lineages",
        )
    return lineages


def _matrix(
    data: Any, layer: str | None, used: list[Any], notes: list[str]
) -> tuple[Any, pd.Index]:
    if is_anndata(data):
        try:
            matrix = annotated.from_anndata(data, layer).matrix
        except InputError as error:
            raise ValueError(str(error).replace("--layer", "layer")) from None
        assert matrix is not None
        holder = data.raw if layer == "raw" and "raw" not in data.layers else data
        values, genes = matrix.values, holder.var_names
    elif isinstance(data, pd.DataFrame):
        values, genes = _frame(data.drop(columns=used), notes)
    else:
        values, genes = data, pd.RangeIndex(data.shape[1])
    if sparse.issparse(values):
        values = (sparse.csc_array if values.format == "csc" else sparse.csr_array)(values)
    elif np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    else:
        values = np.asarray(values)
    if values.dtype.kind not in "biuf":
        if sparse.issparse(values):
            raise InputError(f"must hold real numbers, not {values.dtype}", argument="data")
        values = checks.numbers("data", values)
    return values, genes


def _frame(frame: pd.DataFrame, notes: list[str]) -> tuple[Any, pd.Index]:
    numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=bool)
    if not numeric.any():
        raise InputError("has no column of numbers to take for a gene", argument="data")
    if not numeric.all():
        notes.append(f"Not taken for genes (not numbers): {listing(frame.columns[~numeric], 12)}.")
        frame = frame.loc[:, numeric]
    if all(isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in frame.dtypes):
        return frame.sparse.to_coo(), frame.columns
    if len(kinds := set(frame.dtypes)) == 1 and isinstance(kinds.pop(), np.dtype):
        return frame.to_numpy(), frame.columns
    return frame.to_numpy(float, na_value=np.nan), frame.columns


def _components(data: Any, value: Any, index: pd.Index) -> Array:
    if isinstance(value, str):
        if value not in (stored := list(getattr(data, "obsm", ()))):
            raise InputError(
                f": obsm has no {value!r}; it has {listing(stored) or 'nothing'}",
                argument="components",
            )
        value = data.obsm[value]
    found = checks.finite("components", value.toarray() if sparse.issparse(value) else value)
    if found.ndim != 2 or len(found) != len(index) or not found.size:
        raise InputError(
            f"must have a row per cell ({len(index):,}), got shape {found.shape}",
            argument="components",
        )
    return found
