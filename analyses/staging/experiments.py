"""``predict`` on real series: across platforms and tissues, beyond the ends, on spoilt cells."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import latent_hsgp as lh
from latent_hsgp.core import circular
from latent_hsgp.core.checks import Array
from latent_hsgp.trajectory.reference import Prediction
from simulations import probes, time_courses
from simulations.versions import Probe

from .. import paths
from ..experiment import Experiment, Job
from ..paths import Profile
from ..real_cells import datasets, label_checks, series
from .rival import GENES, most_variable, rank_rule

PERIOD = 24.0
TISSUES = ("Liver", "Kidney_Cortex", "Muscle", "Adrenal")
#: The hours of the worms' reference that are kept, when the others are staged against them.
KEPT_HOURS = ((5, 30), (20, 48))
#: The single cells' labels are blurred by this share of their range.
BLUR = 0.1
DEPTH, ZEROED, BATCH_SD = 0.25, 0.3, 0.5
_SINGLY = 12

type Rows = Iterator[dict[str, Any]]


def fit(data: AnnData, **options: Any) -> lh.Pseudotime:
    """Fit a series by its ``time``, and leave it as it is."""
    return lh.pseudotime(data.copy(), "time", seed=0, progress=False, **options)


def worm_hours(reference: AnnData, query: AnnData) -> Array:
    """The query's ages according to RAPToR, put on the reference's clock."""
    line = np.polyfit(reference.obs["raptor_age"], reference.obs["time"], 1)
    return np.polyval(line, query.obs["raptor_age"])


def _scores(found: list[Prediction], truth: Array, period: float | None = None) -> dict[str, Any]:
    stage = pd.concat([each.label_free for each in found])
    if period is not None:
        truth = circular.nearest(truth, stage["mean"].to_numpy(), (0, period))
    return {
        "samples": len(truth),
        "error": np.abs(stage["mean"] - truth).mean(),
        "coverage": ((stage["q05"] <= truth) & (truth <= stage["q95"])).mean(),
        "edge": pd.concat([each.edge for each in found]).mean(),
        "warned": all(each.cautions for each in found),
    }


def _platforms() -> Rows:
    reference = most_variable(series.read("worm_meeuse"))
    result, arrays = fit(reference), series.read("worm_ya_sterken")
    larvae = series.read("worm_larval_temperature")
    queries = {str(k): larvae[rows] for k, rows in larvae.obs.groupby("condition").indices.items()}
    by_age = np.argsort(arrays.obs["time"].to_numpy(), kind="stable")
    queries |= {
        "arrays": arrays,
        "arrays, youngest third": arrays[by_age[: len(by_age) // 3]],
        "arrays, oldest third": arrays[by_age[-(len(by_age) // 3) :]],
        "arrays, singly": arrays[by_age[:: len(by_age) // _SINGLY]],
    }
    for name, whole in queries.items():
        hours = worm_hours(reference, whole)
        inside = (hours >= reference.obs["time"].min()) & (hours <= reference.obs["time"].max())
        query, truth = whole[inside].copy(), hours[inside]
        values = query.to_df()
        parts = [values[k : k + 1] for k in range(len(values))] if "singly" in name else [values]
        found = [result.predict(part) for part in parts]
        stage, rule = pd.concat([p.label_free["mean"] for p in found]), rank_rule(reference, query)
        yield _scores(found, truth) | {
            "query": name,
            "unaligned_error": _scores([result.predict(values, align=False)], truth)["error"],
            "rule_error": np.abs(rule - truth).mean(),
            "correlation": np.corrcoef(stage, query.obs["time"])[0, 1],
            "rule_correlation": np.corrcoef(rule, query.obs["time"])[0, 1],
        }


def _tissues(name: str) -> Rows:
    mice = series.read("circadian_mouse_tissues")
    tissues = {
        str(k): mice[rows].copy() for k, rows in mice.obs.groupby("condition").indices.items()
    }
    reference = tissues.pop(name)
    result = fit(reference, period=PERIOD)
    for other, query in tissues.items():
        truth, values = query.obs["time"].to_numpy(float), query.to_df()
        rule = circular.nearest(rank_rule(reference, query, PERIOD), truth, (0, PERIOD))
        unaligned = _scores([result.predict(values, align=False)], truth, PERIOD)
        yield _scores([result.predict(values)], truth, PERIOD) | {
            "reference": name,
            "query": other,
            "unaligned_error": unaligned["error"],
            "rule_error": np.abs(rule - truth).mean(),
        }


def _ends() -> Rows:
    larvae, adults = most_variable(series.read("worm_meeuse")), series.read("worm_ageing")
    cases = [(larvae, "hours", ends) for ends in KEPT_HOURS] + [(adults, "days", (3, 12))]
    for data, unit, (first, last) in cases:
        kept = data.obs["time"].between(first, last).to_numpy()
        found = fit(data[kept]).predict(data[~kept].to_df())
        scores = _scores([found], data.obs["time"].to_numpy(float)[~kept])
        yield scores | {"reference": f"{unit} {first} to {last}", "query": "the other times"}


def _cells() -> Rows:
    cells, rng = datasets.packer(download=True), np.random.default_rng(0)
    held = rng.random(len(cells.time)) < 0.5
    sd = BLUR * np.ptp(cells.time)
    labels = rng.normal(cells.time[~held], sd)
    result = lh.pseudotime(cells.values[~held], labels, sd, seed=0, progress=False)
    counts = cells.values[held].toarray().astype(int)
    factors = rng.lognormal(0, BATCH_SD, counts.shape[1])
    queries = {
        "unchanged": counts,
        "shallow": rng.binomial(counts, DEPTH),
        "zero-filled": counts * (rng.random(counts.shape[1]) > ZEROED),
        "batch": rng.binomial(counts, np.minimum(factors, 1))
        + rng.poisson(counts * np.maximum(factors - 1, 0)),
    }
    for name, values in queries.items():
        unaligned = _scores([result.predict(values, align=False)], cells.time[held])
        yield _scores([result.predict(values)], cells.time[held]) | {
            "query": name,
            "unaligned_error": unaligned["error"],
            "unaligned_coverage": unaligned["coverage"],
        }


def _table(part: str, rows: Callable[[], Rows]) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=lh.PseudotimeWarning):
        return pd.DataFrame(rows()).assign(part=part)


def jobs(_: Profile) -> list[Job]:
    """A job for each reference."""
    parts: list[tuple[dict[str, Any], Callable[[], Rows]]] = [
        ({"part": "platforms", "genes": GENES, "singly": _SINGLY}, _platforms),
        *(({"part": "tissues", "reference": k}, partial(_tissues, k)) for k in TISSUES),
        ({"part": "ends", "genes": GENES, "kept": KEPT_HOURS}, _ends),
        ({"part": "cells", "blur": BLUR, "faults": [DEPTH, ZEROED, BATCH_SD]}, _cells),
    ]
    return [Job(design, partial(_table, design["part"], rows)) for design, rows in parts]


def _probe() -> Iterator[float]:
    rng = np.random.default_rng(0)
    genes = time_courses.draw_genes(rng, 40)
    (counts, obs), (new, _) = (time_courses.draw_samples(rng, genes) for _ in range(2))
    with warnings.catch_warnings(action="ignore"):
        result = lh.pseudotime(counts, obs["time"], seed=0, progress=False)
        for values in (new, np.log2(10 + new * rng.lognormal(0, 0.5, 40))):
            stage = result.predict(values).label_free
            yield from (np.abs(stage["mean"] - obs["time"]).mean(), stage["sd"].mean())


PROBE = Probe("staging", _probe, tolerance=5e-3)
SCORES = Experiment("staging/scores", jobs, (probes.PSEUDOTIME, label_checks.PROBE, PROBE))


def reproduce(profile: Profile) -> None:
    """Recompute the table. It has no toy size, so the smoke profile shows the stored one."""
    if not profile.toy:
        SCORES.reproduce(profile)


def load(part: str) -> pd.DataFrame:
    """The stored rows of "platforms", "tissues", "ends" or "cells"."""
    table = SCORES.load(paths.FULL)
    return table[table["part"] == part].dropna(axis=1, how="all").reset_index(drop=True)


def headline(_: Profile) -> str:
    """The chapter's finding, for the front page."""
    arrays, tissues = load("platforms").set_index("query").loc["arrays"], load("tissues")
    return (
        f"Worms measured on arrays are staged against a sequenced reference to within "
        f"{arrays['error']:.1f} hours on average, where rank correlation gives "
        f"{arrays['rule_error']:.1f}; the yardstick is RAPToR's estimate. From one mouse tissue to "
        f"another, the time of day is closer than that rule's in "
        f"{(tissues['error'] < tissues['rule_error']).sum()} of {len(tissues)} pairs."
    )
