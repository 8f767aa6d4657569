"""A result that an earlier version of its method made is rerun or declared, and never hidden."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from analyses import paths, records, staleness
from analyses.__main__ import main
from analyses.records import Record, RecordError
from analyses.study import design, results, tables
from simulations import probes, runner
from simulations import records as fit_records
from simulations.jobs import plan
from tests.simulations.support import few_jobs

RELEASED = Path(__file__).with_name("released")
RESUME = ["study", "resume", "--workers", "0"]


@pytest.fixture
def jobs(profile, monkeypatch):
    jobs = few_jobs(trials=1)
    monkeypatch.setattr(design, "jobs", lambda profile: jobs)
    assert main(RESUME) == 0
    return jobs


def change_the_sampler(monkeypatch, values):
    changed = probes.GIBBS._replace(run=lambda: values)
    monkeypatch.setattr(probes, "GIBBS", changed)
    monkeypatch.setattr(staleness, "PROBES", (changed,))


def test_every_committed_result_is_current_or_declared_outdated():
    staleness.check(paths.FULL)


def test_a_changed_method_fails_the_check_until_its_unit_is_rerun(
    profile, jobs, monkeypatch, capsys, fitted
):
    assert main(["outdated"]) == 0
    change_the_sampler(monkeypatch, [1.0])
    assert (main(["study", "collect"]), main(["outdated"])) == (0, 1)
    assert "study/se/hsgp" in capsys.readouterr().err
    assert main(["outdated", "--declare"]) == main(["study", "status"]) == 0
    assert "An earlier version of their method made 1 of them" in capsys.readouterr().out
    assert list(staleness.declared(profile)) == ["study/se/hsgp"]
    assert len(results.fits(profile)) == 1

    assert main(RESUME) == main(["outdated"]) == 0
    assert fitted == [jobs[0].key]
    assert staleness.declared(profile) == {}
    # The old declaration does not excuse the next change.
    change_the_sampler(monkeypatch, [2.0])
    assert main(["outdated"]) == 1


def test_another_warm_up_leaves_a_unit_readable_but_outdated(profile, jobs):
    unit = jobs[0].unit
    jobs[0] = replace(jobs[0], unit=unit._replace(method=replace(unit.method, tune=60)))
    assert len(results.fits(profile)) == 1
    assert list(staleness.outdated(profile)) == ["study/se/hsgp"]


def test_a_unit_that_both_releases_stored_opens_and_counts_as_outdated():
    profile = replace(paths.FULL, results=RELEASED / "results")
    fits = results.fits(profile)
    assert (len(fits), list(fits)) == (150, list(tables.FIT_COLUMNS))
    assert fits["x_sd"].notna().all()
    assert len(results.bins(profile)) == 1500
    assert staleness.outdated(profile) == {"study/se_n1000/vi_fixed": "unversioned"}


def test_a_released_record_of_a_fit_opens_but_is_not_taken_for_current(tmp_path):
    job = next(job for job in plan(1) if job.key == "se/exact/n20-d5-t0")
    fit_records.path(job, tmp_path).parent.mkdir(parents=True)
    shutil.copy(RELEASED / "fit.npz", fit_records.path(job, tmp_path))
    assert len(fit_records.read(job, tmp_path).scores["x"]) == 20
    assert runner.pending([job], tmp_path) == [job]


def test_any_analysis_is_checked_through_its_record(profile, monkeypatch):
    stem, code = profile.results / "mine" / "scores", records.made_by(probes.GIBBS)
    records.write(Record(pd.DataFrame({"a": [1]}), {}, {}, code), stem)
    assert records.read(stem, {}).code == code
    staleness.check(profile)
    change_the_sampler(monkeypatch, [1.0])
    with pytest.raises(RecordError, match="mine/scores"):
        staleness.check(profile)
