"""The summary models: their likelihood, their effects, and when they are fitted."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from analyses.__main__ import main
from analyses.study import store
from analyses.summaries import calibration, catalogue, effects, model, pipeline
from analyses.summaries.catalogue import Summary
from analyses.summaries.evidence import Evidence, NotComputedError
from analyses.summaries.settings import PRIOR_SCALES

from .conftest import invented

BIAS = Summary("se", 20, "x", "abs_bias")


def test_a_bins_likelihood_is_that_of_its_rows(rng):
    values = rng.gamma(2, size=7)
    pooled = model.grouped_logp(0.4, 1.3, 7, values.mean(), values.std())
    assert pooled - 7 * np.log(2 * np.pi) / 2 == pytest.approx(norm.logpdf(values, 0.4, 1.3).sum())
    assert model.grouped_logp(0.4, 1.3, 0, 0, 0) == 0


def test_the_gibbs_step_keeps_the_prior_and_the_sums(rng):
    """Started from the prior, with each method's sum held, it must end at the prior."""
    variances, scale = np.array([4.0, 9.0, 1.0]), PRIOR_SCALES["common"]
    cells, means = rng.normal(0, scale, (40_000, 3)), rng.normal(0, variances**0.5, (40_000, 3))
    drawn = model.redraw_cells(cells, means, variances, rng)
    first, *slopes = (cells - drawn).T
    moved = means + np.column_stack([first, *(slope - first for slope in slopes)])
    joint = np.column_stack([drawn / scale, moved / variances**0.5])
    np.testing.assert_allclose(np.cov(joint.T), np.eye(6), atol=0.03)
    assert (drawn - cells).std(axis=0).min() > 1


def test_stored_bins_merge_into_the_statistics_of_the_rows(profile):
    evidence = Evidence(profile)
    pooled = catalogue.merge(catalogue.aggregated(evidence, BIAS), ["series", "d"])
    rows = catalogue.rows(evidence, BIAS).groupby(["series", "d"])["value"]
    np.testing.assert_array_equal(pooled["count"], rows.size())
    np.testing.assert_allclose(pooled["value"], rows.mean(), rtol=0.005)
    np.testing.assert_allclose(pooled["spread"], rows.std(ddof=0), rtol=0.005)


@pytest.mark.slow
def test_the_model_recovers_known_effects_of_two_responses_with_one_compilation(profile, rng):
    summary = Summary("se", 50, "rho", "rmse")
    grid = model.Layout(3, 8, summary.bins).grid()
    model._compiled.cache_clear()
    for unit in (1.0, -300.0):
        cell = 10 + grid["method"] + grid["d"] / 10 * (grid["method"] == 1)
        curve = 2 * (grid["position"] - 0.5) * (grid["method"] == 2)
        shifts = rng.normal(0, 0.2, 4)
        dataset = np.concatenate([shifts, -shifts])[grid["trial"]]
        expected = grid.assign(series=np.array(summary.series)[grid["method"]], value=cell + curve)
        noise = rng.normal(0, 0.5, (len(grid), 10))
        table = expected.assign(
            value=unit * (cell + curve + dataset + noise.mean(axis=1)),
            spread=abs(unit) * noise.std(axis=1),
            count=10,
            truth=grid["position"],
        )
        found, facts = effects.estimate(summary, table.drop(columns="method"), profile)
        for by in ("d", "bin"):
            known = expected.groupby(["series", by])["value"].mean().to_numpy()
            rows = found.dropna(subset=by).sort_values(["series", by])
            np.testing.assert_allclose(rows["estimate"] / unit, known, atol=0.15)
            assert (rows["low"] < unit * known).mean() > 0.8 < (unit * known < rows["high"]).mean()
        assert facts["r_hat_max"] < 1.2
    assert model._compiled.cache_info().misses == 1


@pytest.mark.parametrize(("r_hat", "ess", "tries"), [(1.01, 400, 1), (1.2, 400, 2), (1.01, 20, 2)])
def test_a_fit_that_mixed_poorly_is_run_longer_once(profile, monkeypatch, r_hat, ess, tries):
    draws = []

    def estimate(summary, aggregated, rows, sampling, toy):
        draws.append(sampling.draws)
        return None, {"r_hat_max": r_hat, "ess_bulk_min": ess}

    monkeypatch.setattr(effects, "_estimate", estimate)
    _, facts = effects.estimate(BIAS, None, profile)
    assert draws == [500, 3000][:tries]
    assert (facts["draws"], facts["r_hat_max"]) == (draws[-1], r_hat)


