"""The sampler's named state, and how it maps to and from the PyMC model's variables.

Outputs are centred and divided by ``Spec.output_scale``. The basis is sin(j theta), with
theta = frequency (x - origin), so a weight's prior variance is S(omega_j) / L. Weights are stored
an output to a row. Observations are cut into tiles that fit the processor's cache; the padding at
the end of the last tile has weight zero.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.kernels import KERNELS, SPECTRAL_CONSTANT
from ...core.observations import Observations
from ...core.priors import NU_RATE, NU_SHAPE, PARAMETERS, Priors
from ...core.spec import Spec
from ...core.starts import dispersed_inputs, support
from ..compiled.packing import Packed
from ..compiled.simd import padded, zeros

RHO, ALPHA, SIGMA, MU = range(4)
DY_SIGMA, DY_SCALE = range(2)
_TILE = 256
#: The lattice move searches this many SDs on each side of a measurement.
WINDOW_SDS = 8


class Model(NamedTuple):
    """What never changes."""

    n: int
    n_basis: int
    kernel: int  #: position in ``KERNELS``
    origin: float
    frequency: float
    constant: float  #: the spectral density's constant over L
    correlated: bool
    latent: bool
    periodic: bool
    student: bool
    max_asynchrony: float  #: zero for none
    least_progress: float
    most_progress: float
    #: (4, D + K) of the priors on rho, alpha, sigma and mu. The last K columns are for the slopes,
    #: with the prior on dy_sigma in the row of sigma, and that on dy_scale in the row of mu.
    location: Array
    scale: Array
    loading_sd: Array  #: (D,) of the prior on the noise factors' loadings
    least_sigma: Array  #: (D + K,)
    missing: np.ndarray  #: (count, 3) tile, output and position of each missing value
    sloped: np.ndarray  #: (K,) the outputs that have linked slopes
    missing_slopes: np.ndarray
    learn_scale: bool


class Labels(NamedTuple):
    """What is known of each x before seeing y. Each array is (tiles, tile width)."""

    centre: Array
    precision: Array
    low: Array
    high: Array
    window_low: Array  #: a finite range that holds nearly all the mass
    window_width: Array


class State(NamedTuple):
    """The current draw."""

    x: Array  #: (tiles, tile width) what the functions see
    clock: Array  #: what the labels measure; the very same array without asynchrony
    follows: Array  #: 1 where the clock moves along with x
    asynchrony: Array  #: (1,)
    whole: Array  #: (tiles, D + 1, tile width) outputs, with gaps filled and a last row of ones
    y: Array  #: the same less the noise factors; the very same array when there are none
    scores: Array  #: (tiles, factors, tile width)
    loadings: Array  #: (factors, D)
    nu: Array  #: (1,) degrees of freedom of Student tails
    weight: Array  #: (tiles, tile width), the factor on each observation's noise precision
    theta: Array  #: (4, D) rho, alpha, sigma and mu
    a: Array  #: (D, padded D) Cholesky factor of the correlation matrix
    b: Array  #: (D, padded M) weights of the independent functions
    w: Array  #: (D, padded M) = a b
    precision: Array  #: (D, padded M) prior precision of b
    dy: Array  #: (tiles, K, tile width) linked slopes, with gaps filled
    slope_theta: Array  #: (2, K) dy_sigma and dy_scale


class Sums(NamedTuple):
    """All that the weights' blocks need of the data. Products are about the means."""

    mass: Array  #: (1,) sum of the observations' weights
    phi_mean: Array  #: (padded M,)
    y_mean: Array  #: (D,)
    y_square: Array  #: (D,)
    gram: Array  #: (M, padded M) G = Phi' Phi
    cross: Array  #: (D, padded M) H = Y' Phi
    pull: Array  #: (D, padded M) gradient in w of the log-likelihood, with mu integrated out
    tau: Array  #: (D,) 1 / sigma^2
    lam: Array  #: (D,) precision of an output's mean given w, with mu integrated out
    #: (M, padded M) G' = dPhi' dPhi for the basis's derivatives, or no rows without slopes. Slopes
    #: have no intercept, so their products are about zero.
    slope_gram: Array
    slope_cross: Array  #: (K, padded M) H' = dY' dPhi
    slope_square: Array  #: (K,)
    slope_tau: Array  #: (D,) (dy_scale / dy_sigma)^2, or zero for an output without slopes


class Tuning(NamedTuple):
    """What warm-up chooses. No choice here alters the target."""

    anchor: Array  #: (tiles, tile width) where the search for each x's mode starts
    cycles: int  #: passes over the hyperparameters and correlations in each draw
    candidates: int  #: for each rho and alpha, the present ones included: 2 or 4
    reflections: int  #: over-relaxed passes over x and the weights in each draw
    rearrangements: int  #: proposals in each draw to move a few inputs along with the weights
    pivot: int  #: the frequency at which the weights' directions are made independent
    hyper_mean: Array  #: (D, 2) of the proposal for log rho and log alpha
    hyper_chol: Array  #: (D, 2, 2)
    hyper_keep: Array  #: (D,) the correlation between candidates, above -1 / 3
    leap_scale: Array  #: (D + 1, padded D) step size of each coordinate of the HMC on a and alpha
    leaps: int
    narrowness: float  #: the usual one, which ``leap_scale`` suits


