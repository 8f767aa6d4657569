"""Conditions in real series, and nulls made by splitting one condition's samples at random."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import latent_hsgp as lh

from ..experiment import Experiment, Job
from ..paths import Profile
from ..real_cells import label_checks, series
from ..staging.experiments import fit
from ..staging.rival import GENES, most_variable, rank_rule
from . import simulation
from .simulation import LEVEL

#: Each series, its control, and the condition that is compared with it.
PAIRS = {
    "worm_larval_temperature": ("Kim_20C", "Kim_25C"),
    "neural_human_mouse": ("human", "mouse"),
    "fission_stress": ("wt", "mut"),
}
#: The series that are split, each with the condition that is used if it has several.
SPLIT = {
    "worm_larval_temperature": "Kim_20C",
    "worm_meeuse": None,
    "worm_ya_sterken": None,
    "neural_human_mouse": "human",
    "fission_stress": "wt",
    "circadian_mouse_tissues": "Liver",
}
SPLITS, SPLIT_GENES = 30, 1000


def pair(name: str) -> AnnData:
    """The two conditions of a series, with its most variable genes."""
    data = series.read(name)
    return most_variable(data[data.obs["condition"].isin(PAIRS[name])])


def _compare(name: str) -> pd.DataFrame:
    data, (control, other) = pair(name), PAIRS[name]
    own = (data.obs["condition"] == control).to_numpy()
    label = data.obs["time"].to_numpy(float)
    with warnings.catch_warnings(action="ignore", category=lh.PseudotimeWarning):
        result, pooled = fit(data, condition="condition", control=control), fit(data)
    assert result.comparison is not None
    slopes = [np.polyfit(label[k], pooled.pseudotime["mean"][k], 1)[0] for k in (~own, own)]
    q_values = result.comparison.gene_table(result.genes.index)["q_value"]
    samples = result.comparison.sample_table()
    return (
        result.comparison.table()
        .reset_index(drop=True)
        .assign(
            series=name,
            samples=int((~own).sum()),
            beyond=int(samples["state"].isna().sum()),
            rule_rate=np.polyfit(label[~own], rank_rule(data[own], data[~own]), 1)[0],
            pooled_rate=slopes[0] / slopes[1],
            genes=len(q_values),
            called=int((q_values < LEVEL).sum()),
            cautions=sum(repr(other) in caution for caution in result.cautions),
        )
    )


def _split(name: str) -> pd.DataFrame:
    """Of each two samples that are neighbours in time, a random one goes to the control."""
    data, rng, rows = series.read(name), np.random.default_rng(0), []
    if SPLIT[name] is not None:
        data = data[data.obs["condition"] == SPLIT[name]]
    data = most_variable(data[np.argsort(data.obs["time"].to_numpy(), kind="stable")], SPLIT_GENES)
    options: dict[str, Any] = {"period": 24.0} if name.startswith("circadian") else {}
    for _ in range(SPLITS):
        sides = rng.permuted(np.tile(["control", "other"], (data.n_obs, 1)), axis=1)
        obs = data.obs.assign(condition=sides.ravel()[: data.n_obs])
        comparison, cautioned = simulation.compare(data.to_df(), obs, **options)
        q_values = comparison.gene_table(data.var_names)["q_value"]
        found = {"series": name, "called": (q_values < LEVEL).mean(), "cautioned": cautioned}
        rows.append(found | {"p_value": comparison.table()["p_value"].iloc[0]})
    return pd.DataFrame(rows)


def _pair_jobs(_: Profile) -> list[Job]:
    return [Job({k: v, "genes": GENES}, partial(_compare, k)) for k, v in PAIRS.items()]


def _split_jobs(_: Profile) -> list[Job]:
    shared = {"splits": SPLITS, "genes": SPLIT_GENES}
    return [Job({k: v} | shared, partial(_split, k)) for k, v in SPLIT.items()]


RATES = Experiment("conditions/series", _pair_jobs, (label_checks.PROBE, simulation.PROBE))
NULLS = Experiment("conditions/splits", _split_jobs, (simulation.PROBE,))
