"""One sampler's fit of the case study, reduced to a record."""

import os
import time
import warnings

import pandas as pd

import latent_hsgp as lh
from simulations import probes

from .. import records
from ..paths import Profile
from ..records import Record
from . import design, quadrature
from .data import Cells

HYPERPARAMETERS = ("rho", "alpha", "sigma")
VARIABLES = ("x", *HYPERPARAMETERS, "mu")


def estimate(
    cells: Cells,
    sampler: str,
    profile: Profile,
    *,
    cores: int | None = None,
    progress: bool = False,
    audit: bool = False,
) -> Record:
    """Fit, and summarise.

    The record may be committed, so it holds no column of the data, nor each cell's shift,
    from which the hours would follow. ``audit`` adds the test against quadrature, and each
    chain's median of the cells that fail it.
    """
    started, cpu_started = time.perf_counter(), _cpu_seconds()
    with warnings.catch_warnings():
        # Kept in the record instead, from where the command and the chapter report it.
        warnings.simplefilter("ignore", lh.ConvergenceWarning)
        warnings.simplefilter("ignore", lh.BasisWarning)
        warnings.simplefilter("ignore", lh.NoiseWarning)
        how = design.sampling(sampler, profile)
        fit = design.fit(cells, how, cores=cores, progress=progress)
    timing = {
        "wall_seconds": round(time.perf_counter() - started, 1),
        "cpu_seconds": round(_cpu_seconds() - cpu_started, 1),
    }
    summaries = {name: fit.summary(name) for name in VARIABLES}
    for name, z in (quadrature.z_scores(fit) if audit else {}).items():
        summaries[name] = summaries[name].assign(quadrature_z=z)
    table = pd.concat(summaries, names=["variable", "label"]).reset_index()
    shift = (summaries["x"]["mean"] - cells.hours).abs()
    facts = {
        "mean_abs_shift": round(float(shift.mean()), 6),
        "max_abs_shift": round(float(shift.max()), 6),
        "problems": fit.problems,
        "basis_problems": fit.basis_problems,
        "noise_problems": fit.noise_problems,
        **timing,
        **records.environment(),
    }
    code = records.made_by(probes.NUTS if sampler == "nuts" else probes.GIBBS)
    record = Record(table.astype({"label": str}), design.describe(sampler, profile), facts, code)
    if audit:
        medians = pd.DataFrame(
            fit.idata.posterior["x"].median("draw"), columns=rows(record, "x").index
        )
        facts["stuck"] = medians[quadrature.stuck(rows(record, "x"))].round(4).to_dict("list")
    return record


def rows(record: Record, variable: str) -> pd.DataFrame:
    """The summaries of one variable, indexed by cell or by gene."""
    table = record.table
    return table[table["variable"] == variable].drop(columns="variable").set_index("label")


def _cpu_seconds() -> float:
    """Of this process and its finished children."""
    return sum(os.times()[:4])
