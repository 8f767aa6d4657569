"""Keep ``Sums`` in step with the state."""

import numpy as np

from ...core.checks import Array
from ..compiled.linalg import add_inner_products, add_scaled, clear, dot, matmul, vecmat
from ..compiled.simd import WIDTH, empty, kernel, leaf, load, peek, splat, store, total, zeros
from . import cyclic, series
from .series import fill_basis, gram_from_moments
from .state import DY_SCALE, DY_SIGMA, MU, SIGMA, Model, State, Sums


@leaf
def sum_outputs(state: State, sums: Sums) -> None:
    """Call when y or the observations' weights have changed, and then ``sum_basis``."""
    y, weight = state.y, state.weight
    for d in range(len(sums.y_mean)):
        count = first = second = splat(0.0)
        for t in range(len(y)):
            for c in range(0, y.shape[2], WIDTH):
                value, scale = load(y, (t, d, c)), load(weight, (t, c))
                count += scale
                first += scale * value
                second += scale * value * value
        sums.mass[0] = total(count)
        sums.y_mean[d] = total(first) / total(count)
        sums.y_square[d] = total(second) - total(first) * sums.y_mean[d]
    for k in range(len(sums.slope_square)):
        second = splat(0.0)
        for t in range(len(y)):
            for c in range(0, y.shape[2], WIDTH):
                value = load(state.dy, (t, k, c))
                second += load(weight, (t, c)) * value * value
        sums.slope_square[k] = total(second)


@kernel
def fill_plain_basis(phi: Array, model: Model, x: Array) -> None:
    """The basis at one tile's inputs."""
    if model.periodic:
        cyclic.fill_basis(phi, model, x, np.ones(len(x)))
    else:
        fill_basis(phi, zeros((2 * model.n_basis + 1, WIDTH)), model, x, np.ones(len(x)))


@kernel
def fill_residuals(out: Array, model: Model, state: State, t: int) -> None:
    """The whole outputs of one tile, less mu + f(x)."""
    phi = empty((model.n_basis, out.shape[1]))
    fill_plain_basis(phi, model, state.x[t])
    matmul(out, state.w, phi)
    for d in range(len(out)):
        for c in range(0, out.shape[1], WIDTH):
            fitted = load(out, (d, c)) + state.theta[MU, d]
            store(out, (d, c), load(state.whole, (t, d, c)) - fitted)


@leaf
def _fill_slope_basis(phi: Array, model: Model, x: Array, weight: Array) -> None:
    if model.periodic:
        cyclic.fill_slope_basis(phi, model, x, weight)
    else:
        series.fill_slope_basis(phi, model, x, weight)


@kernel
def fill_slope_residuals(out: Array, model: Model, state: State, t: int) -> None:
    """The slopes of one tile, less dy_scale f'(x)."""
    phi = empty((model.n_basis, out.shape[1]))
    _fill_slope_basis(phi, model, state.x[t], np.ones(out.shape[1]))
    for k in range(len(out)):
        vecmat(out[k], state.w[model.sloped[k]], phi, 0, model.n_basis)
        for c in range(0, out.shape[1], WIDTH):
            fitted = load(out, (k, c)) * state.slope_theta[DY_SCALE, k]
            store(out, (k, c), load(state.dy, (t, k, c)) - fitted)


@kernel
def _sum_slope_basis(model: Model, state: State, sums: Sums, phi: Array, moments: Array) -> None:
    """G' and H'. The sine basis takes G' from the cosine sums in ``moments``."""
    sums.slope_cross.fill(0.0)
    if model.periodic:
        sums.slope_gram.fill(0.0)
    else:
        series.slope_gram_from_moments(sums.slope_gram, model, moments)
    for t in range(len(state.x)):
        _fill_slope_basis(phi, model, state.x[t], state.weight[t])
        add_inner_products(sums.slope_cross, state.dy[t], phi)
        if model.periodic:
            plain = empty(phi.shape)
            _fill_slope_basis(plain, model, state.x[t], np.ones(phi.shape[1]))
            add_inner_products(sums.slope_gram, plain, phi)


@kernel
def sum_basis(model: Model, state: State, sums: Sums) -> None:
    """Call when x has changed."""
    m, outputs, count = model.n_basis, len(sums.y_mean), sums.mass[0]
    phi = empty((m, state.x.shape[1]))
    moments = zeros((2 * m + 1, WIDTH))
    cross = zeros((outputs + 1, len(sums.phi_mean)))
    if model.periodic:
        plain = empty(phi.shape)
        sums.gram.fill(0.0)
        for t in range(len(state.x)):
            cyclic.fill_basis(phi, model, state.x[t], state.weight[t])
            fill_plain_basis(plain, model, state.x[t])
            add_inner_products(cross, state.y[t], phi)
            add_inner_products(sums.gram, plain, phi)
    else:
        for t in range(len(state.x)):
            fill_basis(phi, moments, model, state.x[t], state.weight[t])
            add_inner_products(cross, state.y[t], phi)
        gram_from_moments(sums.gram, moments)
    _centre(sums, cross, count)
    if len(model.sloped):
        _sum_slope_basis(model, state, sums, phi, moments)


