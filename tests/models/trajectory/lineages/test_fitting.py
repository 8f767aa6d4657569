"""``lineages`` on simulated trees, and on data that have none."""

import numpy as np
import pandas as pd
import pytest

from simulations.lineages import branching_course

from ..support import captures, genes, rank, run


def fork(rng, n=300, shares=0.5, start=0.4):
    """Four captures of two lineages that part at ``start``: values, labels, states and sides."""
    labels, state = captures(rng, n, 4)
    side = rng.random(n) < shares
    gap = np.where(side, 1, -1) * np.maximum(state - start, 0)
    return genes(state, rng) + 3 * np.outer(gap, rng.normal(size=20)), labels, state, side


def test_auto_finds_a_nested_tree_on_one_time_axis(fitted, course):
    fates, state, truth = fitted.fates, course.state[:420], course.lineage[:420]
    assert list(fates) == ["A", "B", "C"]
    np.testing.assert_allclose(fates.sum(axis=1), 1, 1e-5)
    late = pd.crosstab(truth[state > 0.8], fates.idxmax(axis=1)[state > 0.8])
    assert late.max(axis=1).sum() > 0.95 * late.sum().sum()
    assert late.idxmax(axis=1).is_unique
    assert rank(fitted.pseudotime["mean"], state) > 0.95
    assert np.ptp((fitted.pseudotime["mean"] - state).groupby(truth).mean()) < 0.05
    for row, (*_, time) in zip(fitted.branches.itertuples(), course.splits, strict=True):
        assert row.time_q05 < time < row.time_q95 < row.time_q05 + 0.45


def test_auto_finds_a_third_lineage_that_stragglers_keep_from_being_a_cluster():
    course = branching_course(
        np.random.default_rng([1, 3, 9]), 3, onset="slow", nuisance="stragglers"
    )
    result = run(course.counts, course.label, lineages="auto")
    late = pd.crosstab(course.lineage, result.fates.idxmax(axis=1).where(course.state > 0.8))
    assert late.shape == (3, 3)
    assert late.max(axis=1).sum() > 0.95 * late.sum().sum()
    assert any("not clearly separate clusters" in caution for caution in result.cautions)


def test_cells_before_the_split_have_the_shares_of_the_population(fitted, course):
    early = fitted.fates[course.state[:420] < 0.05]
    shares = np.sort(np.bincount(course.lineage[:420]))[::-1] / 420
    assert np.abs(early - shares).max().max() < 0.15


def test_genes_are_called_and_have_a_curve_for_each_lineage(fitted, course):
    table = fitted.lineage_genes
    called = (table["q_value"] < 0.05).to_numpy()
    assert called[course.differs].mean() > 0.8
    assert table["effect"][course.differs].median() > 3 * table["effect"][~course.differs].median()
    assert table["onset"].notna().tolist() == called.tolist()
    assert table["onset"].min() >= fitted.branches["time"].min()
    top = table["effect"].idxmax()
    means = fitted.curves(top, [0.05, 0.95]).pivot(index="pseudotime", columns="lineage")["mean"]
    start, end = np.ptp(np.log1p(means.to_numpy()), axis=1)
    assert start < 0.2 * end
    assert means.iloc[1].idxmax() == table.loc[top, "highest"]


def test_one_path_is_not_split_and_a_forced_split_calls_no_gene():
    path = branching_course(np.random.default_rng(0), 1, cells=300, genes=100)
    found = run(path.counts, path.label, lineages="auto")
    assert (found.fates.shape[1], len(found.branches)) == (1, 0)
    assert "lineage" not in found.curves(0)
    forced = run(path.counts, path.label, lineages=2)
    assert "do not support the split" in forced.verdict
    # Fates that are given are tested, even if they came from these very genes.
    given = forced.fates.idxmax(axis=1).where(path.label == 1)
    table = run(path.counts, path.label, lineages=given).lineage_genes
    assert table["p_value"].min() < 0.5
    assert (table["q_value"] < 0.05).mean() <= 0.01


def test_given_fates_name_the_columns_and_reach_earlier_cells(rng):
    y, labels, state, side = fork(rng)
    result = run(y, labels, lineages=pd.Series(np.where(side, "T", "B")).where(labels == 3))
    others = (labels < 3) & (state > 0.6)
    assert ((result.fates["T"] > 0.5) == side)[others].mean() > 0.95
    assert not result.cautions


def test_progenitors_that_are_given_as_a_fate_draw_a_caution(rng):
    y, labels, _, side = fork(rng)
    given = np.where(labels < 2, "stem", np.where(side, "T", "B"))
    assert "progenitors" in run(y, labels, lineages=given).verdict


def test_lineages_with_no_trunk_have_only_a_bound_for_their_split(rng):
    y, labels, _, side = fork(rng, start=-0.6)
    result = run(y, labels, lineages="auto")
    assert result.branches.iloc[0, :3].tolist() == [0, -np.inf, 0]
    assert abs(np.corrcoef(result.fates["A"][labels == 0], side[labels == 0])[0, 1]) > 0.9
    assert "No common trunk" in result.verdict
    assert "before 0" in result.report()


@pytest.mark.parametrize("treated_share", [0.5, 0.85])
def test_a_condition_changes_the_shares_or_does_not(treated_share, rng):
    donor = np.arange(640) // 80
    y, labels, _, side = fork(rng, 640, np.where(donor < 4, 0.5, treated_share))
    condition = np.where(donor < 4, "control", "drug")
    result = run(y, labels, lineages="auto", condition=condition, groups=donor)
    ours = result.fates.corrwith(pd.Series(side)).idxmax()
    row, changed = result.fate_shares.loc["drug", ours], treated_share != 0.5
    assert result.fates.shape[1] == 2
    assert abs(row["difference"] - (treated_share - 0.5)) < 0.12
    assert (row["p_value"] < 0.05) == changed
    assert ("changes the lineages' shares" in result.verdict) == changed
    assert "In the control" in result.report()


def test_lineages_that_are_donors_draw_a_caution(rng):
    y, labels, _, side = fork(rng)
    donor = 4 * side + np.arange(300) // 75
    assert "differences between samples" in run(y, labels, lineages=2, groups=donor).verdict


def test_noise_gets_no_lineages(rng):
    result = run(rng.normal(size=(120, 10)), np.arange(120) % 4, lineages=3)
    assert result.fates.shape[1] == 1
    assert "No lineages were fitted" in result.verdict


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lineages": 2, "period": 4}, "cannot be used with"),
        ({"lineages": 27}, "at most 26"),
        ({"lineages": 9}, "too few to be cut"),
        ({"lineages": ["a"] * 58 + ["b"] * 2}, "fewer of 'b'"),
    ],
)
def test_lineages_that_cannot_be_fitted_are_refused(arguments, message, rng):
    with pytest.raises(ValueError, match=message):
        run(*fork(rng, 60)[:2], **arguments)
