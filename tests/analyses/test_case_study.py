"""The case study reproduces the paper: as stored, and when fitted afresh."""

import numpy as np
import pytest

from analyses import paths
from analyses.case_study import (
    comparison,
    data,
    design,
    estimates,
    pipeline,
    quadrature,
    variational,
)
from analyses.case_study.estimates import rows
from analyses.figures import case_study


@pytest.fixture(scope="module")
def cells():
    try:
        return data.load()
    except data.DataUnavailableError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def fresh(cells):
    return estimates.estimate(cells, "gibbs", paths.FULL)


@pytest.fixture(params=["fresh", "stored gibbs", "stored nuts"])
def record(request):
    if request.param == "fresh":
        return request.getfixturevalue("fresh")
    return pipeline.stored(request.param.split()[1], paths.FULL)


def test_every_sigma_is_within_three_percent_of_the_published_one(record):
    gap = comparison.relative_to_published(record)["sigma"]
    assert len(gap) == 12
    assert (gap.abs() < 0.03).all(), gap


def test_mean_shift_is_the_published_one(record):
    assert record.facts["mean_abs_shift"] == pytest.approx(0.030, abs=0.003)


def test_recorded_shift_follows_from_the_table_and_the_data(record, cells):
    shift = np.abs(rows(record, "x")["mean"].to_numpy() - cells.hours.to_numpy())
    assert record.facts["mean_abs_shift"] == pytest.approx(shift.mean(), abs=1e-5)
    assert record.facts["max_abs_shift"] == pytest.approx(shift.max(), abs=1e-5)


@pytest.mark.parametrize("record", ["fresh", "stored gibbs"], indirect=True)
def test_every_cell_and_hyperparameter_has_converged(record):
    table = record.table
    assert len(table) == 960 + 4 * 12
    assert (table["r_hat"] < 1.05).all(), table.nlargest(5, "r_hat")


def test_a_fresh_fit_agrees_with_the_stored_one(fresh):
    assert comparison.disagreements(fresh, pipeline.stored("gibbs", paths.FULL)) == []


@pytest.mark.parametrize("record", ["fresh", "stored gibbs"], indirect=True)
def test_gibbs_agrees_with_nuts(record):
    nuts = pipeline.stored("nuts", paths.FULL)
    # In posterior SDs, not Monte Carlo errors: NUTS holds a few two-mode cells on one side,
    # which moves everything else slightly and which its error estimates cannot see.
    table = comparison.agreement(record, nuts)
    assert (table["median_gap"] < 0.2).all(), table
    assert (table["max_gap"].drop("x") < 0.5).all(), table
    split = comparison.split_cells(record, nuts).index
    assert len(split) < 0.02 * 960
    assert (comparison.gaps(record, nuts, "x").drop(split).abs() < 0.5).all()
    assert table["sd_ratio"].between(0.9, 1.1).all(), table


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_quadrature_passes_right_draws_and_finds_wrong_ones(cells):
    fit = design.fit(cells.every(30), design.Sampling("gibbs", 300, 200, chains=1))
    assert all((abs(z) < 4.5).all() for z in quadrature.z_scores(fit).values())
    fit.idata.posterior["x"].values[..., 3] += 0.03
    assert list(np.flatnonzero(abs(quadrature.z_scores(fit)["x"]) > 4.5)) == [3]
    fit.idata.posterior["sigma"].values[..., 5] *= 1.2
    assert quadrature.z_scores(fit)["sigma"][5] < -4.5


@pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning")
def test_the_model_is_the_papers(cells):
    spec = design.fit(cells.every(40), design.Sampling("gibbs", 20, 20)).spec
    assert (spec.kernel, spec.n_basis, spec.box, spec.bounds) == ("se", 6, (-1.25, 1.25), (0, 1))
    assert (spec.correlated, spec.noise, set(spec.output_scale)) == (True, "independent", {1.0})
    priors = spec.priors
    assert (priors.rho, priors.alpha, priors.sigma) == ((0.4, 0.1), (14, 3.5), (7, 3.5))
    y = cells.expression.to_numpy()[::40]
    assert priors.mu == pytest.approx((y.mean(), y.std(axis=0, ddof=1).mean()))


def test_the_vigp_stopped_as_in_the_paper_gives_the_published_distances():
    table = variational.summary(*(pipeline.stored(name, paths.FULL) for name in ("vi", "gibbs")))
    for column, name in (("mean_abs_shift", "vi"), ("from_hsgp", "hsgp_against_vi")):
        published = comparison.published_shift(name)["mean_abs"]
        assert table.loc["stopped", column] == pytest.approx(published, rel=0.1)
    assert table.loc["paper", "bound"] > table.loc["stopped", "bound"] + 100


def test_a_fresh_vigp_agrees_with_the_stored_one_and_not_with_another(cells):
    fresh, stored = (
        variational.estimate(cells, paths.FULL, ("paper",)),
        pipeline.stored("vi", paths.FULL),
    )
    assert fresh.facts["problems"] == stored.facts["problems"] == []
    assert variational.disagreements(fresh, stored) == []
    stored.table["fit"] = stored.table["fit"].replace({"paper": "fair", "fair": "paper"})
    assert "paper VIGP's pseudotimes differ" in variational.disagreements(fresh, stored)[0]


def test_figure_8_shows_the_differences_that_its_titles_name(cells):
    study = pipeline.load(paths.FULL)
    table = variational.summary(study.vi, study.gibbs)
    expected = [
        study.gibbs.facts["mean_abs_shift"],
        *table.loc[["stopped", "paper"], ["mean_abs_shift", "from_hsgp"]].to_numpy().ravel(),
    ]
    drawn = np.array(
        [
            np.concatenate([dots.get_offsets()[:, 1] for dots in axes.collections])
            for axes in case_study.shifts(paths.FULL).axes
        ]
    )
    assert np.abs(drawn).mean(axis=1) == pytest.approx(expected, abs=1e-5)
    np.testing.assert_allclose(drawn[[2, 4]], drawn[0] - drawn[[1, 3]], atol=1e-12)
