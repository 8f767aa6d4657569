"""Small jobs, and a comparison of their records."""

from dataclasses import replace

import numpy as np

from simulations import records
from simulations.jobs import Job, Unit
from simulations.methods import ARMS
from simulations.scenarios import SCENARIOS


def few_jobs(scenario="se", method="hsgp", trials=2, n=30, d=3, draws=100):
    short = replace(ARMS[method].method, draws=draws, tune=draws // 2, max_thin=1)
    n_basis = 22 if short.takes_basis_size else None
    return [Job(Unit(SCENARIOS[scenario], short), n, d, trial, n_basis) for trial in range(trials)]


def assert_same_scores(jobs, first, second):
    for job in jobs:
        a, b = (records.read(job, folder) for folder in (first, second))
        assert a.scores.keys() == b.scores.keys() == {"x", "rho", "alpha", "sigma"}
        for name in a.scores:
            np.testing.assert_array_equal(a.scores[name], b.scores[name], job.key)
