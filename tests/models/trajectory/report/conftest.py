"""Small results, each made once."""

import numpy as np
import pandas as pd
import pytest

import latent_hsgp as lh
from tests.models.report.support import NAMES


@pytest.fixture(scope="package")
def counts():
    """Genes that peak out of order. Cell 0 is mislabelled, 1 to 10 unlabelled, and 11 empty."""
    rng = np.random.default_rng(0)
    day = np.resize([1.0, 2.0, 3.0], 150)
    state = rng.normal(day, 0.2)
    state[0], day[1:11] = 3.2, np.nan
    peaks = np.array([3, 1, 2, 2.5, 1.5, 0.5, 3.5, 2.2])
    depth = rng.uniform(0.5, 2, 150)
    values = rng.poisson(depth[:, None] * (1 + 40 * np.exp(-((state[:, None] - peaks) ** 2))))
    values[11] = depth[11] = 0
    genes = [*NAMES, "$x^$", "_e", "f", "g", "h"]
    frame = pd.DataFrame(values, [f"<i>c{k}" for k in range(150)], genes)
    return frame.assign(day=day, size=depth)


@pytest.fixture(scope="package")
def captured(counts):
    with pytest.warns(lh.PseudotimeWarning, match="No counts|mislabelled"):
        return lh.pseudotime(counts, "day", depth="size", seed=3, progress=False)


@pytest.fixture(scope="package")
def cyclic():
    rng = np.random.default_rng(0)
    hour = rng.uniform(0, 24, 60)
    values = np.cos(hour[:, None] * np.pi / 12 - np.arange(5)) + rng.normal(0, 0.1, (60, 5))
    label = rng.normal(hour, 2) % 24
    return lh.pseudotime(values, label, 2, period=24, seed=0, progress=False)
