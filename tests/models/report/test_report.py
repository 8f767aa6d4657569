"""The HTML report, the verdict and the description of the settings."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import latent_hsgp as lh
from latent_hsgp.core.observations import observe
from latent_hsgp.core.run import Draws
from latent_hsgp.core.spec import specify
from latent_hsgp.posterior.draws import assemble
from latent_hsgp.report import fit_page, flags
from tests.tolerance import assert_close

from .support import NAMES, Page


def random_fit(n, d, method="hsgp"):
    """Independent draws in the shape of a fit, which cost nothing to sample."""
    rng = np.random.default_rng(0)
    data = observe(rng.normal(size=(n, d)), rng.uniform(0, 10, n), 0.3)
    spec = specify(data, correlated=False)
    draws = {name: rng.uniform(1, 2, (2, 10, d)) for name in ("rho", "alpha", "sigma", "mu")}
    draws["x"] = rng.normal(data.x_obs, 0.1, (2, 10, n))
    if method == "hsgp":
        draws["z"] = rng.normal(size=(2, 10, spec.n_basis, d))
    return lh.Fit(assemble(Draws(draws, {}), data, spec, method=method).idata, spec, data)


@pytest.fixture
def fit(problem):
    problem["y"] = pd.DataFrame(problem["y"], columns=NAMES)
    return lh.fit(**problem, priors=lh.Priors(rho=(1, 0.2)), seed=5, progress=False)


def test_names_stay_text_and_nothing_is_fetched(fit):
    html = fit.report()
    page = Page(html)
    assert set(NAMES) <= set(page.texts)
    page.assert_inert()


def test_the_report_holds_the_verdict_every_figure_and_the_estimates(fit):
    page = Page(fit.report())
    assert fit.verdict.startswith("The fit has converged")
    assert fit.verdict in page.texts
    assert page.tags.count("svg") == 2 + 3 + 1
    table = page.texts[page.texts.index("Worst R-hat") :]
    shown = [m.groups() for t in table if (m := re.fullmatch(r"(\S+) \((\S+) to (\S+)\)", t))]
    assert_close(shown[2], fit.summary("sigma")[["mean", "q05", "q95"]].iloc[0], 0.02)


def test_the_description_marks_only_what_was_automatic(fit):
    lines = dict(line.split(maxsplit=1) for line in fit.describe().splitlines())
    marked = {name for name, text in lines.items() if "(automatic)" in text}
    priors = {"priors.alpha", "priors.sigma", "priors.mu"}
    assert marked == {"box", "n_basis", "correlated", "noise", *priors}
    assert lines["seed"] == "5"


def test_a_large_fit_gives_a_small_page_and_says_what_it_left_out(monkeypatch):
    """With a twentieth of the folded genes and of their cells, scaled up."""
    monkeypatch.setattr(fit_page, "_FOLDED_CELLS", fit_page._FOLDED_CELLS // 20)
    page = Page(random_fit(10_000, 12 + 25).report())
    assert page.tags.count("figure") == 37
    assert "1,000 of the 10,000 cells" in page.unfolded
    folded = page.part("<details><summary>The next 25.*?</details>")
    assert "40 of the 10,000 cells" in folded.text
    assert len(page.html) + 19 * len(folded.html) < 4.8e6


def test_it_opens_in_plain_words_and_folds_the_diagnostics(fit):
    page = Page(fit.report())
    assert page.opening.startswith(f"{len(fit.data.ids)} cells were placed in time by 3 genes")
    assert "passed its checks" in page.opening
    assert ("class", "verdict") in page.attributes
    assert not re.search("R-hat|Length-scale", page.unfolded)
    assert not re.search("observation|output", page.text)
    moves = (fit.summary()["mean"] - fit.data.x_obs).abs()
    assert page.rows("cells-that-moved-most")[0][0] == str(moves.idxmax())


def test_the_python_call_repeats_the_run(fit):
    call = Page(fit.report()).part("<pre>.*</pre>").text
    again = eval(call, {"lh": lh, "y": fit.data.y, "x_obs": fit.data.x_obs, "x_sd": fit.data.x_sd})
    assert_close(again.summary()["mean"], fit.summary()["mean"])


def test_someone_who_typed_a_command_sees_flags_and_how_the_data_were_read():
    fit = random_fit(30, 4)
    record = {"time": "day", "log1p": True, "notices": ["Dropped <b>. See --top."]}
    fit.idata.attrs["preprocessing"] = json.dumps(record)
    assert "Dropped <b>. See top." in Page(fit.report()).unfolded
    fit.idata.attrs["command"] = "latent-hsgp fit a.csv"
    page = Page(fit.report())
    assert ("class", "verdict doubtful") in page.attributes
    for words in ("Do not rely", "“day”", "log(1 + value)", "See --top.", "latent-hsgp fit a.csv"):
        assert words in page.unfolded
    assert not re.search(r"lh\.|x_sd|n_basis|priors\.|`", page.text)


def test_a_gene_keeps_a_name_that_is_also_a_keyword():
    message = "3 outputs (at rho[n_basis output]): set n_basis=9, or use lh.pseudotime"
    assert flags.for_page(message, typed=True) == (
        "3 genes (at rho[n_basis output]): set --n-basis=9, or use latent-hsgp pseudotime"
    )


def test_the_curves_drawn_are_those_of_the_fit():
    fit = random_fit(30, 5)
    for panel in fit_page.gene_curves(fit, np.array([3, 0])):
        curves = fit.curves(panel.grid)
        assert_close(panel.curve.T, curves[curves["output"] == panel.name][["mean", "q05", "q95"]])


def test_genes_are_ranked_by_the_variance_that_their_curves_explain(fit):
    x = fit.summary()["mean"].to_numpy()
    fitted = fit.curves(x)["mean"].to_numpy().reshape(3, -1)
    assert_close(
        fit_page.variance_explained(fit), fitted.var(axis=1) / np.nanvar(fit.data.y, axis=0), 0.1
    )


@pytest.mark.parametrize("method", ["exact", "vi"])
def test_other_methods_have_a_report_but_no_curves(method):
    fit = random_fit(10, 2, method)
    assert "Curves are not available" in fit.report()
    for call in (fit.curves, lambda: fit.predict(fit.data.y)):
        with pytest.raises(ValueError, match=f"method='{method}'"):
            call()
