"""The sampler's named state, and how it maps to and from the PyMC model's variables.

Outputs are divided by ``Spec.output_scale``. A *field* has a value for each observation and output,
in an (N, padded D) array, so that eight outputs are worked on at once. Symmetric N by N matrices
are packed: row i (i + 1) / 2 + j holds entry (i, j) of each output's matrix, for j <= i.

A *position* is one vector: x, then the logs of rho, alpha and sigma, then the rows of a lower
triangle r with the log of its diagonal. Row d of the mixing matrix A is r_d / |r_d|.
"""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.kernels import KERNELS
from ...core.observations import Observations
from ...core.spec import Spec
from ..compiled.simd import BATCH, padded, zeros

SCALES = ("rho", "alpha", "sigma")
RHO, ALPHA, SIGMA = range(3)


class Model(NamedTuple):
    """What never changes."""

    n: int
    d: int
    kernel: int  #: position in ``KERNELS``
    correlated: bool
    y: Array  #: field, about the prior mean of mu; zero where missing
    seen: Array  #: field; one where observed
    n_seen: Array  #: (padded D,) of observed values
    location: Array  #: (3, D) of the priors on rho, alpha and sigma
    scale: Array  #: (3, D)
    mu_scale: Array  #: (D,)
    x_obs: Array
    x_sd: Array
    low: float
    high: float


class System(NamedTuple):
    """The covariance C at one position, and its preconditioner P; see ``covariance``."""

    x: Array
    theta: Array  #: (3, padded D) rho, alpha and sigma
    a: Array  #: (2, D, padded D) A and its transpose
    radius: Array  #: (D,) |r_d|
    gains: Array  #: (2, padded D) of T, on an output's deviations and on its mean
    kernel: Array  #: packed K
    slope: Array  #: packed -k'(distance) / distance
    stages: Array  #: four fields: the steps of the last product with A K A' T
    q: Array  #: (2, D, padded D) the rotation Q and its transpose
    loading: Array  #: (D, padded D) the weight of K_k in block r of P
    centring: Array  #: (padded D,) the share of its mean that T takes from each block
    blocks: Array  #: packed
    factors: Array  #: (batches, N, odd N, BATCH) Cholesky factors of the blocks
    scratch: Array  #: five fields


class Chain(NamedTuple):
    """Everything that one chain reads and writes."""

    model: Model
    system: System
    position: Array
    phi: Array  #: the auxiliary field, Normal(0, C^-1)
    target: Array  #: field T y
    solution: Array  #: field C^-1 T y


class Tuning(NamedTuple):
    """What warm-up chooses. No choice here alters the target."""

    step: Array  #: the leapfrog step of each coordinate; zero holds it still
    leaps: int  #: in a typical trajectory
    flips: int  #: proposals in each draw to mirror a few neighbouring inputs
    redraws: int  #: proposals in each draw to take one input afresh from its prior


class Trace(NamedTuple):
    """Draws along the first axis, in the sampler's units."""

    position: Array
    mu: Array
    acceptance: Array  #: of the trajectory that leaves the draw


def start(data: Observations, spec: Spec, rng: np.random.Generator) -> Chain:
    """A chain with x at its measurement, no correlation, and scales drawn from their priors."""
    n, d = data.y.shape
    model, units = _model(data, spec), _units(spec)
    theta = [spec.priors.quantile(name, rng.uniform(0.1, 0.9, d), d) for name in SCALES]
    triangle = (np.eye(d) * np.log(d + 1) / 2)[np.tril_indices(d if spec.correlated else 0)]
    x = np.clip(data.x_obs, model.low, model.high)
    position = np.concatenate([x, np.log(theta / units).ravel(), triangle])
    width = padded(d)
    field, packed = (n, width), (n * (n + 1) // 2, width)
    square = (d if spec.correlated else 0, width)
    system = System(
        x=np.zeros(n),
        theta=np.ones((3, width)),
        a=zeros((2, *square)),
        radius=np.zeros(d),
        gains=zeros((2, width)),
        kernel=zeros(packed),
        slope=zeros(packed),
        stages=zeros((4, *field)),
        q=zeros((2, *square)),
        loading=zeros(square),
        centring=zeros((width,)),
        blocks=zeros(packed),
        factors=zeros((-(-d // BATCH), n, n | 1, BATCH)),
        scratch=zeros((5, *field)),
    )
    return Chain(model, system, position, zeros(field), zeros(field), zeros(field))


def _units(spec: Spec) -> Array:
    """The (3, D) factors that take rho, alpha and sigma to the user's units."""
    scale = np.array(spec.output_scale)
    return np.stack([np.ones_like(scale), scale, scale])


def _model(data: Observations, spec: Spec) -> Model:
    (n, d), units = data.y.shape, _units(spec)
    location, scale = np.stack([spec.priors.per_output(name, d) for name in SCALES], axis=1)
    mu_location, mu_scale = spec.priors.per_output("mu", d)
    y, seen = zeros((n, padded(d))), zeros((n, padded(d)))
    y[:, :d], seen[:, :d] = np.nan_to_num((data.y - mu_location) / units[SIGMA]), ~np.isnan(data.y)
    low, high = spec.bounds or (-np.inf, np.inf)
    return Model(
        n=n,
        d=d,
        kernel=KERNELS.index(spec.kernel),
        correlated=spec.correlated,
        y=y,
        seen=seen,
        n_seen=np.maximum(seen.sum(axis=0), 1),
        location=np.ascontiguousarray(location / units),
        scale=np.ascontiguousarray(scale / units),
        mu_scale=mu_scale / units[SIGMA],
        x_obs=np.array(data.x_obs),
        x_sd=np.ones(n) if data.x_sd is None else np.array(data.x_sd),
        low=float(low),
        high=float(high),
    )


def empty_trace(chain: Chain, *leading: int) -> Trace:
    """Room for draws."""
    return Trace(
        np.empty((*leading, len(chain.position))),
        np.empty((*leading, chain.model.d)),
        np.empty(leading),
    )


def named(trace: Trace, data: Observations, spec: Spec) -> dict[str, Array]:
    """The draws under the PyMC model's names, in the user's units."""
    (n, d), units, leading = data.y.shape, _units(spec), trace.acceptance.shape
    x, logs, triangle = np.split(trace.position, [n, n + 3 * d], axis=-1)
    draws = {} if data.x_sd is None else {"x": x.copy()}
    for row, name in enumerate(SCALES):
        draws[name] = units[row] * np.exp(logs[..., row * d : (row + 1) * d])
    draws["mu"] = spec.priors.per_output("mu", d)[0] + units[SIGMA] * trace.mu
    if spec.correlated:
        chol, diagonal = np.zeros((*leading, d, d)), np.arange(d)
        chol[..., *np.tril_indices(d)] = triangle
        chol[..., diagonal, diagonal] = np.exp(chol[..., diagonal, diagonal])
        chol /= np.linalg.norm(chol, axis=-1, keepdims=True)
        draws["chol"], draws["corr"] = chol, chol @ chol.swapaxes(-1, -2)
    return draws