@leaf
def _centre(sums: Sums, cross: np.ndarray, count: float) -> None:
    outputs = len(sums.y_mean)
    for c in range(0, len(sums.phi_mean), WIDTH):
        phi_sum = load(cross, (outputs, c))
        store(sums.phi_mean, c, phi_sum / count)
        for d in range(outputs):
            store(sums.cross, (d, c), load(cross, (d, c)) - sums.y_mean[d] * phi_sum)
    for j in range(len(sums.gram)):
        add_scaled(sums.gram[j], -count * sums.phi_mean[j], sums.phi_mean)


@leaf
def mean_gap(state: State, sums: Sums, d: int) -> float:
    """The mean of output d less that of its function: the data's estimate of mu_d."""
    return sums.y_mean[d] - dot(state.w[d], sums.phi_mean)


@leaf
def sum_precisions(model: Model, state: State, sums: Sums) -> None:
    """Call when sigma, dy_sigma or dy_scale has changed."""
    for d in range(len(sums.tau)):
        variance = state.theta[SIGMA, d] ** 2
        sums.tau[d] = 1 / variance
        sums.lam[d] = 1 / (variance / sums.mass[0] + model.scale[MU, d] ** 2)
    for k in range(len(model.sloped)):
        ratio = state.slope_theta[DY_SCALE, k] / state.slope_theta[DY_SIGMA, k]
        sums.slope_tau[model.sloped[k]] = ratio * ratio


@leaf
def slope_gain(state: State, k: int) -> float:
    """dy_scale / dy_sigma^2, the factor on H'_k in the log-likelihood's linear term."""
    return state.slope_theta[DY_SCALE, k] / state.slope_theta[DY_SIGMA, k] ** 2


@leaf
def add_slope_pull(
    out: Array, factor: float, model: Model, state: State, sums: Sums, k: int
) -> None:
    """out += factor (gain_k H'_k - tau'_d G' w_d), the gradient in w_d of the k-th slopes' term."""
    d = model.sloped[k]
    on_cross, on_gram = factor * slope_gain(state, k), factor * sums.slope_tau[d]
    for c in range(0, len(out), WIDTH):
        fitted = splat(0.0)
        for j in range(model.n_basis):
            fitted += peek(state.w, (d, j)) * load(sums.slope_gram, (j, c))
        store(out, c, load(out, c) + on_cross * load(sums.slope_cross, (k, c)) - on_gram * fitted)


@leaf
def sum_pull(model: Model, state: State, sums: Sums) -> None:
    """pull_d = tau_d (H_d - G w_d) + lam_d (gap_d - prior mean of mu_d) phi_mean, and slopes."""
    sum_precisions(model, state, sums)
    pull = sums.pull
    matmul(pull, state.w, sums.gram)
    for d in range(len(pull)):
        along_mean = sums.lam[d] * (mean_gap(state, sums, d) - model.location[MU, d])
        for c in range(0, pull.shape[1], WIDTH):
            residual = load(sums.cross, (d, c)) - load(pull, (d, c))
            store(pull, (d, c), sums.tau[d] * residual + along_mean * load(sums.phi_mean, c))
    for k in range(len(model.sloped)):
        add_slope_pull(pull[model.sloped[k]], 1.0, model, state, sums, k)


@leaf
def pull_at_zero(model: Model, state: State, sums: Sums) -> None:
    """Leave in ``sums.pull`` the linear term of the log-likelihood in w."""
    for d in range(len(sums.pull)):
        clear(sums.pull[d])
        add_scaled(sums.pull[d], sums.tau[d], sums.cross[d])
        gap = sums.y_mean[d] - model.location[MU, d]
        add_scaled(sums.pull[d], sums.lam[d] * gap, sums.phi_mean)
    for k in range(len(model.sloped)):
        add_scaled(sums.pull[model.sloped[k]], slope_gain(state, k), sums.slope_cross[k])


@kernel
def log_weights_density(state: State, sums: Sums, b: Array, w: Array) -> float:
    """Of y and the weights, less what depends on neither them nor x. Follows ``pull_at_zero``."""
    by_gram, out, terms = empty(w.shape), 0.0, splat(0.0)
    matmul(by_gram, w, sums.gram)
    for d in range(len(w)):
        out -= 0.5 * sums.lam[d] * dot(w[d], sums.phi_mean) ** 2
        for c in range(0, w.shape[1], WIDTH):
            at = d, c
            terms += load(w, at) * (load(sums.pull, at) - 0.5 * sums.tau[d] * load(by_gram, at))
            terms -= 0.5 * load(state.precision, at) * load(b, at) * load(b, at)
    if len(sums.slope_gram):
        matmul(by_gram, w, sums.slope_gram)
        for d in range(len(w)):
            out -= 0.5 * sums.slope_tau[d] * dot(w[d], by_gram[d])
    return out + total(terms)
