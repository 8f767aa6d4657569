"""A study small enough to run in a test, with its results in a temporary folder."""

from dataclasses import replace

import pytest

from analyses import paths
from analyses.study import design

from .support import few_jobs


@pytest.fixture
def profile(tmp_path, monkeypatch):
    """The smoke profile in an empty folder, whose design is three units of a few small fits."""
    profile = replace(paths.SMOKE, results=tmp_path / "results", build=tmp_path / "build")
    monkeypatch.setattr(paths, "SMOKE", profile)
    monkeypatch.setenv(paths.PROFILE_VARIABLE, "smoke")

    def jobs(profile, trials=None):
        units = [("se", "hsgp"), ("se", "hsgp_independent"), ("matern32", "hsgp")]
        return [job for unit in units for job in few_jobs(*unit, trials or 2, draws=400)]

    monkeypatch.setattr(design, "jobs", jobs)
    return profile


@pytest.fixture
def fitted(monkeypatch):
    """The keys of the fits made so far in this process."""
    from simulations import fitting

    keys, fit_batch = [], fitting.fit_batch

    def counted(jobs):
        keys.extend(job.key for job in jobs)
        return fit_batch(jobs)

    monkeypatch.setattr(fitting, "fit_batch", counted)
    return keys