class Tally(NamedTuple):
    """Running totals for warm-up to tune by."""

    hyper_accepted: Array  #: (D,)
    leap_accepted: Array  #: (1,)
    leap_gradient: Array  #: (D + 1, padded D) squared
    narrowness: Array  #: (1,)
    stiffness: Array  #: (1,) mean over x of its prior SD over its conditional SD


class Trace(NamedTuple):
    """Draws along the first axis, in the sampler's units."""

    x: Array
    theta: Array
    z: Array
    chol: Array
    loadings: Array
    nu: Array
    progress: Array
    asynchrony: Array
    slope_theta: Array


class Chain(NamedTuple):
    """Everything that one chain reads and writes."""

    model: Model
    labels: Labels
    state: State
    sums: Sums
    tally: Tally
    #: What is known of ``State.x`` while it moves; ``labels`` itself without asynchrony.
    moving: Labels

    def packed(self) -> "Chain":
        """The same arrays, in the form that compiled code takes."""
        return Chain._make([Packed(part) for part in self])


def tiled(values: Array, fill: float | None = None) -> Array:
    """Cut a vector into tiles, padded with ``fill`` or else with its last value."""
    tiles = math.ceil(len(values) / _TILE)
    width = padded(math.ceil(len(values) / tiles))
    out = np.full(tiles * width, values[-1] if fill is None else fill, dtype=float)
    out[: len(values)] = values
    return out.reshape(tiles, width)


def units(data: Observations, spec: Spec) -> tuple[Array, Array]:
    """The (4, D) shift and factor that take ``State.theta`` to the user's units."""
    shift, factor = np.zeros((4, data.y.shape[1])), np.ones((4, data.y.shape[1]))
    shift[MU], factor[ALPHA:] = np.nanmean(data.y, axis=0), spec.output_scale
    return shift, factor


def start(
    data: Observations, spec: Spec, rng: np.random.Generator, *, dispersed: bool = False
) -> Chain:
    """A chain with flat functions, scales drawn from their priors, and x at or about its label."""
    (n, d), m = data.y.shape, spec.n_basis
    shift, factor = units(data, spec)
    labels = _labels(data, spec)
    y = np.stack([tiled(column, 0) for column in ((data.y - shift[MU]) / factor[MU]).T], axis=1)
    location, scale = np.stack([spec.priors.per_output(name, d) for name in PARAMETERS], axis=1)
    half_width = (spec.box[1] - spec.box[0]) / 2
    sloped = np.array(spec.linked.outputs if spec.linked else (), dtype=np.int64)
    dy, slope_theta, slope_location, slope_scale = _slopes(data, spec, labels, rng)
    least_progress, most_progress = map(float, spec.progress_bounds or (-np.inf, np.inf))
    model = Model(
        n=n,
        n_basis=m,
        kernel=KERNELS.index(spec.kernel),
        origin=float(spec.box[0]),
        frequency=math.pi / ((1 if spec.periodic else 2) * half_width),
        constant=SPECTRAL_CONSTANT[spec.kernel] / half_width,
        correlated=spec.correlated,
        latent=data.x_sd is not None,
        periodic=spec.periodic,
        student=spec.tails == "student",
        max_asynchrony=float(spec.max_asynchrony),
        least_progress=least_progress,
        most_progress=most_progress,
        location=np.hstack([(location - shift) / factor, slope_location]).copy(),
        scale=np.hstack([scale / factor, slope_scale]).copy(),
        loading_sd=spec.priors.loading_sd(d, spec.n_factors) / factor[SIGMA],
        least_sigma=np.append(
            spec.priors.least_sigma(d, spec.n_factors) / factor[SIGMA], 0 * sloped
        ),
        missing=np.ascontiguousarray(np.argwhere(np.isnan(y))),
        sloped=sloped,
        missing_slopes=np.ascontiguousarray(np.argwhere(np.isnan(dy))),
        learn_scale=bool(spec.linked and spec.linked.scale is None),
    )
    theta = np.zeros((4, d))
    for row in (RHO, ALPHA, SIGMA):
        theta[row] = spec.priors.quantile(PARAMETERS[row], rng.uniform(0.1, 0.9, d), d)
    ones = tiled(np.ones(n), 0)
    whole = zeros((len(y), d + 1, y.shape[2]))
    whole[:, :d], whole[:, d] = np.nan_to_num(y), ones
    x = tiled(dispersed_inputs(data, spec, rng)) if dispersed else labels.centre
    clock = np.clip(x, labels.low, labels.high)
    x = np.clip(clock, least_progress, most_progress)
    state = State(
        x=x,
        clock=clock if spec.max_asynchrony else x,
        follows=np.zeros_like(x),
        asynchrony=np.array([0.5 * spec.max_asynchrony]),
        whole=whole,
        y=whole.copy() if spec.n_factors else whole,
        scores=zeros((len(y), spec.n_factors, y.shape[2])),
        loadings=rng.normal(0, 0.1 * model.loading_sd, (spec.n_factors, d)),
        nu=np.array([NU_SHAPE / NU_RATE]),
        weight=ones,
        theta=theta / factor,
        a=np.eye(d, padded(d)),
        b=zeros((d, padded(m))),
        w=zeros((d, padded(m))),
        precision=zeros((d, padded(m))),
        dy=np.nan_to_num(dy, copy=False),
        slope_theta=slope_theta,
    )
    sums = Sums(
        mass=np.zeros(1),
        phi_mean=zeros((padded(m),)),
        y_mean=np.zeros(d),
        y_square=np.zeros(d),
        gram=zeros((m, padded(m))),
        cross=zeros(state.b.shape),
        pull=zeros(state.b.shape),
        tau=np.zeros(d),
        lam=np.zeros(d),
        slope_gram=zeros((m if spec.linked else 0, padded(m))),
        slope_cross=zeros((len(sloped), padded(m))),
        slope_square=np.zeros(len(sloped)),
        slope_tau=np.zeros(d),
    )
    tally = Tally(*map(np.zeros, (d, 1, (d + 1, padded(d)), 1, 1)))
    moving = Labels(*map(np.copy, labels)) if spec.max_asynchrony else labels
    return Chain(model, labels, state, sums, tally, moving)


