"""Choose the tuning between batches of warm-up draws. Nothing adapts once draws are kept."""

import math
from collections.abc import Callable

import numpy as np

from ...core.checks import Array
from .state import ALPHA, RHO, Chain, Trace, Tuning, empty_trace, tiled

#: Takes as many draws of the chain as the trace has room for.
Fill = Callable[[Chain, Tuning, Trace], None]

DEFAULT_TUNE = 300
_BATCH = 20
#: Draws taken with x held at its measurement, so that x first moves under sensible functions.
_SETTLE = 10
#: Weights whose signal-to-noise ratio is above this count as determined by the data.
_DETERMINED = 2.0
_LEAP_ACCEPTANCE = 0.8
#: In conditional SDs; and the most by which it grows for correlations that mix slowly.
_TRAJECTORY, _MAX_STRETCH = 5.5, 3.0
_MAX_LEAPS = 80
#: A draw reflects at most this many observations in all, within a range for the passes.
_REFLECTED_ROWS, _MOST_REFLECTIONS = 12_000, (4, 30)
_MAX_CYCLES = 4
#: With more observations than ``_SPARSE``, their neighbours hold any few in place.
_REARRANGEMENTS, _SPARSE = 50, 64
#: The correlation between successive draws of a hyperparameter that calls for another cycle.
_STICKY = 0.6
#: The least correlation between candidates. Lower, and the draws would explore the tails less.
_RECOIL = -0.2


def first_tuning(chain: Chain) -> Tuning:
    """A cautious tuning that needs no draws."""
    model, state = chain.model, chain.state
    outputs, width = state.a.shape
    spread = np.minimum(model.scale[:, :outputs] / state.theta.clip(1e-300), 0.5)[[RHO, ALPHA]].T
    return Tuning(
        anchor=state.x.copy(),
        cycles=1,
        # Correlations leave rho the slowest parameter; beside many inputs, tries cost little.
        candidates=4 if model.correlated and model.n > _SPARSE else 2,
        reflections=0,
        rearrangements=min(3 * model.n, _REARRANGEMENTS) if model.n <= _SPARSE else 0,
        pivot=0,
        hyper_mean=np.log(state.theta[[RHO, ALPHA]].T).copy(),
        hyper_chol=np.ascontiguousarray(spread[:, :, None] * np.eye(2)),
        hyper_keep=np.full(outputs, 0.87),
        leap_scale=np.zeros((outputs + 1, width)),
        leaps=0,
        narrowness=0.0,
    )


