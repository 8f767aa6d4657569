"""When an end of the reference counts as passed."""

import numpy as np
import pytest

from latent_hsgp.trajectory.reference import edges
from latent_hsgp.trajectory.reference.staging import Staging

N, SPAN = 200, (0.0, 10.0)


@pytest.mark.parametrize(
    ("precise", "late", "passed"),
    [(True, 1, False), (True, 4, True), (False, 4, False), (False, 12, True)],
)
def test_fewer_samples_beyond_an_end_are_enough_under_a_precise_reference(precise, late, passed):
    beyond = (np.arange(N) < late).astype(int)
    time, sd, far = np.where(beyond, 10.0, 5.0), np.full(N, 0.1), np.zeros(N, bool)
    stage = np.column_stack([time, sd, time - 0.16, time + 0.16])
    staged = Staging(time, sd, False, precise, far, beyond, 0, [], [])
    start, end = edges.find(stage, SPAN, staged, ~far, far)
    assert (start.passed, end.passed) == (False, passed)
    assert end.reached.sum() == late
