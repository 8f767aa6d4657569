"""The parts of the model, each against something that is known."""

import numpy as np
import pandas as pd
from scipy import stats

from latent_hsgp.trajectory.lineages import shares
from latent_hsgp.trajectory.lineages.settings import DEFAULTS
from latent_hsgp.trajectory.lineages.split_times import average_linkage
from latent_hsgp.trajectory.lineages.tree import NO_TRUNK, Split, parting_times, tree_basis
from latent_hsgp.trajectory.model.states import Grid
from tests.tolerance import assert_close

GRID = Grid(np.linspace(0, 10, 51), False)
NESTED = [Split([0], [1, 2], 2.0), Split([1], [2], 6.0)]


def curves(splits, rng):
    basis = tree_basis(GRID, splits, 0.6, DEFAULTS)
    return (basis @ rng.normal(size=basis.shape[1])).reshape(len(splits) + 1, GRID.size)


def test_curves_are_equal_up_to_their_split_and_then_part_smoothly(rng):
    means, times = curves(NESTED, rng), parting_times(NESTED)
    for i, j in ((0, 1), (0, 2), (1, 2)):
        gap, before = np.abs(means[i] - means[j]), GRID.centres <= times[i, j]
        assert gap[before].max() < 1e-12
        assert 0 < gap[~before][0] < 0.02 * gap.max()


def test_curves_with_no_trunk_differ_from_the_start(rng):
    first, second = curves([Split([0], [1], NO_TRUNK)], rng)
    assert abs(first[0] - second[0]) > 1e-3


def test_linkage_recovers_a_tree_from_its_parting_times():
    assert average_linkage(parting_times(NESTED)) == NESTED


def test_the_test_of_shares_is_the_t_test_when_fates_are_certain():
    counts = np.array([30, 45, 38, 52, 70, 61, 77, 58])
    first = np.concatenate([np.arange(100) < count for count in counts])
    samples = np.arange(8).repeat(100)
    table = shares.compare_shares(
        pd.DataFrame({"A": first, "B": ~first}, dtype=float),
        np.full((800, 2), 0.5),
        samples,
        np.zeros(800),
        pd.Categorical(np.where(samples < 4, "control", "treated")),
        "control",
    )
    expected = stats.ttest_ind(counts[4:] / 100, counts[:4] / 100)
    row = table.loc["treated", "A"]
    assert_close(row["p_value"], expected.pvalue, 1e-6)
    assert_close(row[["difference_q05", "difference_q95"]], expected.confidence_interval(0.9), 1e-6)
