"""Numbers that stand for a missing value."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from latent_hsgp.io.reading import sentinels

from .support import load

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(np.exp(RNG.normal(3, 2, 200)) * RNG.gamma(5, 0.2, (60, 200)))
CT = RNG.normal(24, 3, COUNTS.shape).round(2)
LOST = RNG.random(COUNTS.shape) < 0.05


@pytest.mark.parametrize(
    ("values", "code"),
    [
        *((CT, code) for code in (99, 999, 999.9, 9999, -99, -999, 1e30)),
        *((COUNTS, code) for code in (-1, -9, 999, -9999, -(2**31))),
        ((CT - 24).astype(np.float32), -999.9),
    ],
)
@pytest.mark.parametrize("layout", [np.array, sparse.csc_array])
def test_a_code_becomes_nan(values, code, layout):
    coded, warnings = layout(np.where(LOST, code, values)), []
    blanked = sentinels.blank_values(coded, sentinels.in_values(coded, warnings))
    blanked = blanked.toarray() if sparse.issparse(blanked) else blanked
    np.testing.assert_array_equal(blanked, np.where(LOST | (values == code), np.nan, values))
    assert len(warnings) == 1


@pytest.mark.parametrize("code", [0, -1, 1000])
def test_a_number_that_may_be_a_code_is_kept_and_named(code):
    warnings = []
    assert not sentinels.in_values(np.where(LOST, code, CT), warnings)
    assert f"The value {code} recurs" in warnings[0]


def test_measurements_are_left_alone():
    low = RNG.poisson(0.3, (60, 200))
    cpm = 1e6 * low / low.sum(axis=1, keepdims=True)
    topped = np.minimum(COUNTS, 700)
    topped[0, 0] = 999
    percent = RNG.integers(0, 100, (60, 20))
    for values in (COUNTS, CT, np.log2(COUNTS + 0.5), np.log2(1 + cpm), topped, percent, low - 1):
        warnings = []
        assert not sentinels.in_values(values, warnings)
        assert not warnings


@pytest.mark.parametrize(
    ("others", "label", "outcome"),
    [
        ([0, 1, 7], 999, "blank"),
        ([0, 600, 1440], -99, "blank"),
        ([0, 1, 7], -(2**31), "blank"),
        ([0, 1, 7], 99, "warning"),
        ([0, 600, 1440], 999, "warning"),
        ([10, 11, 12], -1, "warning"),
        ([0, 1, 7], -1, "note"),
        ([-2, 0, 1], -1, "silent"),
        ([33, 66, 132], 99, "silent"),
    ],
)
def test_a_label_that_is_or_may_be_a_code(others, label, outcome):
    time, notes, warnings = np.repeat([label, *others], 3).astype(float), [], []
    read = sentinels.blank_labels(time, notes, warnings)
    np.testing.assert_array_equal(read[:3], np.nan if outcome == "blank" else label)
    np.testing.assert_array_equal(read[3:], time[3:])
    assert (len(notes), len(warnings)) == (outcome == "note", outcome in ("blank", "warning"))


def test_fit_reads_codes_as_missing_too(tmp_path):
    table = pd.DataFrame(np.where(LOST, 999, CT)[:, :5]).add_prefix("G")
    table.assign(hours=[-999, *range(59)]).to_csv(tmp_path / "ct.csv")
    cells, notices = load(tmp_path / "ct.csv")
    np.testing.assert_array_equal(cells.y.isna(), LOST[:, :5])
    assert list(np.flatnonzero(~cells.labelled)) == [0]
    assert "The value 999 was taken to mark a missing value" in notices