def warm_up(chain: Chain, tune: int, fill: Fill) -> Tuning:
    """Take ``tune`` draws through ``fill``, and return the tuning for the kept ones."""
    tuning = first_tuning(chain)
    settle = min(_SETTLE, tune)
    held = chain._replace(model=chain.model._replace(latent=False))
    fill(held, tuning, empty_trace(held, settle))
    outputs, width = chain.state.a.shape
    # Under the prior alone, these are the mean squared gradients.
    gradient = np.tri(outputs + 1, width)
    np.fill_diagonal(gradient[:-1], 2.0 * (outputs + 1 - np.arange(outputs)))
    gradient[-1, :outputs] = tuning.hyper_chol[:, 1, 1] ** -2
    log_step, length = math.log(0.15), _TRAJECTORY
    tuning = _leaps(tuning, gradient, log_step, length)
    most_reflections = int(np.clip(_REFLECTED_ROWS // chain.model.n, *_MOST_REFLECTIONS))
    history: list[Array] = []
    factors: list[Array] = []
    for done in range(settle, tune, _BATCH):
        trace = empty_trace(chain, min(_BATCH, tune - done))
        for total in chain.tally:
            total.fill(0)
        fill(chain, tuning, trace)
        size, tally = len(trace.theta), chain.tally
        passes = size * tuning.cycles
        history.append(np.log(trace.theta[:, [RHO, ALPHA]]))
        recent = np.concatenate(history[len(history) // 3 :])
        tuning = _hyper_proposal(tuning, recent, tally.hyper_accepted / passes)
        gain = size / _BATCH / math.sqrt(len(history))
        halfway = done < tune / 2 <= done + size
        if chain.model.correlated:
            log_step += gain * _step_error(tally.leap_accepted[0] / passes)
            gradient += 0.7 * gain * (tally.leap_gradient / passes - gradient)
            drift = gain * float(tally.narrowness[0] / passes - tuning.narrowness)
            if done < tune / 2:
                factors.append(trace.chol[:, *np.tril_indices(outputs, -1)])
            if halfway:
                length *= _stretch(np.concatenate(factors[len(factors) // 3 :]))
            tuning = _leaps(tuning, gradient, log_step, length)._replace(
                pivot=_pivot(chain), narrowness=tuning.narrowness + drift
            )
        if chain.model.latent:
            seen = trace.progress if chain.model.max_asynchrony else trace.x
            anchor = tuning.anchor + gain * (tiled(np.median(seen, axis=0)) - tuning.anchor)
            reflections = min(_reflections(tally.stiffness[0] / size), most_reflections)
            tuning = tuning._replace(anchor=anchor, reflections=reflections)
        if halfway:
            tuning = tuning._replace(cycles=_cycles(recent))
    return tuning


def _hyper_proposal(tuning: Tuning, draws: Array, acceptance: Array) -> Tuning:
    """Fit the proposal to (draw, 2, output) logs, shrunk towards the last against singularity."""
    centred = draws - draws.mean(axis=0)
    last = tuning.hyper_chol @ tuning.hyper_chol.swapaxes(1, 2)
    covariance = (np.einsum("nid,njd->dij", centred, centred) + 5 * last) / (len(draws) + 5)
    angle = np.arccos(tuning.hyper_keep) * np.exp(2 * (acceptance - 0.3))
    return tuning._replace(
        hyper_mean=np.ascontiguousarray(draws.mean(axis=0).T),
        hyper_chol=np.linalg.cholesky(covariance + 1e-14 * np.eye(2)),
        hyper_keep=np.cos(np.clip(angle, 0.01, math.acos(_RECOIL))),
    )


def _step_error(acceptance: float) -> float:
    """log(ideal step / present step), as the rejection rate grows with the step's square."""
    return min(0.5 * math.log((1 - _LEAP_ACCEPTANCE) / max(1 - acceptance, 1e-3)), 0.5)


def _reflections(stiffness: float) -> int:
    """They grow with the distance that x can drift. The first two do most of the work."""
    count = math.ceil(0.8 * stiffness)
    return count if count <= 2 else max(2, count - 2)


def _stickiness(draws: Array) -> float:
    """The upper quartile of the lag-one autocorrelations, and at least ``_STICKY``."""
    centred = draws - draws.mean(axis=0)
    lagged = (centred[1:] * centred[:-1]).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-300)
    return float(np.clip(np.quantile(lagged, 0.75), _STICKY, 0.99))


def _cycles(draws: Array) -> int:
    """Enough to bring most hyperparameters' lag-one autocorrelation down to ``_STICKY``."""
    return min(math.ceil(math.log(_STICKY) / math.log(_stickiness(draws))), _MAX_CYCLES)


def _stretch(draws: Array) -> float:
    """The factor on the trajectory that does the same for the correlations."""
    return min(math.log(_STICKY) / math.log(_stickiness(draws)), _MAX_STRETCH)


def _leaps(tuning: Tuning, gradient: Array, log_step: float, length: float) -> Tuning:
    step, moving = math.exp(log_step), np.tri(*gradient.shape)
    moving[:, len(gradient) - 1 :] = 0
    return tuning._replace(
        leap_scale=step * moving / np.sqrt(np.maximum(gradient, 1.0)),
        leaps=min(math.ceil(length / step), _MAX_LEAPS),
    )


def _pivot(chain: Chain) -> int:
    """The middle of the frequencies that the data determine, for a typical output."""
    sums, m = chain.sums, chain.model.n_basis
    variance = np.exp(-np.log(chain.state.precision[:, :m]).mean(axis=0))
    information = sums.tau.mean() * np.diag(sums.gram)
    if len(sums.slope_gram):
        information += sums.slope_tau.mean() * np.diag(sums.slope_gram)
    return int((information * variance > _DETERMINED).sum()) // 2
