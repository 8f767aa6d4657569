"""The test for rhythms beside a cosinor, at the nominal and at a measured false discovery rate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from latent_hsgp.core.checks import Array
from latent_hsgp.trajectory.genes import comparisons, pseudobulk, significance
from latent_hsgp.trajectory.preprocessing.expression import Expression

from ..real_cells import series

PERIOD, RATE, SHUFFLES = 24.0, 0.05, 100


def cosinor(values: Array, hours: Array, donor: Array) -> Array:
    """P-values of the F test for one cosine and sine, given an intercept for each donor."""
    angle, donors = 2 * np.pi * hours / PERIOD, np.eye(int(donor.max()) + 1)[donor]
    axes = np.linalg.qr(np.column_stack([donors, np.cos(angle), np.sin(angle)]))[0]
    scores, df = axes.T @ values, len(hours) - axes.shape[1]
    noise = ((values - axes @ scores) ** 2).sum(axis=0) / df
    return stats.f.sf((scores[-2:] ** 2).mean(axis=0) / noise, 2, df)


def ours(values: Array, hours: Array, donor: Array) -> Array:
    """The p-values of ``lh.pseudotime`` for logged values, without the cost of its curves."""
    data = Expression(values, pd.RangeIndex(len(hours)), pd.RangeIndex(values.shape[1]), False)
    groups = donor if donor.any() else None
    cells = pseudobulk.placed_cells(data, hours, hours, hours[:, None], PERIOD, None, groups)
    planned, _ = comparisons.plan_comparisons(cells, np.random.default_rng(0))
    blocks = pseudobulk.blocks(data, cells.rows, cells.depth, len(hours))
    found = np.concatenate([significance.p_values(block, planned, False) for block in blocks])
    return significance.p_and_q_values(found, np.ones(len(found), bool))[0]


def compare() -> pd.DataFrame:
    """Both tests' discoveries in each tissue, with a null of hours shuffled within donors."""
    rows = []
    for tissue, values, hours, donor in _tissues():
        values, rng = values[:, np.ptp(values, axis=0) > 0], np.random.default_rng(0)
        shuffled = np.tile(hours, (SHUFFLES, 1))
        for each in np.unique(donor):
            shuffled[:, donor == each] = rng.permuted(shuffled[:, donor == each], axis=1)
        for test in (ours, cosinor):
            p = test(values, hours, donor)
            null = np.array([test(values, labels, donor) for labels in shuffled])
            rows.append(
                {
                    "tissue": tissue,
                    "test": test.__name__,
                    "genes": len(p),
                    "nominal": (stats.false_discovery_control(p) < RATE).sum(),
                    "measured": discoveries(p, null),
                    "null_under_rate": (null < RATE).mean(),
                }
            )
    return pd.DataFrame(rows)


def discoveries(p: Array, null: Array) -> int:
    """The most genes whose threshold passes, in a mean shuffle, under ``RATE`` times as many."""
    false = np.searchsorted(np.sort(null, axis=None), np.sort(p), "right") / len(null)
    called = np.arange(1, len(p) + 1)
    return int(called[false <= RATE * called].max(initial=0))


def _tissues() -> Iterator[tuple[str, Array, Array, Array]]:
    mice = series.read("circadian_mouse_tissues")
    for tissue, rows in mice.obs.groupby("condition", observed=True).indices.items():
        hours = mice.obs["time"].to_numpy(float)[rows]
        yield str(tissue), mice.X[rows].astype(float), hours, np.zeros(len(rows), int)
    people = series.converted("circadian_oral_mucosa")
    hours, donor = people.obs["time"].to_numpy(float), people.obs["donor"].factorize()[0]
    yield "Oral mucosa", people.X.astype(float), hours, donor
