"""The case study's steps and figures, on invented cells in a temporary folder."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from analyses import figures, paths, records
from analyses.__main__ import main
from analyses.case_study import comparison, data, design, estimates, pipeline
from analyses.figures import case_study, style
from simulations import runner

CASE = ("--part", "case-study")
NAMES = [entry.name for entry in case_study.FIGURES]


@pytest.fixture
def profile(tmp_path, monkeypatch):
    """The smoke profile, moved to an empty folder, with no data anywhere and no downloads."""
    profile = replace(paths.SMOKE, results=tmp_path / "results", build=tmp_path / "build")
    monkeypatch.setattr(paths, "SMOKE", profile)
    monkeypatch.setattr(paths, "DOWNLOADS", tmp_path / "downloads")
    monkeypatch.setenv(paths.PROFILE_VARIABLE, "smoke")
    monkeypatch.setenv(data.OFFLINE_VARIABLE, "1")
    monkeypatch.delenv(paths.DATA_VARIABLE, raising=False)
    return profile


@pytest.fixture
def cells(profile, monkeypatch):
    rng = np.random.default_rng(8)
    genes, hours = comparison.published_hyperparameters().index, pd.Series(rng.uniform(size=480))
    curves = 4 + np.sin(5 * hours.to_numpy()[:, None] + np.arange(len(genes)))
    phase = pd.Series(rng.choice(list(style.PHASES), len(hours)))
    cells = data.Cells(pd.DataFrame(rng.normal(curves, 0.5), columns=genes), hours, phase)
    monkeypatch.setattr(data, "load", lambda download=False: cells)
    return design.select(cells, profile)


@pytest.fixture
def fitted(cells, monkeypatch):
    """The samplers asked for so far. Gibbs does NUTS's work too, which saves compiling it."""
    asked, fit = [], design.fit

    def by_gibbs(cells, how, **options):
        asked.append(how.sampler)
        return fit(cells, replace(how, sampler="gibbs", seed=len(asked)), **options)

    monkeypatch.setattr(design, "fit", by_gibbs)
    return asked


def test_the_steps_run_from_nothing(profile, fitted):
    assert main(["reproduce", *CASE]) == 0
    assert not pipeline.load(profile).refitted
    stored = {path: path.read_bytes() for path in profile.results.rglob("*.*")}
    assert (main(["refit", *CASE]), main(["figures", *NAMES])) == (0, 0)
    assert fitted == ["gibbs", "nuts", "gibbs"]
    assert pipeline.load(profile).refitted
    assert {path: path.read_bytes() for path in profile.results.rglob("*.*")} == stored
    assert {path.name for path in profile.figures.iterdir()} == {
        f"fig-{name}.{kind}" for name in NAMES for kind in ("png", "pdf")
    }


def test_reproduce_resumes_once_and_then_starts_from_nothing(profile, fitted, monkeypatch):
    estimate = estimates.estimate

    def interrupted(cells, sampler, *args, **options):
        if sampler == "nuts":
            raise KeyboardInterrupt
        return estimate(cells, sampler, *args, **options)

    with monkeypatch.context() as patch:
        patch.setattr(estimates, "estimate", interrupted)
        with pytest.raises(KeyboardInterrupt):
            pipeline.reproduce(profile)
    assert not profile.results.exists()
    pipeline.reproduce(profile)
    assert fitted == ["gibbs", "nuts"]
    pipeline.reproduce(profile)
    assert fitted == ["gibbs", "nuts", "gibbs", "nuts"]


def test_refit_fails_on_one_wrong_stored_row(profile, fitted, capsys):
    pipeline.reproduce(profile, ("gibbs",))
    record = pipeline.stored("gibbs", profile)
    record.table.loc[3, "mean"] += 0.2
    records.write(record, profile.results / pipeline.FOLDER / "gibbs")
    assert main(["refit", *CASE]) == 1
    assert f"at x[{record.table.loc[3, 'label']}]" in capsys.readouterr().err


def test_a_changed_prior_makes_the_results_stale(monkeypatch):
    pipeline.stored("nuts", paths.FULL)
    monkeypatch.setitem(design.PRIORS, "rho", (0.5, 0.1))
    with pytest.raises(records.RecordError, match=r"another design.*make reproduce"):
        pipeline.stored("nuts", paths.FULL)


def test_without_data_the_stored_results_are_shown_with_a_notice(profile, capsys):
    for step in (["reproduce", *CASE], ["refit", *CASE], ["figures", *NAMES]):
        assert main(step) == 0
    assert str(paths.DOWNLOADS / data.FILE) in capsys.readouterr().err
    study = pipeline.load(profile)
    assert (study.cells, study.refitted) == (None, False)
    assert imread(profile.figures / "fig-8.png").std() > 0


def test_without_data_the_results_cannot_be_reproduced(profile, monkeypatch, capsys):
    monkeypatch.setenv(paths.PROFILE_VARIABLE, "full")
    monkeypatch.setattr(runner, "run", lambda *_, **__: pytest.fail("the study was started"))
    assert main(["reproduce"]) == 1
    assert "data are not available" in capsys.readouterr().err


def test_figure_8_shows_each_cells_shift_under_its_phase(profile, cells, fitted):
    pipeline.reproduce(profile)
    x = estimates.rows(pipeline.stored("gibbs", profile), "x")["mean"].to_numpy()
    points = np.column_stack([cells.hours, x - cells.hours])
    drawn = {dots.get_label(): dots for dots in case_study.shifts(profile).axes[0].collections}
    for phase, look in style.PHASES.items():
        np.testing.assert_allclose(drawn[look.label].get_offsets(), points[cells.phase == phase])


def test_only_smoke_figures_are_marked(profile):
    full, smoke = (imread(io.BytesIO(figures.png("9", p))) for p in (paths.FULL, profile))
    reddish = [
        ((p[..., 0] - p[..., 1] > 0.15) & (abs(p[..., 1] - p[..., 2]) < 0.1)) for p in (full, smoke)
    ]
    assert reddish[0].mean() < 0.001 < 0.01 < reddish[1].mean()


def test_z_scores_use_both_fits_errors():
    def record(mean, sd, ess):
        row = {"variable": ["x"], "label": ["a"], "mean": mean, "sd": sd, "ess_bulk": ess}
        return records.Record(pd.DataFrame(row), {}, {})

    z = comparison.z_scores(record(2.0, 3.0, 100), record(1.0, 8.0, 400), "x")
    assert z["a"] == pytest.approx(1 / 0.5)


def test_unknown_names_are_reported(profile, monkeypatch, capsys):
    assert main(["figures", "99"]) == 1
    assert "no figure '99'" in capsys.readouterr().err
    monkeypatch.setenv(paths.PROFILE_VARIABLE, "tiny")
    assert main(["figures"]) == 1
    assert "got 'tiny'" in capsys.readouterr().err
