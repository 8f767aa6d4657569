"""Turn the records of fits into the three tables that are kept, small enough to commit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from latent_hsgp.core.checks import Array
from simulations.jobs import Job
from simulations.records import FitRecord
from simulations.scenarios import X_RANGE
from simulations.scores import COLUMNS, VARIABLES

NAMES = ("fits", "parameters", "bins")
KEY = ["scenario", "method", "n", "d", "trial", "n_basis"]
#: Beyond this N, x is kept only in bins: a row for each x would double the size of the results.
MAX_N_WITH_ROWS = 200
BIN_EDGES = np.linspace(*X_RANGE, 11)

_FACTS = {
    **dict.fromkeys(("cpu_seconds", "box_low", "box_high"), "float64"),
    **dict.fromkeys(("loglik_rank", "loglik_draws", "divergences", "steps", "thin"), "Int64"),
    **dict.fromkeys(("corr_rhat_max", "corr_ess_bulk_median"), "float64"),
    **dict.fromkeys(("first_rhat_max", "rhat_max"), "float64"),
    "converged": "boolean",
}
_SUMMARIES = (
    *("abs_bias", "sd", "rmse", "coverage90"),
    *("rhat_max", "rhat_share_over_1_01", "ess_bulk_median", "ess_bulk_min", "ess_tail_median"),
)
FIT_COLUMNS = {
    **dict.fromkeys(("scenario", "method"), "string"),
    **dict.fromkeys(("n", "d", "trial"), "int64"),
    "n_basis": "Int64",
    "error": "string",
    "draws": "int64",
    **_FACTS,
    "x_obs_abs_bias": "float64",
    **{f"{variable}_{name}": "float64" for variable in VARIABLES for name in _SUMMARIES},
}
#: The binary places kept after the leading digit: b of them err by at most 2^-(b + 1), relatively.
_PLACES = {"truth": 10, "obs_error": 5, "error": 6, "sd": 6, "ess_bulk": 3, "ess_tail": 3}
_BIN_PLACES = 7
_FIT_PLACES = 13
_BIN_COLUMNS = ["truth", "abs_bias", "abs_bias_spread", "sd", "sd_spread"]


def build(jobs: Sequence[Job], records: Sequence[FitRecord]) -> dict[str, pd.DataFrame]:
    """The tables of some fits. In two of them, ``fit`` is a row's position in ``fits``."""
    rows = _rows(records)
    of_x = rows["variable"] == "x"
    small = np.array([job.n <= MAX_N_WITH_ROWS for job in jobs])[rows["fit"]]
    return {
        "fits": fits(jobs, records),
        "parameters": _packed(rows[small | ~of_x]),
        "bins": _bins(rows[of_x]),
    }


def fits(jobs: Sequence[Job], records: Sequence[FitRecord]) -> pd.DataFrame:
    """A row per fit, a failed one included."""
    rows = [_fit_row(job, record) for job, record in zip(jobs, records, strict=True)]
    table = pd.DataFrame(rows, columns=list(FIT_COLUMNS)).astype(FIT_COLUMNS)
    for name in continuous(table):
        table[name] = rounded(table[name], _FIT_PLACES).astype(float)
    return table


def widened(fits: pd.DataFrame) -> pd.DataFrame:
    """A stored table of fits, with an empty column for each that its release did not have."""
    absent = {name: kind for name, kind in FIT_COLUMNS.items() if name not in fits}
    return fits.reindex(columns=list(FIT_COLUMNS)).astype(absent)


def unpacked(parameters: pd.DataFrame) -> pd.DataFrame:
    """Stored parameter rows, with the columns that follow from the others put back."""
    table = parameters.astype({name: float for name in (*_PLACES, "rank")})
    return table.assign(
        x_obs=table["truth"] + table["obs_error"],
        mean=table["truth"] + table["error"],
        abs_bias=table["error"].abs(),
        rmse=np.hypot(table["error"], table["sd"].fillna(0)),
    ).drop(columns="obs_error")


