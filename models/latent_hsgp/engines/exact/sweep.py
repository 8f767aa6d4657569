"""The compiled entry point, which takes many draws."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.kernels import JITTER
from ..compiled.linking import entry_point, source_digest
from .auxiliary import update_auxiliary
from .covariance import set_inputs, set_parameters
from .jumps import update_inputs
from .solver import rotate
from .state import Chain, Trace, Tuning
from .trajectory import update_position

_COMPILED = ("auxiliary", "covariance", "jumps", "solver", "state", "trajectory")


def _entry_point() -> Any:
    digest = source_digest(map(Path(__file__).with_stem, _COMPILED), JITTER)

    @entry_point
    def advance(
        chain: Chain, tuning: Tuning, trace: Trace, squares: Array, rng: np.random.Generator
    ) -> int:
        """Fill the trace with draws, and add their squared gradients to ``squares``.

        Returns -1 if a solve fails at the chain's own position.
        """
        model, system, position = chain.model, chain.system, chain.position
        for draw in range(len(trace.position)):
            set_parameters(model, system, position)
            set_inputs(model, system, position, True)
            rotate(model, system)
            misfit = update_auxiliary(chain, trace.mu[draw], rng)
            if math.isnan(misfit):
                return -1
            # Recorded here, where mu belongs to it.
            for k in range(len(position)):
                trace.position[draw, k] = position[k]
            misfit = update_inputs(chain, tuning, misfit, rng)
            trace.acceptance[draw] = update_position(chain, tuning, misfit, squares, rng)
        return digest

    return advance


advance = _entry_point()
