"""Which summaries the figures need, and the rows that each is fitted to."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simulations.scenarios import SCENARIOS, X_RANGE

from ..study.tables import BIN_EDGES
from . import calibration
from .evidence import (
    HYPERPARAMETERS,
    MAIN,
    SELF_CONSISTENT,
    WIDE_PRIORS,
    Evidence,
    paper_methods,
    series,
)

DIAGNOSTICS = ("r_hat", "ess_bulk", "ess_tail")
RECOVERY = ("abs_bias", "sd")
KEY = ["series", "d", "trial", "bin"]


@dataclass(frozen=True)
class Summary:
    """One response, of one variable, at one sample size of one scenario."""

    scenario: str
    n: int
    variable: str
    response: str

    @property
    def name(self) -> str:
        return f"{self.scenario}/n{self.n}-{self.variable}-{self.response}"

    @property
    def methods(self) -> tuple[str, ...]:
        methods = paper_methods(self.n)
        if self.response in (*RECOVERY, "score"):
            return methods
        # The VIGP has no chain, and no posterior for its hyperparameters.
        return tuple(method for method in methods if not method.startswith("vi"))

    @property
    def series(self) -> list[str]:
        return series(self.scenario, self.methods)

    @property
    def bins(self) -> int:
        """Tenths where a figure shows the curve, and fifths where it is only averaged over."""
        return 10 if self.response in (*DIAGNOSTICS, "score") else 5


def planned() -> list[Summary]:
    """Every summary, scenario by scenario in the order in which the study runs."""
    found = []
    for name, scenario in SCENARIOS.items():
        responses = [("x", each) for each in RECOVERY] if name in (*MAIN, *WIDE_PRIORS) else []
        responses += [("x", "score")] if name in SELF_CONSISTENT else []
        responses += [(each, "rmse") for each in HYPERPARAMETERS] if name in MAIN else []
        found += [Summary(name, n, *pair) for pair in responses for n in scenario.sizes]
        if name == "se":
            variables = ("x", *HYPERPARAMETERS)
            found += [Summary(name, 20, each, kind) for each in variables for kind in DIAGNOSTICS]
    return found


def select(scenario: str, responses: Collection[str], variable: str | None = None) -> list[Summary]:
    return [
        each
        for each in planned()
        if each.scenario == scenario
        and each.response in responses
        and variable in (None, each.variable)
    ]


def rows(evidence: Evidence, summary: Summary) -> pd.DataFrame:
    """A row per parameter, with its ``value``, ``truth`` and ``position``.

    The position runs from 0 to 1: along the range of x, or the quantiles of a hyperparameter.
    """
    if summary.response == "score":
        table = calibration.scores(evidence, summary.scenario, *summary.methods).assign(trial=0)
    else:
        table = evidence.parameters(summary.scenario, *summary.methods, variable=summary.variable)
    table = table[table["n"] == summary.n].rename(columns={summary.response: "value"})
    if summary.variable == "x":
        position = (table["truth"] - X_RANGE[0]) / (X_RANGE[1] - X_RANGE[0])
    else:
        position = (table["truth"].rank() - 0.5) / len(table)
    table = table[["series", "d", "trial", "truth", "value"]].assign(position=position.clip(0, 1))
    return table.dropna(subset="value")


def aggregated(evidence: Evidence, summary: Summary) -> pd.DataFrame:
    """A row per fit and bin of the true value: see ``merge``."""
    if summary.response in RECOVERY:
        table = evidence.bins(summary.scenario, *summary.methods)
        table = table[table["n"] == summary.n]
        table = table.assign(
            value=table[summary.response],
            spread=table[f"{summary.response}_spread"],
            bin=table["bin"] * summary.bins // (len(BIN_EDGES) - 1),
        )
    else:
        table = rows(evidence, summary)
        position = np.minimum(table["position"] * summary.bins, summary.bins - 1).astype(int)
        table = table.assign(count=1, spread=0.0, bin=position)
    return merge(table, KEY).reset_index()


def merge(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Pool rows that have a ``count``, a mean ``truth`` and ``value``, and an SD, ``spread``."""
    moments = table[["truth", "value"]].assign(square=table["value"] ** 2 + table["spread"] ** 2)
    weighted = moments.mul(table["count"], axis=0).assign(count=table["count"])
    sums = weighted.groupby([table[name] for name in by]).sum()
    means = sums[["truth", "value", "square"]].div(sums["count"], axis=0)
    variance = means.pop("square") - means["value"] ** 2
    return means.assign(count=sums["count"], spread=np.sqrt(variance.clip(lower=0)))
