"""Compute, store and read the evidence on the gene table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from latent_hsgp.trajectory.genes import fit_trends
from latent_hsgp.trajectory.preprocessing.expression import Expression
from simulations import probes
from simulations.versions import Probe

from .. import paths, records
from ..paths import Profile
from . import curves, rhythms

FOLDER = "genes"
DESIGNS: dict[str, dict[str, Any]] = {
    "peaks": {"prominence": curves.PROMINENCE},
    "change-points": {
        "samplings": curves.SAMPLINGS,
        "genes": [curves.SWITCHES, curves.UNCHANGED],
        "seeds": curves.SEEDS,
    },
    "rhythms": {"rate": rhythms.RATE, "shuffles": rhythms.SHUFFLES},
}


def _probe() -> Iterator[float]:
    counts, label, time = probes.time_course(60, 10)
    data = Expression(np.log1p(counts), pd.RangeIndex(60), pd.RangeIndex(10), False)
    for period, column in ((None, "half_change_q05"), (1.0, "amplitude_q05")):
        table = fit_trends(data, label, time, time[:, None], period).table
        yield from table[["statistic", "effect", column]].abs().mean()


PROBE = Probe("genes", _probe)


def reproduce(profile: Profile, chosen: Sequence[str] | None = None) -> None:
    """Recompute some tables, or all. The smoke profile shows the stored ones, and computes none."""
    compute = {
        "peaks": curves.moulting_peaks,
        "change-points": curves.change_points,
        "rhythms": rhythms.compare,
    }
    for name in () if profile.toy else chosen or DESIGNS:
        used = [PROBE] if name == "rhythms" else [PROBE, probes.PSEUDOTIME]
        record = records.Record(
            compute[name](), DESIGNS[name], records.environment(), records.made_by(*used)
        )
        records.write(record, profile.results / FOLDER / name)


def load(name: str) -> pd.DataFrame:
    """Read one stored table."""
    return records.read(paths.RESULTS / FOLDER / name, DESIGNS[name]).table
