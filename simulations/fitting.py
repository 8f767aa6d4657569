"""What a worker does: draw a data set, fit it, and score the fit."""

import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np

import latent_hsgp as lh
from latent_hsgp import fitting
from latent_hsgp.core.observations import Observations, observe
from latent_hsgp.core.run import Draws, plan
from latent_hsgp.core.spec import Spec
from latent_hsgp.engines.vi.problem import Configuration
from latent_hsgp.posterior.diagnostics import RHAT_LIMIT, diagnose

from . import provenance, scores
from .datasets import Dataset, simulate
from .jobs import Job, Unit, by_unit
from .records import FitRecord

#: Variational fits of one cell are optimised together, up to this many trials at a time.
VARIATIONAL_BATCH = 50

Source = Callable[..., Dataset]


def batches(jobs: Sequence[Job]) -> list[list[Job]]:
    """Group the jobs that share work: the fits of a data set, or the variational fits of a cell."""
    groups: dict[tuple[Any, ...], list[Job]] = {}
    for job in jobs:
        scenario, method = job.unit
        trials = job.trial // VARIATIONAL_BATCH if method.model == "vi" else job.trial
        # NUTS takes minutes, so its fits share nothing.
        alone = job.key if method.engine == "nuts" else None
        group = scenario.name, job.n, job.d, method.model == "vi", trials, alone
        groups.setdefault(group, []).append(job)
    return list(groups.values())


def fit_batch(jobs: Sequence[Job]) -> list[FitRecord]:
    """A record for each job of one batch, in order. A fit that raises gives one with its error."""
    source = cache(simulate)
    done: dict[Job, FitRecord] = {}
    for unit, part in by_unit(jobs).items():
        if unit.method.model == "vi":
            done.update(zip(part, _guarded(_optimise, part, source), strict=True))
        else:
            done.update({job: _guarded(_sample, [job], source)[0] for job in part})
    return [done[job] for job in jobs]


def fit_or_raise(jobs: list[Job]) -> list[FitRecord]:
    """The records of one sampled fit, or of one cell's variational fits. Errors propagate."""
    return (_optimise if jobs[0].unit.method.model == "vi" else _sample)(jobs, simulate)


def failure(job: Job, error: BaseException) -> FitRecord:
    """The record of a fit that did not finish."""
    message = "".join(traceback.format_exception_only(error)).strip()
    facts = {"traceback": "".join(traceback.format_exception(error))}
    return replace(_record(job, facts, {}), error=message)


def _guarded(
    fit: Callable[[list[Job], Source], list[FitRecord]], jobs: list[Job], source: Source
) -> list[FitRecord]:
    try:
        return fit(jobs, source)
    except Exception as error:
        if len(jobs) == 1:
            return [failure(jobs[0], error)]
    # One bad data set must not take the rest of its batch with it.
    return [_guarded(fit, [job], source)[0] for job in jobs]


def _sample(jobs: list[Job], source: Source) -> list[FitRecord]:
    (job,) = jobs
    method, dataset = job.unit.method, source(*job.dataset)
    data, spec = problem(job, dataset)
    _load_compiled_code(job.unit)
    began = time.process_time()
    if method.automatic:
        draws, spec = _as_a_user(job, data)
    else:
        run = plan(chains=1, draws=method.draws, tune=method.tune, seed=job.seed)
        draws = fitting.sample(data, spec, run, method.engine, method.model)
    draws, facts = _run_on(draws, method.max_thin) if method.max_thin > 1 else (draws, {})
    facts["cpu_seconds"] = time.process_time() - began

    posterior = {name: values[0] for name, values in draws.posterior.items()}
    thinned = {name: values[:: scores.LOGLIK_THINNING] for name, values in posterior.items()}
    if method.model == "hsgp":
        facts.update(n_basis=spec.n_basis, box_low=spec.box[0], box_high=spec.box[1])
        f = scores.hsgp_functions(thinned, spec)
    else:
        f = scores.exact_functions(dataset.y, thinned, spec, job.seed)
    facts.update(loglik_rank=scores.loglik_rank(dataset, thinned, f), loglik_draws=len(f))
    if spec.correlated:
        corr = diagnose(posterior["corr"][None, :, *np.tril_indices(job.d, -1)])
        facts["corr_rhat_max"] = float(corr["r_hat"].max())
        facts["corr_ess_bulk_median"] = float(np.median(corr["ess_bulk"]))
    if "diverging" in draws.stats:
        facts["divergences"] = int(draws.stats["diverging"].sum())
    return [_record(job, facts, scores.of_draws(dataset, posterior))]


