"""Posterior summaries with rank-normalised split R-hat and ESS (Vehtari et al., 2021).

These are ArviZ's quantities, and are tested against it. They are computed here because ArviZ
takes longer over them than the sampler takes to fit, and gives no R-hat for a single chain.
"""

import numpy as np
from numba import njit
from scipy.special import ndtri

from ..core import cache_folder
from ..core.checks import Array

cache_folder.provide()

RHAT_LIMIT = 1.05
COLUMNS = ("mean", "sd", "q05", "q95", "r_hat", "ess_bulk", "ess_tail")
_MIN_DRAWS = 8
_BATCH_VALUES = 1 << 18


class ConvergenceWarning(UserWarning):
    """The draws may not represent the posterior."""


def diagnose(draws: Array) -> dict[str, Array]:
    """``COLUMNS`` for each parameter of a (chain, draw, parameter) array."""
    chains, length, size = draws.shape
    step = max(1, _BATCH_VALUES // (chains * length))
    batches = [
        _diagnose(np.ascontiguousarray(draws[:, :, start : start + step].transpose(2, 0, 1)))
        for start in range(0, size, step)
    ]
    return dict(zip(COLUMNS, np.concatenate(batches, axis=1), strict=True))


def _diagnose(draws: Array) -> Array:
    size, _, length = draws.shape
    pooled = draws.reshape(size, -1)
    out = np.full((len(COLUMNS), size), np.nan)
    out[0], out[1] = pooled.mean(axis=1), pooled.std(axis=1, ddof=min(1, pooled.shape[1] - 1))
    out[2:4] = np.quantile(np.sort(pooled), [0.05, 0.95], axis=1)
    if length < _MIN_DRAWS:
        return out
    half = length // 2
    split = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    median = np.median(np.sort(split.reshape(size, -1)), axis=1)
    bulk, folded = _normal_scores(split), _normal_scores(np.abs(split - median[:, None, None]))
    out[4] = np.maximum(_r_hat(bulk), _r_hat(folded))
    out[5] = _ess(bulk)
    out[6] = np.minimum(*(_ess((split <= q[:, None, None]).astype(float)) for q in out[2:4]))
    return out


def _normal_scores(draws: Array) -> Array:
    pooled = draws.reshape(len(draws), -1)
    n = pooled.shape[1]
    # Ties share their mean rank, so ranks come in halves.
    scores = ndtri((np.arange(2 * n - 1) / 2 + 1 - 3 / 8) / (n + 1 / 4))
    return _look_up_ranks(pooled, np.argsort(pooled, axis=1), scores).reshape(draws.shape)


@njit(cache=True, nogil=True)
def _look_up_ranks(values: Array, order: np.ndarray, scores: Array) -> Array:
    out = np.empty_like(values)
    n = values.shape[1]
    for p in range(len(values)):
        first = 0
        while first < n:
            last = first
            while last + 1 < n and values[p, order[p, last + 1]] == values[p, order[p, first]]:
                last += 1
            for k in range(first, last + 1):
                out[p, order[p, k]] = scores[first + last]
            first = last + 1
    return out


def _r_hat(draws: Array) -> Array:
    n = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((n - 1) / n + draws.mean(axis=2).var(axis=1, ddof=1) / within)


def _ess(draws: Array) -> Array:
    means = draws.mean(axis=2, keepdims=True)
    return _geyer_ess(draws - means, means[:, :, 0].var(axis=1, ddof=1))


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _autocovariance(centred: Array, lag: int) -> float:
    total = 0.0
    for chain in range(len(centred)):
        early, late = centred[chain], centred[chain, lag:]
        for t in range(len(late)):
            total += early[t] * late[t]
    return total / centred.size


@njit(cache=True, nogil=True)
def _geyer_ess(centred: Array, between: Array) -> Array:
    """Sum autocorrelations in pairs while the pairs stay positive, forcing them to decrease."""
    size, chains, n = centred.shape
    out = np.full(size, float(chains * n))
    for p in range(size):
        variance = _autocovariance(centred[p], 0)
        within, pooled = variance * n / (n - 1), variance + between[p]
        if pooled < 1e-20:
            continue
        even, odd = 1.0, 1 - (within - _autocovariance(centred[p], 1)) / pooled
        time, ceiling, lag = -1.0, np.inf, 2
        while lag < n - 2 and even + odd > 0:
            ceiling = min(ceiling, even + odd)
            time += 2 * ceiling
            even = 1 - (within - _autocovariance(centred[p], lag)) / pooled
            odd = 1 - (within - _autocovariance(centred[p], lag + 1)) / pooled
            lag += 2
        if even > 0 or even + odd >= 0:
            time += even
        out[p] /= max(time, 1 / np.log10(chains * n))
    return out
