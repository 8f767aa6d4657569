"""The model's formulas, written the slow and general way, with nothing from the library."""

import numpy as np
from scipy import special, stats

SMOOTHNESS = {"matern32": 1.5, "matern52": 2.5}
KERNELS = ("se", *SMOOTHNESS)


def kernel_value(kernel, distance, rho, alpha):
    """k(distance); the Matérn kernels come from the Bessel function."""
    r = np.abs(distance) / rho
    if kernel == "se":
        return alpha**2 * np.exp(-(r**2) / 2)
    nu = SMOOTHNESS[kernel]
    u = np.sqrt(2 * nu) * np.maximum(r, 1e-12)
    return alpha**2 * 2 ** (1 - nu) / special.gamma(nu) * u**nu * special.kv(nu, u)


def spectral_density(kernel, omega, rho, alpha):
    """S(omega), which is 2 pi alpha^2 times a normal or a Student density."""
    u = rho * omega
    if kernel == "se":
        density = np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi)
    else:
        df = 2 * SMOOTHNESS[kernel]
        density = (1 + u**2 / df) ** (-(df + 1) / 2) / (np.sqrt(df) * special.beta(0.5, df / 2))
    return 2 * np.pi * alpha**2 * rho * density


def functions(kernel, box, x, rho, alpha, z, mixing):
    """The (N, D) values of the basis expansion with standardised (M, D) weights z."""
    centre, half_width = np.mean(box), np.ptp(box) / 2
    omega = np.arange(1, len(z) + 1) * np.pi / (2 * half_width)
    phi = np.sin(np.outer(x - centre + half_width, omega)) / np.sqrt(half_width)
    return phi @ (np.sqrt(spectral_density(kernel, omega[:, None], rho, alpha)) * z) @ mixing.T


def positive_normal(location, scale):
    """The normal distribution truncated at zero."""
    location, scale = np.asarray(location), np.asarray(scale)
    return stats.truncnorm(-location / scale, np.inf, location, scale)


def uniform_correlation(d, rng):
    """C ~ LKJ(1) by rejection from the cube, which is practical for small D only."""
    while True:
        lower = np.tril(rng.uniform(-1, 1, (d, d)), -1)
        corr = lower + lower.T + np.eye(d)
        if np.linalg.eigvalsh(corr)[0] > 0:
            return corr


def periodic_functions(kernel, box, x, rho, alpha, z, mixing):
    """The same for a Fourier series on the box: a constant, then cosine and sine pairs."""
    period, columns, omega = np.ptp(box), [np.ones_like(x) / np.sqrt(2)], [0.0]
    for harmonic in range(1, len(z) // 2 + 1):
        omega += 2 * [2 * np.pi * harmonic / period]
        columns += [wave(omega[-1] * (x - box[0])) for wave in (np.cos, np.sin)]
    variance = 2 / period * spectral_density(kernel, np.array(omega)[:, None], rho, alpha)
    return np.column_stack(columns) @ (np.sqrt(variance) * z) @ mixing.T


def slopes(functions, kernel, box, x, *parameters):
    """The derivatives in x of either kind of expansion, by the complex step."""
    return functions(kernel, box, x + 1e-20j, *parameters).imag / 1e-20


def slope_covariances(kernel, distance, rho, alpha):
    """cov(f'(x), f(x')) and cov(f'(x), f'(x')) at distance = x - x', in closed form."""
    r = distance / rho
    if kernel == "se":
        k = alpha**2 * np.exp(-(r**2) / 2)
        return -r / rho * k, (1 - r**2) / rho**2 * k
    u = np.sqrt(5) * np.abs(r)
    common = 5 * alpha**2 / (3 * rho**2) * np.exp(-u)
    return -distance * (1 + u) * common, (1 + u - u**2) * common
