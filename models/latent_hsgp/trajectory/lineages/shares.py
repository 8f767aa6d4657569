"""Whether a condition changes the lineages' shares, with the sample as the unit.

A sample's shares maximise the likelihood of its cells. The mean of their fates would not do: cells
before a split repeat the shares of the whole experiment, and so would hide a difference.
"""

import numpy as np
import pandas as pd
from scipy import stats

from ...core.checks import Array

COLUMNS = ("share", "control_share", "difference", "difference_q05", "difference_q95", "p_value")
_EM_STEPS = 50
#: A sample is left out unless its cells say as much of a share as this many of known fate would.
_LEAST_CELLS = 5
#: The SD of a share between samples, as far as weights go. The variance itself is estimated.
_SAMPLE_SD = 0.05
_LEAST_TIME_SD = 0.1


def compare_shares(
    fates: pd.DataFrame,
    prior: Array,
    samples: np.ndarray,
    labels: Array,
    condition: pd.Categorical,
    control: object,
) -> pd.DataFrame:
    """Regress the samples' shares of each lineage on their condition and their mean label.

    Parameters
    ----------
    fates
        (N, L) the cells' probabilities of each lineage.
    prior
        (N, L) the same from their times alone.
    samples
        (N,) a code for each cell's sample. One that spans conditions counts once in each.
    labels
        (N,) the time labels.
    condition, control
        Each cell's condition, and the one that the others are compared with.

    Returns
    -------
    pandas.DataFrame
        ``COLUMNS`` for each other condition and lineage. The interval and the t test are NaN
        where the samples are too few to show how much they vary.
    """
    likelihood = fates.to_numpy() / prior
    keys = pd.DataFrame({"level": condition.codes, "sample": samples})
    members = keys.groupby(["level", "sample"]).indices
    levels = np.array([level for level, _ in members])
    times = np.array([pd.Series(labels[rows]).mean() for rows in members.values()])
    times = np.nan_to_num((times - np.nanmean(times)) / (np.nanstd(labels) or 1))
    shares = np.array([_mixture_weights(likelihood[rows]) for rows in members.values()])
    information = (fates.to_numpy() - prior) ** 2 / (prior * (1 - prior) + 1e-9)
    cells = np.array([information[rows].sum(axis=0) for rows in members.values()])
    reference, rows = condition.categories.get_loc(control), {}
    for level, name in enumerate(condition.categories):
        for k, lineage in enumerate(fates.columns if level != reference else []):
            used = np.isin(levels, (level, reference)) & (cells[:, k] >= _LEAST_CELLS)
            weights = 1 / (0.25 / cells[used, k] + _SAMPLE_SD**2)
            treated = levels[used] == level
            rows[name, lineage] = _difference(shares[used, k], treated, times[used], weights)
    index = pd.MultiIndex.from_tuples(rows, names=["condition", "lineage"])
    return pd.DataFrame(list(rows.values()), index, list(COLUMNS))


def _mixture_weights(likelihood: Array) -> Array:
    shares = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
    for _ in range(_EM_STEPS):
        shares = shares * ((1 / (likelihood @ shares)) @ likelihood) / len(likelihood)
    return shares


def _difference(shares: Array, treated: np.ndarray, times: Array, weights: Array) -> list[float]:
    """``COLUMNS``, by weighted least squares, at the control's mean time.

    ``times`` are in SDs of the cells' labels. They are adjusted for only if they vary within the
    conditions, which they do not if every sample spans the whole course.
    """
    if treated.all() or not treated.any():
        return [np.nan] * len(COLUMNS)
    means = np.array([np.average(times[k], weights=weights[k]) for k in (~treated, treated)])
    varies = (times - means[treated.astype(int)]).std() > _LEAST_TIME_SD
    if not varies and np.ptp(means) > 1:  # the conditions cannot be told from their times
        return [np.nan] * len(COLUMNS)
    columns = [np.ones(len(shares)), treated, times - means[0]][: 3 if varies else 2]
    design = np.column_stack(columns) * np.sqrt(weights)[:, None]
    response, df = shares * np.sqrt(weights), len(shares) - design.shape[1]
    fitted = np.linalg.lstsq(design, response)[0]
    base, difference = fitted[:2]
    estimates = [float(np.clip(base + difference, 0, 1)), base, difference]
    if df < 1:
        return [*estimates, np.nan, np.nan, np.nan]
    # Samples cannot vary less than counting their cells makes them.
    counting = np.mean(1 - weights * _SAMPLE_SD**2) * 4 * shares.mean() * (1 - shares.mean())
    variance = max(((response - design @ fitted) ** 2).sum() / df, counting / 2, 1e-12)
    error = np.sqrt(variance * np.linalg.inv(design.T @ design)[1, 1])
    half = stats.t.ppf(0.95, df) * error
    return [
        *estimates,
        difference - half,
        difference + half,
        2 * stats.t.sf(abs(difference) / error, df),
    ]
