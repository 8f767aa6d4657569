"""Asynchrony: the functions see each observation's progress ~ Normal(x, asynchrony).

``State.x`` is then the progress, and ``State.clock`` is the x that the label measures.
"""

import math

import numpy as np

from ...core.priors import ASYNCHRONY_SHAPE
from ..compiled.simd import kernel, leaf
from .state import WINDOW_SDS, Chain, Labels, Model, State

#: Random-walk steps in log asynchrony, whose posterior is narrow if it is large and wide if not.
_STEPS = (0.01, 0.1, 0.5, 2.0)
_FAR = 20.0


@leaf
def _clock_given_progress(
    labels: Labels, t: int, c: int, progress: float, sd: float
) -> tuple[float, float]:
    """The mean and SD of x, before its bounds."""
    shrink = 1 / (1 + labels.precision[t, c] * sd * sd)
    return labels.centre[t, c] + shrink * (progress - labels.centre[t, c]), sd * math.sqrt(shrink)


@leaf
def _log_tail(a: float) -> float:
    """log P(Z > a), by its asymptotic series, which is good to 1e-10 from ``_FAR`` on."""
    u = 1 / (a * a)
    series = 1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u)))
    return -0.5 * a * a + math.log(series / (a * math.sqrt(2 * math.pi)))


@leaf
def normal_mass(a: float, b: float) -> tuple[float, float]:
    """P(a < Z < b) = factor exp(exponent), in two parts because a far tail's mass underflows."""
    if b < 0:
        a, b = -b, -a
    if a < -9 and b > 9:
        return 1.0, 0.0
    if a > _FAR:
        return -math.expm1(_log_tail(b) - _log_tail(a)), _log_tail(a)
    return 0.5 * (math.erfc(a / math.sqrt(2)) - math.erfc(b / math.sqrt(2))), 0.0


@leaf
def log_asynchrony_density(model: Model, labels: Labels, state: State, sd: float) -> float:
    """Given the progress, with x integrated out, as a density of log(sd)."""
    if sd > model.max_asynchrony:
        return -np.inf
    out, product = ASYNCHRONY_SHAPE * math.log(sd), 1.0
    width = state.x.shape[1]
    for t in range(len(state.x)):
        for c in range(min(width, model.n - t * width)):
            mean, spread = _clock_given_progress(labels, t, c, state.x[t, c], sd)
            gap = (state.x[t, c] - labels.centre[t, c]) * spread / sd
            out -= 0.5 * labels.precision[t, c] * gap * gap
            low, high = (labels.low[t, c] - mean) / spread, (labels.high[t, c] - mean) / spread
            factor, exponent = normal_mass(low, high)
            out, product = out + exponent, product * spread / sd * factor
            if product < 1e-100:
                out, product = out + math.log(product), 1.0
    return out + math.log(product)


@kernel
def truncated_normal(a: float, b: float, rng: np.random.Generator) -> float:
    """A standard normal between a and b, by the rejection methods of Robert (1995)."""
    sign = 1.0
    if b < 0:
        a, b, sign = -b, -a, -1.0
    nearest = max(a, 0.0)
    while True:
        if (b - a) * max(a, 1.0) < 2:
            z = a + (b - a) * rng.random()
            penalty = 0.5 * (z * z - nearest * nearest)
        elif a > 0:
            rate = 0.5 * (a + math.sqrt(a * a + 4))
            z = a + rng.standard_exponential() / rate
            penalty = 0.5 * (z - rate) ** 2
        else:
            z, penalty = rng.standard_normal(), 0.0
        if not (z < a or z > b or penalty > rng.standard_exponential()):  # a NaN ends the loop too
            return sign * z


@kernel
def update_asynchrony(chain: Chain, rng: np.random.Generator) -> None:
    """Metropolis on the asynchrony with x integrated out, then x ~ its truncated normal."""
    model, labels, state = chain.model, chain.labels, chain.state
    sd = state.asynchrony[0]
    density = log_asynchrony_density(model, labels, state, sd)
    for step in _STEPS:
        proposal = sd * math.exp(step * rng.standard_normal())
        proposed_density = log_asynchrony_density(model, labels, state, proposal)
        if proposed_density - density > -rng.standard_exponential():
            sd, density = proposal, proposed_density
    state.asynchrony[0] = sd
    for t in range(len(state.x)):
        for c in range(state.x.shape[1]):
            mean, spread = _clock_given_progress(labels, t, c, state.x[t, c], sd)
            low, high = (labels.low[t, c] - mean) / spread, (labels.high[t, c] - mean) / spread
            state.clock[t, c] = mean + spread * truncated_normal(low, high, rng)


@leaf
def _restrict(out: Labels, t: int, c: int, least: float, most: float) -> None:
    """Intersect one observation's support and window with (least, most)."""
    out.low[t, c], out.high[t, c] = max(out.low[t, c], least), min(out.high[t, c], most)
    below = max(least - out.window_low[t, c], 0.0)
    above = max(out.window_low[t, c] + out.window_width[t, c] - most, 0.0)
    out.window_low[t, c] += below
    out.window_width[t, c] -= below + above


@leaf
def label_progress(out: Labels, model: Model, labels: Labels, state: State) -> None:
    """Put the prior on each progress in ``out``, and set ``State.follows``.

    Holding x leaves the progress a freedom of the asynchrony; holding their difference leaves it
    that of the label. Each observation takes the larger.
    """
    sd, follows = state.asynchrony[0], state.follows
    for t in range(len(state.x)):
        for c in range(state.x.shape[1]):
            precision = max(labels.precision[t, c], 12 / labels.window_width[t, c] ** 2)
            follows[t, c] = precision * sd * sd < 1
            if follows[t, c]:
                lead = state.x[t, c] - state.clock[t, c]
                out.centre[t, c] = labels.centre[t, c] + lead
                out.precision[t, c] = labels.precision[t, c]
                out.low[t, c], out.high[t, c] = labels.low[t, c] + lead, labels.high[t, c] + lead
                out.window_low[t, c] = labels.window_low[t, c] + lead
                out.window_width[t, c] = labels.window_width[t, c]
            else:
                out.centre[t, c], out.precision[t, c] = state.clock[t, c], sd**-2
                out.low[t, c], out.high[t, c] = -np.inf, np.inf
                out.window_low[t, c] = state.clock[t, c] - WINDOW_SDS * sd
                out.window_width[t, c] = 2 * WINDOW_SDS * sd
            _restrict(out, t, c, model.least_progress, model.most_progress)


@leaf
def carry_clock(state: State, sign: float) -> None:
    """Subtract the progress from the x that follow it before a move, and add it back after."""
    for t in range(len(state.x)):
        for c in range(state.x.shape[1]):
            state.clock[t, c] += sign * state.follows[t, c] * state.x[t, c]
