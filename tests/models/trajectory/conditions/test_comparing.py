"""The comparison alone, without the joint fit that follows it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from latent_hsgp.trajectory import conditions, inputs
from simulations.time_courses import BULK, CELLS, draw_genes, draw_samples, join

CYCLE = replace(BULK, times=tuple(range(0, 24, 4)))


def experiment(rng, sampling=BULK, other=None, *, alter=lambda genes: genes, **effects):
    genes = draw_genes(rng, 200, cyclic=sampling is CYCLE)
    mutant = draw_samples(rng, alter(genes), other or sampling, **effects)
    return join(wt=draw_samples(rng, genes, sampling), mutant=mutant)


def compare(values, obs, **options):
    given = inputs.gather(values, [], time=obs["time"], condition=obs["condition"], **options)
    joint, comparison, _ = conditions.compare(inputs.prepare(given))
    genes = comparison.gene_table(values.columns).loc["mutant"]
    return comparison.table().loc["mutant"], genes, " ".join(joint.cautions)


@pytest.mark.parametrize("sampling", [BULK, CELLS])
def test_the_line_is_that_through_the_true_states(rng, sampling):
    """The reference is a regression of each side's true states on its labels."""
    counts, obs = experiment(rng, sampling, rate=0.75, delay=1.5)
    found, genes, cautions = compare(counts, obs, groups=obs["sample"])
    samples = obs.groupby(["condition", "sample"])[["time", "state"]].mean()
    mutant, wt = (stats.linregress(*samples.loc[k].to_numpy().T) for k in ("mutant", "wt"))
    state = (mutant.intercept + 12 * mutant.slope - wt.intercept) / wt.slope
    assert found["rate"] == pytest.approx(mutant.slope / wt.slope, abs=0.04)
    assert found["delay"] == pytest.approx(12 - state, abs=0.5)
    assert found["rate_q95"] - found["rate"] == pytest.approx(
        1.7 * np.hypot(mutant.stderr, wt.stderr), rel=0.6
    )
    assert found["p_value"] < 1e-4
    assert (genes["q_value"] < 0.05).mean() <= 0.01
    assert "'mutant'" not in cautions


def test_planted_genes_are_found_and_do_not_move_the_timing(rng):
    offsets = np.log(2) * (np.arange(200) < 20) * (-1) ** np.arange(200)
    found, genes, _ = compare(*experiment(rng, delay=2, offsets=offsets))
    called = genes["q_value"] < 0.05
    assert called[:20].all()
    assert called[20:].sum() <= 3
    assert np.median(genes["effect"][:20] / offsets[:20]) == pytest.approx(1, abs=0.15)
    assert found["delay"] == pytest.approx(2, abs=0.5)


def test_more_cells_of_the_same_samples_do_not_narrow_the_interval(rng):
    counts, obs = experiment(rng, replace(CELLS, replicates=1))
    once, _, _ = compare(counts, obs)
    rows = np.tile(np.arange(len(obs)), 3)
    noisy = counts.iloc[rows].reset_index(drop=True) + rng.poisson(0.02, (len(rows), 200))
    thrice, _, _ = compare(noisy, obs.iloc[rows].reset_index(drop=True))
    widths = [each["delay_q95"] - each["delay_q05"] for each in (once, thrice)]
    assert widths[1] > 0.8 * widths[0]


def test_donors_followed_over_time_are_the_units(rng):
    genes, once = draw_genes(rng, 200), replace(BULK, replicates=1, timing_sd=0.2)
    delays = {"wt1": -1.5, "wt2": 0, "wt3": 1.5, "mutant1": -0.7, "mutant2": 0.8, "mutant3": 2.3}
    counts, obs = join(**{k: draw_samples(rng, genes, once, delay=v) for k, v in delays.items()})
    donor, obs["condition"] = obs["condition"].copy(), obs["condition"].str[:-1]
    found, _, _ = compare(counts, obs, groups=donor)
    half = stats.t.ppf(0.95, 4) * 1.5 * np.sqrt(2 / 3)  # a t interval for the six donors
    assert found["delay_q95"] - found["delay"] == pytest.approx(half, rel=0.3)


def test_unequal_times_a_single_time_and_a_phase_shift(rng):
    uneven = replace(BULK, times=(0, 1, 2, 4, 8, 12, 17, 24))
    found, _, _ = compare(*experiment(rng, uneven, replace(BULK, times=(3, 7, 11, 15)), rate=1.4))
    assert found["rate"] == pytest.approx(1.4, abs=0.15)

    found, _, _ = compare(*experiment(rng, BULK, replace(BULK, times=(18,), replicates=4), delay=4))
    assert np.isnan(found["rate"])
    assert found["delay"] == pytest.approx(4, abs=0.8)

    found, genes, _ = compare(*experiment(rng, CYCLE, delay=-9), period=24)
    assert found["delay"] == pytest.approx(-9, abs=0.6)
    assert (genes["q_value"] < 0.05).mean() <= 0.01


def test_an_arrest_is_a_rate_of_zero(rng):
    found, _, cautions = compare(*experiment(rng, rate=0, delay=5))
    assert found["rate"] == pytest.approx(0, abs=0.08)
    assert "'mutant'" not in cautions


@pytest.mark.parametrize(
    ("options", "caution"),
    [
        ({"alter": lambda g: g._replace(amplitude=g.amplitude / 2)}, "a weaker response"),
        ({"alter": lambda g: g._replace(amplitude=g.amplitude[::-1])}, "does not simply follow"),
        ({"delay": 18}, "beyond the control's range"),
        ({"sampling": replace(BULK, times=(0, 12, 24), replicates=3), "delay": 4}, "far apart"),
        ({"offsets": -30 * (np.arange(200) < 50)}, "zero throughout"),
    ],
)
def test_what_the_intervals_cannot_show_draws_a_caution(rng, options, caution):
    assert caution in compare(*experiment(rng, **options))[2]


def test_values_that_were_processed_apart_draw_a_caution(rng):
    counts, obs = experiment(rng, delay=4)
    scaled = np.log1p(counts).groupby(obs["condition"]).transform(stats.zscore)
    assert "scaled within" in compare(scaled, obs)[2]

    counts, obs = experiment(rng, CELLS, replace(CELLS, depth=0.25))
    assert "depth" not in compare(counts, obs)[2]
    logged = np.log1p(300 * counts.div(counts.sum(axis=1), axis=0))
    assert "sequencing depth" in compare(logged, obs)[2]


def test_a_batch_draws_a_caution_only_if_it_is_confounded(rng):
    counts, obs = experiment(rng, delay=2)
    crossed = np.arange(len(obs)) % 2
    shifted = np.log1p(counts) + np.outer(crossed, rng.normal(0, 0.5, 200))
    found, _, cautions = compare(shifted, obs, covariates=pd.DataFrame({"lane": crossed}))
    assert "confounded" not in cautions
    assert found["delay"] == pytest.approx(2, abs=0.5)
    nested = pd.DataFrame({"lane": obs["condition"] + crossed.astype(str)})
    assert "confounded with the covariate 'lane'" in compare(shifted, obs, covariates=nested)[2]


def test_noise_has_no_timing(rng):
    counts, obs = experiment(rng)
    found, genes, cautions = compare(counts * 0 + rng.poisson(50, counts.shape), obs)
    assert found.isna().all()
    assert genes.isna().all(axis=None)
    assert "has no rate, delay or gene tests" in cautions


def test_a_control_at_one_time_is_refused(rng):
    with pytest.raises(ValueError, match="at two times or more"):
        compare(*experiment(rng, replace(BULK, times=(6,), replicates=4), BULK))
