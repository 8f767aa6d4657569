"""The check, after fitting, that the basis and the box suit the functions found."""

import re
from dataclasses import replace

import numpy as np
import pytest

import latent_hsgp as lh
from latent_hsgp import fitting
from latent_hsgp.core.observations import observe
from latent_hsgp.core.spec import specify
from latent_hsgp.posterior import adequacy

pytestmark = [
    pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning"),
    pytest.mark.filterwarnings("error::latent_hsgp.BasisWarning"),
]
RUN = {"correlated": False, "chains": 1, "draws": 300, "seed": 1, "progress": False}


def waves(speed):
    rng = np.random.default_rng(3)
    x = rng.uniform(0, 10, 200)
    y = rng.normal(np.sin(speed * x[:, None] + np.arange(4)), 0.2)
    return {"y": y, "x_obs": rng.normal(x, 0.05), "x_sd": 0.05}


def test_an_automatic_basis_grows_until_it_resolves_fast_functions():
    problem = waves(3.5)
    fit = lh.fit(**problem, **RUN, tune=1500)  # the chain starts from far longer length-scales
    assert fit.spec.n_basis > specify(observe(**problem)).n_basis
    assert fit.idata.posterior.sizes["basis"] == fit.spec.n_basis
    assert fit.summary("sigma")["mean"].between(0.15, 0.25).all()
    assert "after enlarging" in fit.describe()


def test_slow_functions_need_one_fit():
    assert lh.fit(**waves(0.7), **RUN).idata.attrs["refits"] == 0


def test_a_given_basis_is_kept_and_the_advice_mends_it():
    with pytest.warns(lh.BasisWarning, match="do not resolve") as caught:
        fit = lh.fit(**waves(1.5), **RUN, n_basis=14)
    assert fit.spec.n_basis == 14
    assert {warning.filename for warning in caught} == {__file__}
    advised = int(re.search(r"n_basis=(\d+)", fit.verdict)[1])
    assert lh.fit(**waves(1.5), **RUN, n_basis=advised).basis_problems == []


def test_a_given_box_is_kept_and_an_automatic_one_widens():
    with pytest.warns(lh.BasisWarning, match=r"edge of the box .* set box="):
        fit = lh.fit(**waves(0.7), **RUN, box=(-0.5, 10.5))
    assert fit.spec.box == (-0.5, 10.5)
    fit.idata.attrs["automatic"] += " box"
    wider = adequacy.revised(fit)
    assert lh.fit(**waves(0.7), **RUN, box=wider.box, n_basis=wider.n_basis).basis_problems == []


def test_the_basis_does_not_chase_wiggles_that_chains_disagree_on():
    fit = lh.fit(**waves(0.7), **RUN)
    idata = fit.idata.copy(deep=True)
    idata.posterior["rho"].values[:] = 0.05
    assert adequacy.revised(replace(fit, idata=idata)).n_basis > fit.spec.n_basis
    idata.posterior["progress"].values[:, 150:] += 0.2
    split = replace(fit, idata=idata)
    assert adequacy.revised(split).n_basis == fit.spec.n_basis // 2
    assert "follow noise" in split.verdict
    idata.attrs["automatic"] = idata.attrs["automatic"].replace("priors.rho", "")
    assert adequacy.revised(replace(fit, idata=idata)).n_basis > fit.spec.n_basis


@pytest.mark.parametrize(
    ("asynchrony", "short", "kept"), [(0.02, 1, None), (0.02, 2, 2), (0.08, 1, 4), (0.08, 0, None)]
)
def test_the_cut_is_sooner_and_deeper_under_large_asynchrony(monkeypatch, asynchrony, short, kept):
    monkeypatch.setattr(adequacy, "_STRAY", 0.25)  # one of the four outputs
    fit = lh.fit(**waves(0.7), **RUN)
    idata = fit.idata.copy(deep=True)
    idata.posterior["rho"].values[..., :short] = 0.05
    idata.posterior["asynchrony"].values[:] = asynchrony
    idata.posterior["progress"].values[:, 150:] += 0.2
    spec = adequacy.revised(replace(fit, idata=idata))
    assert spec.n_basis == fit.spec.n_basis // kept if kept else spec.n_basis >= fit.spec.n_basis
    assert (spec.progress_bounds is not None) == (kept == 4)


def test_progress_is_bounded_after_a_deep_cut_and_the_fit_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(adequacy, "follows_noise", lambda fit: not adequacy.smoothed(fit))
    monkeypatch.setattr(adequacy, "_asynchronous", lambda fit: True)
    with pytest.warns(lh.BasisWarning, match="progress was also kept near the labels' range"):
        fit = lh.fit(**waves(0.7), **RUN)
    (low, high), progress = fit.spec.progress_bounds, fit.idata.posterior["progress"]
    assert low <= progress.min() < progress.max() <= high
    assert "progress_bounds" in fit.describe()
    fit.save(tmp_path / "fit.nc")
    assert lh.load(tmp_path / "fit.nc").spec.progress_bounds == (low, high)
    with pytest.warns(lh.BasisWarning, match="too narrow: to keep"):
        assert lh.fit(**waves(0.7), period=50, **RUN).spec.progress_bounds is None


def test_a_basis_that_was_cut_is_warned_of(monkeypatch):
    monkeypatch.setattr(adequacy, "follows_noise", lambda fit: not adequacy.smoothed(fit))
    problem = waves(0.7)
    with pytest.warns(lh.BasisWarning, match="was cut to .* give a prior on rho"):
        fit = lh.fit(**problem, **RUN)
    assert fit.spec.n_basis < specify(observe(**problem)).n_basis


def test_a_large_problem_settles_its_basis_in_short_runs(monkeypatch):
    lengths, sample = [], fitting.sample

    def counted(data, spec, run, *args, **kwargs):
        lengths.append(run.draws)
        return sample(data, spec, run, *args, **kwargs)

    monkeypatch.setattr(fitting, "PILOT_ABOVE", 100)
    monkeypatch.setattr(fitting, "sample", counted)
    fit = lh.fit(**waves(0.7), **RUN)
    assert lengths == [100, 300]
    assert fit.idata.posterior.sizes["draw"] == 300
