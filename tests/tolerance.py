"""What it means for two numbers to agree: up to rounding, or up to Monte Carlo error."""

import numpy as np

#: A normal deviate exceeds this once in 150,000 times, so hundreds can be checked at once.
Z_LIMIT = 4.5
#: The level of every significance test.
P_LIMIT = 1e-4


def assert_close(actual, expected, tolerance=1e-10, *, standard_error=0.0, label=""):
    """Each gap is within ``tolerance`` of the largest expected value, plus ``Z_LIMIT`` errors.

    Unlike ``numpy.testing.assert_allclose``, NaN never passes, and only a scalar broadcasts.
    """
    actual, expected = np.asarray(actual, dtype=float), np.asarray(expected, dtype=float)
    assert actual.size, f"{label}: nothing to compare"
    assert expected.shape in [(), actual.shape], f"{label}: {actual.shape} != {expected.shape}"
    allowed = tolerance * np.abs(expected).max() + Z_LIMIT * np.asarray(standard_error)
    assert np.isfinite(allowed).all(), f"{label}: the allowed gap is not finite"
    gap, allowed = np.broadcast_arrays(np.abs(actual - expected), allowed)
    worst = np.unravel_index(np.argmax(gap - allowed), gap.shape)
    assert (gap <= allowed).all(), (
        f"{label}{list(map(int, worst))}: {actual[worst]:.8g} is off by {gap[worst]:.3g}, "
        f"and {allowed[worst]:.3g} is allowed"
    )
