import numpy as np
import pandas as pd
import pytest

from latent_hsgp.core.labels import Labels
from latent_hsgp.trajectory.preprocessing import covariates

from ..support import run
from . import simulate


def read(values):
    """The first half of the samples is from one time, and the second from another."""
    table = pd.DataFrame({"patient": values})
    time = (np.arange(len(table)) >= len(table) / 2).astype(float)
    (term,), cautions = covariates.choose(table, Labels(time))
    return term, covariates.notes([term], table), cautions


@pytest.mark.parametrize(
    "codes",
    [
        np.tile(np.arange(1, 9), 2),
        np.tile(np.arange(1.0, 9), 2)[:-1],
        np.tile([1043, 2210, 17, 560, 9001, 333], 2),
        np.tile(np.arange(101, 141), 2),
        np.random.default_rng(0).integers(1, 61, 2000),
    ],
)
def test_numbered_patients_are_categories(codes):
    term, (note,), cautions = read(codes)
    assert len(term.levels) == len(set(codes))
    assert f"{len(term.levels)} categories" in note
    assert not cautions


def test_amounts_stay_amounts(rng):
    for values in (rng.integers(20, 80, 16), rng.poisson(3000, 5000), rng.normal(size=16)):
        term, _, cautions = read(values)
        assert term.levels is None
        assert not cautions


def test_the_doubt_is_named(rng):
    term, _, (caution,) = read(rng.choice(rng.integers(1000, 9999, 30), 600))
    assert term.levels is None
    assert "repeat as codes do" in caution


def test_numbers_and_names_give_one_result(rng):
    day, patient = np.repeat([0.0, 30.0], 8), np.tile(np.arange(8), 2)
    counts = simulate.null_counts(rng, day, genes=200)[0]
    counts = rng.poisson(counts * rng.lognormal(0, 0.8, (8, 200))[patient])
    numbered, named = (run(counts, day, covariates=c) for c in (patient + 1, patient.astype(str)))
    pd.testing.assert_frame_equal(numbered.genes, named.genes)
    assert any("8 categories" in note for note in numbered.notes)