def _slopes(
    data: Observations, spec: Spec, labels: Labels, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """The tiled slopes, their starting parameters, and their columns of the priors.

    A learnt scale starts at zero, so that the outputs alone shape the first functions.
    """
    (tiles, width), k = labels.centre.shape, data.linked_slopes.shape[1]
    dy, theta, (location, scale) = zeros((tiles, k, width)), np.zeros((2, k)), np.zeros((2, 4, k))
    if slopes := spec.linked:
        unit = np.array(spec.output_scale)[list(slopes.outputs)]
        dy[:] = np.stack([tiled(column, 0) for column in (data.linked_slopes / unit).T], axis=1)
        location[SIGMA], scale[SIGMA] = slopes.sigma_location / unit, slopes.sigma_scale / unit
        prior = Priors(sigma=(location[SIGMA], scale[SIGMA]))
        theta[DY_SIGMA] = prior.quantile("sigma", rng.uniform(0.1, 0.9, k), k)
        theta[DY_SCALE], scale[MU] = slopes.scale or 0, slopes.scale_sd or 1
    return dy, theta, location, scale


def _labels(data: Observations, spec: Spec) -> Labels:
    sd = np.ones_like(data.x_obs) if data.x_sd is None else data.x_sd
    low, high = support(data, spec)
    if data.x_interval is not None:
        return Labels(*map(tiled, ((low + high) / 2, 0 * sd, low, high, low, high - low)))
    nearest = np.clip(data.x_obs, low, high)
    window_low = np.maximum(nearest - WINDOW_SDS * sd, low)
    window_width = np.minimum(nearest + WINDOW_SDS * sd, high) - window_low
    return Labels(*map(tiled, (data.x_obs, sd**-2.0, low, high, window_low, window_width)))


def empty_trace(chain: Chain, *leading: int) -> Trace:
    """Room for draws, with no room for variables that the model lacks."""
    model, (factors, d) = chain.model, chain.state.loadings.shape
    return Trace(
        x=np.empty((*leading, model.n if model.latent else 0)),
        theta=np.empty((*leading, 4, d)),
        z=np.empty((*leading, model.n_basis, d)),
        chol=np.empty((*leading, d if model.correlated else 0, d)),
        loadings=np.empty((*leading, d, factors)),
        nu=np.empty(leading),
        progress=np.empty((*leading, model.n if model.max_asynchrony else 0)),
        asynchrony=np.empty(leading),
        slope_theta=np.empty((*leading, 2, len(model.sloped))),
    )


def named(trace: Trace, data: Observations, spec: Spec) -> dict[str, Array]:
    """The draws under the PyMC model's names, in the user's units."""
    shift, factor = units(data, spec)
    draws = {} if data.x_sd is None else {"x": trace.x}
    for row, name in enumerate(PARAMETERS):
        draws[name] = shift[row] + factor[row] * trace.theta[..., row, :]
    draws["z"] = trace.z
    if spec.correlated:
        draws["chol"], draws["corr"] = trace.chol, trace.chol @ trace.chol.swapaxes(-1, -2)
    if spec.n_factors:
        draws["loadings"] = trace.loadings * factor[SIGMA, :, None]
    if spec.tails == "student":
        draws["nu"] = trace.nu
    if spec.max_asynchrony:
        draws["progress"], draws["asynchrony"] = trace.progress, trace.asynchrony
        draws["asynchrony_share"] = trace.asynchrony / spec.max_asynchrony
    if slopes := spec.linked:
        unit = factor[SIGMA, list(slopes.outputs)]
        draws["dy_sigma"] = trace.slope_theta[..., DY_SIGMA, :] * unit
        if slopes.scale is None:
            draws["dy_scale"] = trace.slope_theta[..., DY_SCALE, :]
    return draws
