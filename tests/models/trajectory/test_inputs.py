import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from latent_hsgp.trajectory.inputs import gather, prepare


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    genes = pd.DataFrame(rng.poisson(8, (24, 5)), [f"c{k}" for k in range(24)], list("ABCDE"))
    return genes.assign(
        day=np.repeat(np.arange(6.0), 4),
        dose=np.tile([0, 5], 12),
        fate=[np.nan] * 12 + [1, 2] * 6,
    )


@pytest.mark.parametrize("given", [lambda t, name: name, lambda t, name: t[name].iloc[::-1]])
def test_condition_and_lineages_are_matched_by_index_and_are_no_genes(table, given):
    named = {"time": "day", "condition": "dose", "lineages": "fate"}
    data = gather(table, [], control="0", **{k: given(table, v) for k, v in named.items()})
    assert list(data.genes) == list("ABCDE")
    assert list(data.condition) == list(table.dose)
    assert data.control == 0
    np.testing.assert_array_equal(np.asarray(data.lineages, float), table.fate)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"control": 0}, "control needs `condition`"),
        ({"condition": "dose", "control": "wt"}, "control must be one of"),
        ({"condition": "fate"}, "condition must name one for every cell"),
        ({"condition": ["wt"] * 24}, "nothing can be compared"),
        ({"lineages": 0}, "lineages must be a whole number"),
        ({"lineages": True}, "lineages must be a whole number"),
        ({"lineages": ["a", np.nan, ""] * 8}, "lineages must name at least two"),
    ],
)
def test_a_bad_condition_or_lineage_is_refused(table, arguments, message):
    with pytest.raises(ValueError, match=message):
        gather(table, [], time="day", **arguments)


def test_a_subset_keeps_its_scale_and_depths(table):
    counts = table[list("ABCDE")].to_numpy(copy=True)
    counts[2] = 0
    data = gather(sparse.csc_array(counts), [], time=table.day, condition=table.dose)
    everything = prepare(data)
    control = everything.take(data.condition == 0)
    assert control.scale == everything.scale
    np.testing.assert_array_equal(control.depth, everything.depth[::2])
    np.testing.assert_array_equal(control.experiment.values.toarray(), counts[::2])
    np.testing.assert_array_equal(control.labels.centre, np.delete(table.day[::2], 1))
    assert control.design.shape == (11, 0)
    assert "No counts" in control.cautions[0]
