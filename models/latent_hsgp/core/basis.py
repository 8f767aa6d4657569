"""The basis on a box: the Laplacian's eigenfunctions, which either vanish at the two ends or, for
cyclic time, join them.

With weights of variance S(omega_j), the first gives the kernel k itself, away from the ends. The
second gives its periodic version: the sum of k(distance + n period) over all whole n.
"""

import math
from types import ModuleType
from typing import Any

import numpy as np

from .checks import Array, Interval


def frequencies(box: Interval, n_basis: int, periodic: bool = False) -> Array:
    """omega_j = j pi / (2 L) for j = 1..M, where 2 L is the width of the box.

    A periodic basis has (0, 1, 1, 2, 2, ...) pi / L.
    """
    j = np.arange(1, n_basis + 1)
    return (j // 2 * 2 if periodic else j) * np.pi / (box[1] - box[0])


def basis_functions(
    x: Any, box: Interval, n_basis: int, xp: ModuleType = np, periodic: bool = False
) -> Any:
    """phi_j(x) = sin(omega_j (x - lower end)) / sqrt(L), along a new last axis.

    A periodic basis is a constant, and then a cosine and a sine at each frequency.
    """
    angle = _angles(x, box, n_basis, periodic)
    return xp.sin(angle) / math.sqrt((box[1] - box[0]) / 2)


def basis_derivatives(
    x: Any, box: Interval, n_basis: int, xp: ModuleType = np, periodic: bool = False
) -> Any:
    """phi'_j(x), along a new last axis. With the weights of f, they give f'."""
    angle, omega = _angles(x, box, n_basis, periodic), frequencies(box, n_basis, periodic)
    return xp.cos(angle) * (omega / math.sqrt((box[1] - box[0]) / 2))


def _angles(x: Any, box: Interval, n_basis: int, periodic: bool) -> Any:
    angle, j = (x[..., None] - box[0]) * frequencies(box, n_basis, periodic), np.arange(n_basis)
    return angle + np.where(j == 0, np.pi / 4, j % 2 * np.pi / 2) if periodic else angle
