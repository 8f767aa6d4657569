"""``pm.gp.HSGP`` for latent inputs and many correlated outputs."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from ..core import checks
from ..core.basis import basis_derivatives, basis_functions, frequencies
from ..core.checks import Interval
from ..core.kernels import KERNELS, log_spectral_density

_COVARIANCE = {
    "se": pm.gp.cov.ExpQuad,
    "matern32": pm.gp.cov.Matern32,
    "matern52": pm.gp.cov.Matern52,
}


class LatentHSGP(pm.gp.HSGP):
    r"""D Hilbert space GPs of one input, which may itself be a random variable.

    .. math::

        f(x) = A \, B^\top \phi(x), \qquad
        B_{jd} = \sqrt{S(\omega_j; \rho_d, \alpha_d)} \, z_{jd}, \qquad z_{jd} \sim N(0, 1)

    ``pm.gp.HSGP`` centres its box on the first inputs it sees, which for a latent input is one
    random prior draw. Here the box is given, and never moves.

    Parameters
    ----------
    n_basis
        M, the number of sines.
    box
        (lower, upper). The functions vanish at both ends, so keep x well inside.
    n_outputs
        D.
    rho, alpha
        Length-scale and marginal SD: a number, or one per output; fixed or random.
    kernel
        ``"se"``, ``"matern32"`` or ``"matern52"``.
    chol
        A, a (D, D) mixing matrix such as ``pm.LKJCorr`` returns. None for independent outputs.
    periodic
        Whether the box is one period of a cycle. The kernel is then summed over whole periods,
        and an odd ``n_basis`` keeps it stationary.

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            x = pm.Normal("x", x_obs, 0.3)
            rho = pm.LogNormal("rho", 0, 0.3, shape=3)
            chol = pm.LKJCorr("chol", n=3, eta=1)
            gp = LatentHSGP(20, (-3, 13), n_outputs=3, rho=rho, alpha=1, chol=chol)
            pm.Poisson("counts", pm.math.exp(gp.prior("f", x)), observed=counts)
    """

    def __init__(
        self,
        n_basis: int,
        box: Interval,
        *,
        n_outputs: int,
        rho: TensorLike,
        alpha: TensorLike,
        kernel: str = "se",
        chol: TensorLike | None = None,
        periodic: bool = False,
    ) -> None:
        checks.choice("kernel", kernel, KERNELS)
        self.kernel, self.periodic = kernel, bool(periodic)
        self.box = checks.interval("box", box)
        self.n_basis = checks.count("n_basis", n_basis)
        self.n_outputs = checks.count("n_outputs", n_outputs)
        self.rho = self._per_output("rho", rho)
        self.alpha = self._per_output("alpha", alpha)
        self.chol = None if chol is None else pt.as_tensor(chol)
        if self.chol is not None and (
            self.chol.ndim != 2 or not set(self.chol.type.shape) <= {None, n_outputs}
        ):
            raise ValueError(f"chol must be ({n_outputs}, {n_outputs}), got {self.chol.type.shape}")
        self._weights: TensorVariable | None = None
        # The parent holds one kernel: the unit one, which rho and alpha rescale per output.
        super().__init__(
            m=[self.n_basis],
            L=[(self.box[1] - self.box[0]) / 2],
            cov_func=_COVARIANCE[kernel](1, ls=1.0),
        )

    def _per_output(self, name: str, value: TensorLike) -> TensorVariable:
        tensor = pt.as_tensor(value).astype("float64")
        if tensor.type.shape not in [(), (None,), (1,), (self.n_outputs,)]:
            raise ValueError(
                f"{name} must be a scalar or have {self.n_outputs} entries, "
                f"got shape {tensor.type.shape}"
            )
        return pt.broadcast_to(tensor, (self.n_outputs,))

    def prior_linearized(self, X: TensorLike) -> tuple[TensorVariable, TensorVariable]:
        """The basis Phi (N, M) at inputs (N,) or (N, 1), and the weights' prior SDs (M, D)."""
        omega = frequencies(self.box, self.n_basis, self.periodic)[:, np.newaxis]
        log_density = log_spectral_density(self.kernel, omega, self.rho, self.alpha, pt)
        phi = basis_functions(_vector(X), self.box, self.n_basis, pt, self.periodic)
        return phi, pt.exp(0.5 * log_density)

    def derivative_basis(self, X: TensorLike) -> TensorVariable:
        """Phi' (N, M), which takes the same weights as Phi and gives the functions' slopes."""
        return basis_derivatives(_vector(X), self.box, self.n_basis, pt, self.periodic)

    def mix(self, weights: TensorVariable) -> TensorVariable:
        """W = B A', the (M, D) weights of the outputs from those of the independent functions."""
        return weights if self.chol is None else weights @ self.chol.T

    def prior(
        self, name: str, X: TensorLike, dims: Any = None, hsgp_coeffs_dims: Any = None
    ) -> TensorVariable:
        """The (N, D) function values at X, with z registered as ``{name}_hsgp_coeffs``."""
        phi, sd = self.prior_linearized(X)
        z = pm.Normal(
            f"{name}_hsgp_coeffs", shape=(self.n_basis, self.n_outputs), dims=hsgp_coeffs_dims
        )
        self._weights = self.mix(sd * z)
        return pm.Deterministic(name, phi @ self._weights, dims=dims)

    def conditional(self, name: str, Xnew: TensorLike, dims: Any = None) -> TensorVariable:
        """The same functions as ``prior`` built, at new inputs."""
        if self._weights is None:
            raise ValueError("call prior before conditional")
        return pm.Deterministic(name, self.prior_linearized(Xnew)[0] @ self._weights, dims=dims)

    def derivative(self, name: str, X: TensorLike, dims: Any = None) -> TensorVariable:
        """The (N, D) slopes at X of the functions that ``prior`` built."""
        if self._weights is None:
            raise ValueError("call prior before derivative")
        return pm.Deterministic(name, self.derivative_basis(X) @ self._weights, dims=dims)


def _vector(X: TensorLike) -> TensorVariable:
    x = pt.as_tensor(X)
    if x.ndim == 2 and x.type.shape[1] in (1, None):
        x = pt.specify_shape(x, (None, 1))[:, 0]
    if x.ndim != 1:
        raise ValueError(f"X must have shape (N,) or (N, 1), got {x.type.shape}")
    return x