def continuous(table: pd.DataFrame) -> list[str]:
    """The float columns, less those that take few values, which compress well as they are."""
    few = ("coverage90", "share_over_1_01", "r_hat")
    return [name for name in table.select_dtypes("floating") if not name.endswith(few)]


def rounded(values: Any, places: int) -> np.ndarray:
    """Floats with their later binary places set to zero, which then cost nothing to store."""
    fraction, exponent = np.frexp(np.asarray(values, dtype=float))
    scale = 2.0 ** (places + 1)
    return np.ldexp(np.round(fraction * scale) / scale, exponent).astype(np.float32)


def _fit_row(job: Job, record: FitRecord) -> dict[str, Any]:
    row = {**job.labels, "error": record.error, "draws": job.unit.method.draws, **record.facts}
    for variable, values in record.scores.items():
        column = dict(zip(COLUMNS, values.T, strict=True))
        r_hat = column["r_hat"]
        summaries = {
            **{name: column[name].mean() for name in ("abs_bias", "sd", "rmse")},
            "coverage90": _covered(column).mean(),
            "rhat_max": r_hat.max(),
            "rhat_share_over_1_01": np.where(np.isnan(r_hat), np.nan, r_hat > 1.01).mean(),
            "ess_bulk_median": np.median(column["ess_bulk"]),
            "ess_bulk_min": column["ess_bulk"].min(),
            "ess_tail_median": np.median(column["ess_tail"]),
        }
        row.update({f"{variable}_{name}": value for name, value in summaries.items()})
        if variable == "x":
            row["x_obs_abs_bias"] = np.abs(column["x_obs"] - column["truth"]).mean()
    return row


def _covered(column: Any) -> Array:
    """1 where the 90% interval holds the truth, 0 where it does not, NaN where there is none."""
    inside = (column["q05"] <= column["truth"]) & (column["truth"] <= column["q95"])
    return np.where(np.isnan(column["q05"]), np.nan, inside)


def _rows(records: Sequence[FitRecord]) -> pd.DataFrame:
    blocks = [np.empty((0, 3 + len(COLUMNS)))]
    for fit, record in enumerate(records):
        for variable, values in record.scores.items():
            labels = np.broadcast_to([fit, VARIABLES.index(variable)], (len(values), 2))
            blocks.append(np.column_stack([labels, np.arange(len(values)), values]))
    rows = pd.DataFrame(np.concatenate(blocks), columns=["fit", "variable", "index", *COLUMNS])
    return rows.astype({"fit": "int32", "index": "int32"}).assign(
        variable=pd.Categorical.from_codes(rows["variable"].astype(int), VARIABLES),
        covered90=_covered(rows),
        error=rows["mean"] - rows["truth"],
        obs_error=rows["x_obs"] - rows["truth"],
    )


def _packed(rows: pd.DataFrame) -> pd.DataFrame:
    table = rows[["fit", "variable", "index"]].assign(
        **{name: rounded(rows[name], places) for name, places in _PLACES.items()},
        rank=rows["rank"].astype("Int32"),
        covered90=rows["covered90"].astype("boolean"),
        r_hat=rows["r_hat"].round(3),
    )
    return table.reset_index(drop=True)


def _bins(rows: pd.DataFrame) -> pd.DataFrame:
    """Counts, means and SDs: all that a normal model of the rows in a bin can depend on."""
    position = np.digitize(rows["truth"], BIN_EDGES[1:-1]).astype("int32")
    groups = rows.assign(bin=position).groupby(["fit", "bin"])
    table = groups[["truth", "abs_bias", "sd"]].mean()
    table = table.join(groups[["abs_bias", "sd"]].std(ddof=0).add_suffix("_spread"))
    table["coverage90"] = groups["covered90"].mean()
    table = table.assign(**{name: rounded(table[name], _BIN_PLACES) for name in _BIN_COLUMNS})
    table["count"] = groups.size().astype("int32")
    return table[["count", *_BIN_COLUMNS, "coverage90"]].reset_index()
