"""The case study's VIGP fits, reduced to one record."""

from typing import Any

import pandas as pd

from latent_hsgp.core.observations import observe
from latent_hsgp.core.spec import specify
from latent_hsgp.engines.vi.engine import fit_batch
from simulations import probes

from .. import records
from ..paths import Profile
from ..records import Record
from ..vigp import schedule
from . import design
from .data import Cells
from .estimates import rows

FITS = {
    "stopped": "The paper's model, stopped as there",
    "paper": "The paper's model, converged",
    "fair": "The fair model",
}
#: A refit agrees if its means lie this many posterior SDs from the stored ones, on average.
GAP_LIMIT = 0.25


def estimate(cells: Cells, profile: Profile, fits: tuple[str, ...] = tuple(FITS)) -> Record:
    """Fit, and summarise. As with the samplers' records, no column of the data is kept."""
    described = design.describe(design.VI, profile)
    model, seed = described["model"], described["seed"]
    data = observe(cells.expression, cells.hours, model["x_sd"])
    spec = specify(
        data, bounds=model["bounds"], kernel=model["kernel"], priors=design.priors(cells)
    )
    tables = {}
    facts: dict[str, Any] = {"problems": []}
    for name in fits:
        if name == "stopped":
            (fit,) = schedule.fit([data], spec.kernel, seed, described["stopped_after"])
        else:
            (fit,) = fit_batch([data], [spec], "fair" if name == "fair" else "paper", [seed])
            if not fit.converged:
                facts["problems"].append(f"the {name} VIGP has not converged")
        tables[name] = pd.DataFrame({"mean": fit.x_mean, "sd": fit.x_sd}, index=data.ids)
        shift = abs(fit.x_mean - data.x_obs)
        numbers = {"mean_abs_shift": shift.mean(), "max_abs_shift": shift.max(), "bound": fit.bound}
        facts[name] = {key: round(float(value), 6) for key, value in numbers.items()}
        facts[name]["steps"] = fit.steps
    table = pd.concat(tables, names=["fit", "label"]).reset_index().astype({"label": str})
    return Record(table, described, facts | records.environment(), records.made_by(probes.VI))


def pseudotimes(record: Record, fit: str) -> pd.DataFrame:
    """The mean and SD of each cell's pseudotime under one of ``FITS``."""
    table = record.table[record.table["fit"] == fit]
    return table.drop(columns="fit").astype({"label": str}).set_index("label")


def disagreements(fresh: Record, stored: Record) -> list[str]:
    """The fits of a fresh record that differ from the stored ones."""
    found = []
    for fit in fresh.table["fit"].unique():
        a, b = pseudotimes(fresh, fit), pseudotimes(stored, fit)
        gap = ((a["mean"] - b["mean"]).abs() / b["sd"]).mean(skipna=False)
        if not gap <= GAP_LIMIT:
            found.append(f"the {fit} VIGP's pseudotimes differ by {gap:.2f} SDs on average")
    return found


def summary(record: Record, hsgp: Record) -> pd.DataFrame:
    """Per fit: its stored facts, its mean SD, and its mean distance from the HSGP's pseudotimes."""
    table = pd.DataFrame({fit: record.facts[fit] for fit in FITS}).T
    for fit in FITS:
        x = pseudotimes(record, fit)
        table.loc[fit, "from_hsgp"] = (x["mean"] - rows(hsgp, "x")["mean"]).abs().mean(skipna=False)
        table.loc[fit, "sd"] = x["sd"].mean()
    return table
