"""NUTS, through nutpie, on a PyMC model."""

import sys
import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor

from ...core.checks import Array
from ...core.observations import Observations
from ...core.progress import is_interactive
from ...core.run import Draws, Run
from ...core.spec import Spec
from ...definition.collapsed import collapsed_model, collapsible, draw_weights
from ...definition.model import hsgp_model
from ...definition.numbers import Numbers, form, numbers
from . import start as nuts_start

DEFAULT_TUNE = 1000
#: At nutpie's own 0.8, up to 0.7% of the case study's transitions diverge.
DEFAULT_TARGET_ACCEPT = 0.9
#: The most weights, M D, that are integrated out. At 72 that saves time, and at 220 it costs time.
MOST_COLLAPSED = 128
_KEPT_PROGRAMS = 4
_STATS = ("diverging", "energy", "n_steps", "step_size")

#: Draws the starting values of some variables. The others are jittered.
Start = Callable[[np.random.Generator], dict[str, Array]]


class Program:
    """A compiled model, whose shared variables and starting values can be changed."""

    def __init__(self, model: pm.Model, start: Start, shared: Numbers | None = None) -> None:
        self.names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
        first = start(np.random.default_rng(0))
        self._starts = {name: _shared(name, value) for name, value in first.items()}
        self._shared = shared._asdict() if shared else {}
        self._lock = threading.Lock()
        jitter = {variable for variable in model.free_RVs if variable.name not in first}
        # Starts and shapes are interpreted. nutpie compiles the density whatever this mode is.
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            self._compiled = nutpie.compile_pymc_model(
                model, initial_points=self._starts, jitter_rvs=jitter
            )

    def sample(self, start: Start, run: Run, given: Numbers | None = None) -> Draws:
        """Run the chains, each from its own draw of ``start``."""
        values = given._asdict() if given else {}

        def initial_point(seed: int) -> Array:
            with self._lock:
                for name, value in values.items():
                    self._shared[name].set_value(value)
                for name, value in start(np.random.default_rng(seed)).items():
                    self._starts[name].set_value(value)
                return self._compiled.initial_point_func(seed)

        used = {variable.name for variable in self._compiled.shared_var_keys}
        compiled = self._compiled.with_data(**{k: v for k, v in values.items() if k in used})
        trace = nutpie.sample(
            replace(compiled, initial_point_func=initial_point),
            draws=run.draws,
            tune=DEFAULT_TUNE if run.tune is None else run.tune,
            chains=run.chains,
            cores=run.cores,
            seed=int(np.random.SeedSequence(run.seed).generate_state(1)[0]),
            target_accept=run.target_accept or DEFAULT_TARGET_ACCEPT,
            save_warmup=False,
            progress_bar=run.progress and is_interactive(),
        )
        # nutpie answers Ctrl-C by returning the draws it has so far.
        if trace.posterior.sizes.get("draw") != run.draws or trace.posterior["rho"].isnull().any():
            raise KeyboardInterrupt
        return Draws(
            posterior={name: trace.posterior[name].to_numpy() for name in self.names},
            stats={name: trace.sample_stats[name].to_numpy() for name in _STATS},
        )


def _shared(name: str, value: Array) -> Any:
    return pytensor.shared(np.array(value, dtype=float), name, shape=value.shape)


_programs: dict[Hashable, Program] = {}


def sample(data: Observations, spec: Spec, run: Run) -> Draws:
    """Draws from the HSGP's posterior. The last few forms of model stay compiled."""
    collapse = collapsible(data, spec) and spec.n_basis * data.y.shape[1] <= MOST_COLLAPSED
    given, key = numbers(data, spec), form(data, spec)

    def start(rng: np.random.Generator) -> dict[str, Array]:
        return nuts_start.dispersed(data, spec, rng, weights=not collapse)

    if (program := _programs.pop(key, None)) is None:
        if run.progress:
            print("Compiling the PyMC model for data of this shape.", file=sys.stderr, flush=True)
        shared = Numbers._make(map(_shared, Numbers._fields, given))
        model = (collapsed_model if collapse else hsgp_model)(data, spec, shared)
        program = Program(model, start, shared)
    _programs[key] = program
    if len(_programs) > _KEPT_PROGRAMS:
        del _programs[next(iter(_programs))]
    draws = program.sample(start, run, given)
    if collapse:
        rng = np.random.default_rng(run.seed).spawn(1)[0]
        draws.posterior.update(draw_weights(draws.posterior, data, spec, rng))
    return draws


def sample_model(model: pm.Model, data: Observations, spec: Spec, run: Run) -> Draws:
    """Draws from a model that has no weights, compiled for these data alone."""

    def start(rng: np.random.Generator) -> dict[str, Array]:
        return nuts_start.dispersed(data, spec, rng, weights=False)

    return Program(model, start).sample(start, run)
