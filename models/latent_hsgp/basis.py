"""The sine basis on a box: eigenfunctions of the Laplacian that vanish at its two ends."""

import math
from types import ModuleType
from typing import Any

import numpy as np

from .checks import Array, Interval


def frequencies(box: Interval, n_basis: int) -> Array:
    """omega_j = j pi / (2 L) for j = 1..M, where 2 L is the width of the box."""
    return np.arange(1, n_basis + 1) * np.pi / (box[1] - box[0])


def basis_functions(x: Any, box: Interval, n_basis: int, xp: ModuleType = np) -> Any:
    """phi_j(x) = sin(omega_j (x - lower end)) / sqrt(L), along a new last axis."""
    half_width = (box[1] - box[0]) / 2
    return xp.sin((x[..., None] - box[0]) * frequencies(box, n_basis)) / math.sqrt(half_width)
