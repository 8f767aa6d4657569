"""A result that an earlier version of its method made is rerun or declared, and never hidden."""

import json
from dataclasses import replace

import pandas as pd
import pytest

from analyses import paths, records, staleness
from analyses.__main__ import main
from analyses.records import Record, RecordError
from analyses.study import design, results
from simulations import probes
from simulations import records as fit_records
from tests.simulations.support import few_jobs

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


def test_results_from_before_versions_open_and_count_as_outdated(profile, jobs):
    path = profile.results / "study" / "se" / "hsgp" / "manifest.json"
    manifest = json.loads(path.read_text())
    del manifest["methods"]
    path.write_text(json.dumps(manifest))
    assert len(results.fits(profile)) == 1
    assert staleness.outdated(profile) == {"study/se/hsgp": "unversioned"}
    record = fit_records.read(jobs[0], profile.fit_records)
    del vars(record)["methods"]
    fit_records.write(record, jobs[0], profile.fit_records)
    assert fit_records.read(jobs[0], profile.fit_records).methods == {}


def test_any_analysis_is_checked_through_its_record(profile, monkeypatch):
    stem, code = profile.results / "mine" / "scores", records.made_by(probes.GIBBS)
    records.write(Record(pd.DataFrame({"a": [1]}), {}, {}, code), stem)
    assert records.read(stem, {}).code == code
    staleness.check(profile)
    change_the_sampler(monkeypatch, [1.0])
    with pytest.raises(RecordError, match="mine/scores"):
        staleness.check(profile)
