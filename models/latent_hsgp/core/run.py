"""What every sampler is asked for, and what it hands back."""

import os
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import checks
from .errors import InputError


@dataclass(frozen=True)
class Run:
    """How long to sample. ``tune=None`` leaves the warm-up's length to the sampler."""

    chains: int
    draws: int
    tune: int | None
    seed: int
    cores: int
    progress: bool
    target_accept: float | None = None  #: of NUTS; None leaves it to the engine


class Draws(NamedTuple):
    """Arrays with leading axes (chain, draw), under the PyMC model's names."""

    posterior: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
    thin: int = 1  #: sweeps of the sampler for each draw that is kept
    #: Runs the chains on to twice their length, and returns as many draws, twice as thinned. It
    #: overwrites these draws. None for an engine that cannot be resumed.
    extend: "Callable[[], Draws] | None" = None


def plan(
    *,
    chains: int = 1,
    draws: int = 1000,
    tune: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    progress: bool = False,
    target_accept: float | None = None,
) -> Run:
    """Check the sampling options. A seed left out is drawn here, so that the fit can record it."""
    chains = checks.count("chains", chains)
    return Run(
        chains=chains,
        draws=checks.count("draws", draws),
        tune=None if tune is None else checks.count("tune", tune, 0),
        seed=secrets.randbits(32) if seed is None else checks.count("seed", seed, 0),
        cores=min(chains, _usable_cores() if cores is None else checks.count("cores", cores)),
        progress=bool(progress),
        target_accept=None if target_accept is None else _probability(target_accept),
    )


def _probability(target_accept: float) -> float:
    value = checks.finite("target_accept", target_accept)
    if value.ndim or not 0 < value < 1:
        raise InputError(
            f"must lie between 0 and 1, got {target_accept!r}", argument="target_accept"
        )
    return float(value)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