def _run_on(draws: Draws, max_thin: int) -> tuple[Draws, dict[str, Any]]:
    """Double a chain until its R-hats pass. That selects on them, so the first look is kept too."""
    first = last = _largest_r_hat(draws)
    while last > RHAT_LIMIT and draws.extend and draws.thin < max_thin:
        draws = draws.extend()
        last = _largest_r_hat(draws)
    return draws, {"first_rhat_max": first, "rhat_max": last, "thin": draws.thin}


def _largest_r_hat(draws: Draws) -> float:
    """Over the inputs, the hyperparameters, the intercepts and the correlations."""
    groups = [draws.posterior[name] for name in (*scores.VARIABLES, "mu")]
    if (corr := draws.posterior.get("corr")) is not None:
        groups.append(corr[..., *np.tril_indices(corr.shape[-1], -1)])
    return float(diagnose(np.concatenate(groups, axis=-1))["r_hat"].max())


def _as_a_user(job: Job, data: Observations) -> tuple[Draws, Spec]:
    """Go through ``fit``, which checks its first basis and may fit again with another."""
    scenario, method = job.unit
    with warnings.catch_warnings():  # the record's diagnostics and scores take their place
        for category in (lh.ConvergenceWarning, lh.BasisWarning, lh.NoiseWarning):
            warnings.simplefilter("ignore", category)
        fit = lh.fit(
            data.y,
            data.x_obs,
            data.x_sd,
            **method.options(scenario, data, None),
            sampler=method.engine,
            chains=1,
            draws=method.draws,
            tune=method.tune,
            seed=job.seed,
            progress=False,
        )
    posterior, stats = (
        {str(name): values.to_numpy() for name, values in fit.idata[group].data_vars.items()}
        for group in ("posterior", "sample_stats")
    )
    return Draws(posterior, stats), fit.spec


def _optimise(jobs: list[Job], source: Source) -> list[FitRecord]:
    from latent_hsgp.engines.vi import engine

    method, datasets = jobs[0].unit.method, [source(*job.dataset) for job in jobs]
    data, specs = zip(*map(problem, jobs, datasets), strict=True)
    began = time.process_time()
    configuration = cast(Configuration, method.engine)
    estimates = engine.fit_batch(data, specs, configuration, [job.seed for job in jobs])
    seconds = (time.process_time() - began) / len(jobs)
    made = []
    for job, dataset, fit in zip(jobs, datasets, estimates, strict=True):
        points = {"rho": fit.rho, "alpha": fit.alpha, "sigma": fit.sigma}
        facts = {"cpu_seconds": seconds, "converged": bool(fit.converged), "steps": int(fit.steps)}
        scored = scores.of_gaussian(dataset, fit.x_mean, fit.x_sd, points, method.draws, job.seed)
        made.append(_record(job, facts, scored))
    return made


def problem(job: Job, dataset: Dataset) -> tuple[Observations, Spec]:
    """The observations and the model that a job hands to its engine."""
    data = observe(dataset.y, dataset.x_obs, dataset.x_sd)
    return data, job.unit.method.specify(job.unit.scenario, data, job.n_basis)


@cache
def _load_compiled_code(unit: Unit) -> None:
    """A tiny fit, so that the first real one is not charged for compiling. NUTS's first is."""
    if unit.method.engine == "gibbs":
        job = Job(unit, 8, 2, 0, None)
        data, spec = problem(job, simulate(*job.dataset))
        fitting.sample(data, spec, plan(draws=1, tune=0, seed=0), "gibbs", unit.method.model)


def _record(job: Job, facts: dict[str, Any], scored: scores.Scores) -> FitRecord:
    optimised = job.unit.method.model == "vi" and scored
    packages = ("gpytorch", "torch") if optimised else ()
    environment = {"commit": provenance.commit(), **provenance.environment(*packages)}
    return FitRecord(job.key, job.unit.fingerprint, environment, facts, scored)
