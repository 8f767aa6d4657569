"""The entry point of ``method="exact"``, which refuses sizes that would take hours."""

import numpy as np

from ...core.observations import Observations
from ...core.run import Draws, Run
from ...core.spec import Spec, check_exact_noise

MAX_HOURS = 2.0
#: Typical of both samplers.
_GRADIENTS_PER_DRAW = 15


def sample(
    data: Observations, spec: Spec, run: Run, sampler: str = "gibbs", *, force: bool = False
) -> Draws:
    """Draw from the exact GP's posterior. ``spec.box`` and ``spec.n_basis`` play no part."""
    check_exact_noise(spec)
    if sampler == "gibbs":
        from . import chains

        if not force:
            check_size(data, spec, run, sampler, chains.DEFAULT_TUNE)
        return chains.sample(data, spec, run)
    from ...definition.exact import exact_model
    from ..nuts import sampler as nuts

    if not force:
        check_size(data, spec, run, sampler, nuts.DEFAULT_TUNE)
    return nuts.sample_model(exact_model(data, spec), data, spec, run)


def check_size(data: Observations, spec: Spec, run: Run, sampler: str, default_tune: int) -> None:
    """Refuse a fit that would take hours."""
    tune = default_tune if run.tune is None else run.tune
    gradients = run.chains * (tune + run.draws) * _GRADIENTS_PER_DRAW
    hours = gradients * _seconds_per_gradient(data, spec, sampler) / 3600
    if hours > MAX_HOURS:
        n, d = data.y.shape
        raise ValueError(
            f'method="exact" with sampler="{sampler}" would take roughly {hours:,.0f} CPU-hours '
            f'for {n:,} observations of {d:,} outputs. Use method="hsgp", whose cost is linear '
            "in the observations, or pass force=True to run it anyway."
        )


def _seconds_per_gradient(data: Observations, spec: Spec, sampler: str) -> float:
    """Operation counts at the speed of one recent core; good to a factor of a few."""
    n, d = data.y.shape
    if sampler == "gibbs":
        mixing = 1e-10 * d * d * n * n + 2e-9 * d**3 if spec.correlated else 0.0
        return max(d, 8) * (2e-11 * n**3 + 1.5e-8 * n * n) + mixing
    dense = spec.correlated or np.isnan(data.y).any()
    matrices, side = (1, n * d) if dense else (d, n)
    return matrices * (1e-10 * side**3 + 3e-8 * side**2)