def test_inputs_are_followed_by_their_measured_order(profile):
    evidence = Evidence(profile)
    rows = evidence.parameters("se", "exact")
    # Spoil the ranks of the input that is measured last, whichever index it has.
    last = rows["x_obs"] == rows.groupby(["d", "trial"])["x_obs"].transform("max")
    evidence.parameters = lambda *_: rows.assign(rank=rows["rank"].mask(last, 0))
    sound = calibration.scores(evidence, "se", "exact", by_measurement=True)
    assert set(sound[sound["score"] < -30]["index"]) == {19}
    assert sound["x_obs"][:20].is_monotonic_increasing
    assert calibration.scores(evidence, "se", "exact")["score"].min() > -30


@pytest.fixture
def fitted(monkeypatch):
    """The summaries fitted so far, by a stand-in that returns the raw means."""
    asked = []

    def estimate(summary, aggregated, profile, rows=None):
        asked.append((summary, rows is None))
        table = effects.raw(aggregated)
        mean = table["raw"] + (0 if rows is None else 0.5)
        facts = dict.fromkeys(("r_hat_max", "ess_bulk_min", "divergences", "cpu_seconds"), 1)
        return table.assign(estimate=mean, low=mean - 1, high=mean + 1), facts

    monkeypatch.setattr(effects, "estimate", estimate)
    planned = [BIAS, Summary("se", 50, "rho", "rmse"), Summary("matern32", 20, "x", "sd")]
    monkeypatch.setattr(catalogue, "planned", lambda: planned)
    return asked


def test_only_what_is_missing_and_possible_is_fitted(profile, fitted, capsys):
    assert main(["summaries"]) == 0
    assert [aggregate for _, aggregate in fitted] == [True, True, False]
    assert "1 summary models wait" in capsys.readouterr().out
    assert main(["summaries"]) == 0
    assert len(fitted) == 3
    evidence = Evidence(profile)
    assert list(pipeline.status(evidence)["state"]) == ["present", "present", "waiting"]
    np.testing.assert_allclose(pipeline.aggregation_check(evidence)["gap"], -0.25, rtol=1e-4)
    assert main(["summaries", "--scenario", "sea"]) == 1
    assert "'sea'" in capsys.readouterr().err


def test_a_changed_unit_outdates_just_the_summaries_that_use_it(profile, jobs, fitted):
    pipeline.resume(profile)
    part = [job for job in jobs if job.unit.method.name == "vi"]
    store.write_unit(part, [invented(replace(job, trial=job.trial + 1)) for job in part], profile)
    with pytest.raises(NotComputedError, match="outdated"):
        pipeline.stored(Evidence(profile), BIAS)
    fitted.clear()
    pipeline.resume(profile)
    assert fitted == [(BIAS, True), (BIAS, False)]


def test_reproducing_keeps_the_stored_tables_until_it_ends(profile, fitted, monkeypatch):
    pipeline.resume(profile)
    fitted.clear()
    estimate = effects.estimate

    def interrupted(summary, *arguments):
        if summary != BIAS:
            raise KeyboardInterrupt
        return estimate(summary, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(effects, "estimate", interrupted)
        assert main(["reproduce", "--part", "summaries"]) == 130
    assert (pipeline.status(Evidence(profile))["state"] == "present").sum() == 2
    for total in (3, 6):
        assert main(["reproduce", "--part", "summaries"]) == 0
        assert len(fitted) == total


def test_a_summary_is_not_shown_without_its_units(profile, fitted):
    pipeline.resume(profile)
    assert isinstance(pipeline.stored(Evidence(profile), BIAS).table, pd.DataFrame)
    shutil.rmtree(profile.results / "study" / "se" / "exact")
    with pytest.raises(NotComputedError, match="lack se/exact"):
        pipeline.stored(Evidence(profile), BIAS)
