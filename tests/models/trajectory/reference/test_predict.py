"""Staging bulk samples, on the reference's platform and off it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import latent_hsgp as lh
from simulations.time_courses import BULK, draw_genes, draw_samples

from ..support import coverage, run

pytestmark = pytest.mark.filterwarnings("ignore::latent_hsgp.PseudotimeWarning")
GENES = draw_genes(np.random.default_rng(2), 300)


def samples(rng, times, genes=GENES, **options):
    counts, obs = draw_samples(rng, genes, replace(BULK, times=times, replicates=1), **options)
    return counts, obs["state"]


def array(rng, counts):
    """Another platform: probes of unequal affinity, a floor, and logarithms to base 2."""
    return np.log2(50 + counts * rng.lognormal(0, 0.5, counts.shape[1]))


@pytest.fixture(scope="module")
def reference():
    times = np.arange(0, 25.0)
    return run(samples(np.random.default_rng(3), times)[0], times)


def test_its_own_platform_needs_no_alignment_and_no_caution(rng, reference):
    counts, truth = samples(rng, np.linspace(4, 20, 30))
    found = reference.predict(counts)
    assert (found.aligned, found.cautions, found.edge.any()) == (False, [], False)
    assert (found.label_free["mean"] - truth).abs().mean() < 0.6
    assert coverage(found.label_free, truth) >= 0.8


@pytest.mark.parametrize("times", [np.linspace(3, 21, 12), np.linspace(16, 20, 6), [7]])
def test_another_platform_is_staged_whole_in_part_or_singly(rng, reference, times):
    counts, truth = samples(rng, times)
    with pytest.warns(lh.PseudotimeWarning, match="were aligned"):
        found = reference.predict(array(rng, counts))
    assert "quantiles" in found.notes[0]
    assert (found.time["mean"] - truth).abs().mean() < 1
    assert coverage(found.time, truth) >= 0.8


def test_samples_less_in_step_than_the_references_are_staged_by_their_slow_changes(rng):
    genes = draw_genes(rng, 600)
    fast = np.arange(600) % 4 > 0
    genes = genes._replace(
        kind=np.where(fast, 2, genes.kind), width=np.where(fast, 0.65, genes.width)
    )
    hours, truth = np.arange(0, 24.1, 0.75), np.repeat([9.0, 9, 9, 11], 3)
    fitted = run(samples(rng, hours, genes)[0], hours)
    pooled = [samples(rng, rng.normal(time, 1.5, 40), genes)[0].sum() for time in truth]
    found = fitted.predict(array(rng, pd.DataFrame(pooled)))
    assert not any("between tissues" in caution for caution in found.cautions)
    assert (found.label_free["mean"] - truth).abs().mean() < 0.6


def test_another_tissue_is_timed_by_the_genes_that_keep_their_phase(rng):
    genes, hours = draw_genes(rng, 300, cyclic=True), np.arange(0, 24.0)
    fitted = run(samples(rng, hours, genes)[0], hours, period=24)
    own = np.arange(300) % 5 > 0  # these lose most of their rhythm, and peak six hours later
    tissue = genes._replace(
        amplitude=np.where(own, 0.15, 1) * genes.amplitude, centre=genes.centre + 6 * own
    )
    counts, truth = samples(rng, hours, tissue, offsets=rng.normal(0, 2, 300))
    with pytest.warns(lh.PseudotimeWarning, match="as between tissues"):
        found = fitted.predict(counts)
    assert ((found.label_free["mean"] - truth + 12) % 24 - 12).abs().mean() < 1


def test_without_alignment_another_kind_of_values_is_refused(rng, reference):
    with pytest.raises(ValueError, match="same scale"):
        reference.predict(array(rng, samples(rng, [5, 9])[0]), align=False)


def test_a_label_does_not_move_the_stage(rng, reference):
    counts, _ = samples(rng, [8, 12, 16], delay=3)
    labelled = reference.predict(counts, [8, 12, 16])
    pd.testing.assert_frame_equal(labelled.label_free, reference.predict(counts).label_free)
    assert labelled.time["mean"].tolist() == [8, 12, 16]


def test_samples_beyond_an_end_get_an_open_interval(rng, reference):
    counts, _ = samples(rng, [-6, 10, 14, 29, 33])
    with pytest.warns(lh.PseudotimeWarning, match="At the edge"):
        found = reference.predict(counts)
    assert found.edge.tolist() == [True, False, False, True, True]
    assert np.isinf(found.time["q05"]).tolist() == [True, False, False, False, False]
    assert np.isinf(found.time["q95"]).tolist() == [False, False, False, True, True]
    assert np.isfinite(reference.predict(counts, align=False).time).all(axis=None)

    ax = found.plot(Figure().subplots())
    assert {"may be earlier", "may be later"} <= {t.get_text() for t in ax.get_legend().get_texts()}
    assert "3 are at its edge" in str(found)
    assert "or later" in found.report()


def test_zeros_from_a_join_count_as_missing(rng, reference):
    counts, truth = samples(rng, np.linspace(4, 20, 10))
    counts.iloc[:, ::3] = 0
    with pytest.warns(lh.PseudotimeWarning, match="zero in every new sample"):
        found = reference.predict(counts)
    assert (found.time["mean"] - truth).abs().mean() < 0.7


def test_unrelated_genes_are_far(rng, reference):
    counts, _ = samples(rng, np.linspace(4, 20, 10), draw_genes(rng, 300))
    assert reference.predict(counts).far.mean() >= 0.8


def test_a_saved_reference_stages_alike(rng, reference, tmp_path):
    reference.save(tmp_path / "reference.nc")
    new = array(rng, samples(rng, [5, 11, 19])[0])
    pd.testing.assert_frame_equal(
        lh.load(tmp_path / "reference.nc").predict(new).label_free,
        reference.predict(new).label_free,
    )


def test_a_result_without_conditions_has_none_to_plot(reference):
    assert reference.conditions is None
    with pytest.raises(ValueError, match="`condition`"):
        reference.plot_conditions()
