"""Arguments with a value for each cell, checked and aligned with the rows of the data."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core import checks, labels
from ..core.checks import Array
from ..core.errors import InputError, listing
from ..core.labels import Labels
from ..io.reading import numbers, sentinels
from ..io.reading.labels import Stages, staged

#: What people write for a cell whose lineage is not known.
_UNKNOWN_FATES = {"-1", "?", "unknown", "unassigned", "undetermined", "undecided"}


def is_anndata(data: Any) -> bool:
    """Return whether the data are an AnnData, without importing that library."""
    return all(hasattr(data, name) for name in ("obs", "var", "layers"))


def are_names(value: Any, n: int) -> bool:
    """Return whether the value lists columns, and not a value for each of n cells."""
    listed = isinstance(value, list | tuple) and len(value) != n
    return listed and all(isinstance(item, str) for item in value)


def as_pandas(value: Any) -> Any:
    """Return a table or a column of xarray, Polars or Arrow as pandas', and the rest as it is."""
    return value.to_pandas() if hasattr(type(value), "to_pandas") else value


class CellArguments:
    """Reads the arguments that describe the cells of some data.

    Each is the name of a column, something with an index, or an array in the order of the rows.

    Parameters
    ----------
    data
        An AnnData, a DataFrame or an array.
    notes
        Takes a sentence on each choice that is made.
    """

    def __init__(self, data: Any, notes: list[str]) -> None:
        self.data, self.notes = data, notes
        self.frame = data.obs if is_anndata(data) else data
        self.named = isinstance(self.frame, pd.DataFrame)
        self.index = self.frame.index if self.named else pd.RangeIndex(data.shape[0])
        self.used: list[Any] = []  #: the columns that the arguments name
        self.unnamed: list[pd.Series] = []  #: the arguments that name none
        self.cautions: list[str] = []
        self._first_index: tuple[str, pd.Index] | None = None

    def labels(
        self, time: Any, time_sd: Any, interval: Any, period: Any, stages: Stages | None
    ) -> Labels:
        """Return the labels, with NaN for a code that stands for none."""
        if stages is None:
            self._check_factor_codes(time)
            time = self._numbers("time", time)
            if np.ndim(time):
                time = sentinels.blank_labels(time, self.notes, self.cautions)
        elif time is None:
            raise InputError("needs `time`, the column that holds each cell's stage", "stages")
        else:
            names = self._series("time", time).astype(object)
            time = staged(
                list(map(numbers.spelled, names.where(names.notna()))), stages, self.notes
            )
            if time.ndim == 2:
                time, interval = None, tuple(time.T)
        if isinstance(interval, tuple | list):
            interval = [self._numbers("interval", end) for end in interval]
        sd = self._numbers("time_sd", time_sd)
        return labels.checked(len(self.index), time, sd, interval, period)

    def covariates(self, value: Any) -> pd.DataFrame:
        """Return a column for each covariate, with NaN for a code that stands for no amount."""
        value = as_pandas(value)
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
        columns = {str(key): self._series("covariates", part).array for key, part in value.items()}
        table = pd.DataFrame(columns, index=pd.RangeIndex(len(self.index))).infer_objects()
        for name in table.select_dtypes("number"):
            amounts = table[name].to_numpy(float, na_value=np.nan)
            blanked = sentinels.blank_column(amounts, f"In {name!r}, the value", self.cautions)
            table[name] = table[name] if blanked is amounts else blanked
        return table

    def depth(self, value: Any) -> Array | None:
        """Return each cell's library size."""
        if value is None:
            return None
        n, value = len(self.index), self._numbers("depth", value)
        depth = labels.per_cell("depth", value if np.ndim(value) else np.full(n, value), n)
        if not (valid := depth >= 0).all():
            row = int(valid.argmin())
            raise InputError(f"must be positive, but {{row}} has {depth[row]:g}", "depth", row)
        return depth

    def groups(self, value: Any) -> np.ndarray | None:
        """Return each cell's group, as a code from zero."""
        return None if value is None else pd.factorize(self._complete("groups", value))[0]

    def condition(self, value: Any, control: Any) -> tuple[pd.Categorical | None, Any]:
        """Return each cell's condition, and the control as it is spelt among them."""
        if value is None:
            if control is not None:
                raise InputError("needs `condition`, which says whose cells it has", "control")
            return None, None
        condition = self._complete("condition", value)
        levels = condition.categories.tolist()
        if len(levels) < 2:
            raise InputError(
                f"is {levels[0]!r} in every cell, so nothing can be compared", "condition"
            )
        if control is None:
            return condition, None
        spellings = {numbers.spelled(control), numbers.spelled(numbers.number(str(control)))}
        for level in levels:
            if level == control or numbers.spelled(level) in spellings:
                return condition, level
        raise InputError(f"must be one of {listing(levels, 12)}, got {control!r}", "control")

    def lineages(self, value: Any) -> Any:
        """Return None, "auto", a number of lineages, or each cell's lineage."""
        if value is None or (isinstance(value, str) and value == "auto"):
            return value
        if isinstance(value, Integral | float | np.bool_):
            return checks.count("lineages", value)
        fates = self._categorical("lineages", value)
        words = _UNKNOWN_FATES | (numbers.MISSING - {"null"})
        if unknown := [name for name in fates.categories if str(name).lower() in words]:
            self.notes.append(f"In `lineages`, {listing(unknown)} was taken for an unknown fate.")
            fates = fates.remove_categories(unknown)
        if len(fates.categories) < 2:
            raise InputError(
                "must name at least two, and be missing where a cell's fate is unknown, but "
                f"it names {listing(fates.categories) or 'none'}",
                argument="lineages",
            )
        return fates

    def components(self, value: Any) -> Array | None:
        """Return the user's own components, with a row for each cell."""
        if value is None:
            return None
        if isinstance(value, str):
            if value not in (stored := list(getattr(self.data, "obsm", ()))):
                problem = f": obsm has no {value!r}; it has {listing(stored) or 'nothing'}"
                raise InputError(problem, "components")
            value = self.data.obsm[value]
        if isinstance(value := as_pandas(value), pd.DataFrame):
            value = self._aligned("components", value)
        values = checks.finite("components", value.toarray() if sparse.issparse(value) else value)
        if values.ndim != 2 or len(values) != len(self.index) or not values.size:
            problem = f"must have a row per cell ({len(self.index):,}), got shape {values.shape}"
            raise InputError(problem, "components")
        return values

    def _series(self, name: str, value: Any) -> pd.Series:
        if isinstance(value, str):
            if not self.named:
                raise InputError("names a column, but data has none: give the values", name)
            if (count := list(self.frame).count(value)) != 1:
                raise InputError(
                    f": there is {'more than one' if count else 'no'} column {value!r} "
                    f"among {listing(self.frame, 12)}",
                    argument=name,
                )
            self.used.append(value)
            return self.frame[value]
        value = pd.Series(value) if isinstance(value, Mapping) else as_pandas(value)
        if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
            value = value.iloc[:, 0]
        if isinstance(value, pd.Series):
            value = self._aligned(name, value)
        elif not isinstance(value, pd.Index | pd.Categorical):
            # Beside text, NumPy would turn NaN into the text "nan".
            mixed = isinstance(value, list | tuple) and any(isinstance(x, str) for x in value)
            value = np.asanyarray(value, dtype=object if mixed else None)
            value = value[:, 0] if value.shape[1:] == (1,) else value
        if value.shape != self.index.shape:
            raise InputError(
                f"must have one value per cell ({len(self.index):,}), got shape "
                f"{value.shape}. Are the cells in rows?",
                argument=name,
            )
        series = pd.Series(value).set_axis(self.index)
        if self.named and isinstance(series.name, str) and series.name in self.frame:
            self.used.append(series.name)
        else:
            self.unnamed.append(series)
        return series

    def _aligned(self, name: str, value: Any) -> Any:
        """Return a Series or a DataFrame in the order of the cells."""
        index = value.index
        if not self.named:
            self._check_same_order(name, index)
        if not self.named or index.equals(self.index):
            return value
        if index.is_unique and self.index.isin(index).all():
            return value.loc[self.index]
        if len(index) != len(self.index) and not self.index.isin(index).any():
            return value  # to be refused for its length
        raise InputError(
            f"and data have different indexes; to pair them by position, pass {name}.to_numpy()",
            argument=name,
        )

    def _check_same_order(self, name: str, index: pd.Index) -> None:
        """Refuse arguments that order the same cells differently, beside data with no index."""
        first, order = self._first_index = self._first_index or (name, index)
        if not index.equals(order) and len(index) == len(order) and index.isin(order).all():
            raise InputError(
                f"and `{first}` list the cells in different orders, and data has no index to match "
                "them by: give the data as a DataFrame, or both as arrays in the order of its rows",
                argument=name,
            )

    def _numbers(self, name: str, value: Any) -> Any:
        if value is None or (not isinstance(value, str | Mapping) and np.ndim(value) == 0):
            return value
        series = self._series(name, value)
        if isinstance(series.dtype, pd.CategoricalDtype):
            series = pd.Series(np.asarray(series))
        if series.dtype.kind in "mM":
            raise InputError(
                "holds dates or durations. Give numbers in a unit of your choice, such "
                "as (dates - dates.min()) / pd.Timedelta(days=1)",
                argument=name,
            )
        parsed = pd.to_numeric(series, errors="coerce")
        unread = series[parsed.isna() & series.notna()].unique()
        if words := [text for text in unread if str(text).strip().lower() not in numbers.MISSING]:
            advice = ". Give each stage a time with stages={...}" if name == "time" else ""
            raise InputError(f"must hold numbers, not {listing(words)}{advice}", name)
        return parsed.to_numpy(float, na_value=np.nan)

    def _categorical(self, name: str, value: Any) -> pd.Categorical:
        """Return the values as categories. Blank text is missing, and 1.0 is called 1."""
        values = pd.Categorical(self._series(name, value)).remove_unused_categories()
        levels = values.categories
        if levels.dtype.kind == "f" and not (levels.to_numpy() % 1).any():
            return values.rename_categories(levels.astype(int))
        return values.remove_categories([level for level in levels if not str(level).strip()])

    def _complete(self, name: str, value: Any) -> pd.Categorical:
        values = self._categorical(name, value)
        if (absent := values.isna()).any():
            problem = "must name one for every cell, but {row} has none"
            raise InputError(problem, name, int(absent.argmax()))
        return values

    def _check_factor_codes(self, time: Any) -> None:
        """Caution against the codes that anndata reads from SeuratDisk's files for a factor."""
        name = time if isinstance(time, str) else getattr(time, "name", None)
        if not is_anndata(self.data) or list(self.frame).count(name) != 1:
            return
        data, column = self.data, self.frame[name]
        converted = "features" in data.var or (data.raw is not None and "_index" in data.raw.var)
        converted |= "orig.ident" in self.frame and self.frame["orig.ident"].dtype.kind in "iu"
        if converted and column.dtype.kind in "iu":
            levels = np.unique(column[column >= 0])
            if np.array_equal(levels, np.arange(len(levels))):
                self.cautions.append(
                    f"The labels are 0 to {len(levels) - 1}, and the data seem to come from "
                    "SeuratDisk, so they may be the codes of a factor and not times. Its levels "
                    f"are in the file, at obs/__categories/{name}: give them as `stages`, or use "
                    "the command, which reads them."
                )
