"""The probe that defines the version of the summary model."""

from collections.abc import Iterator

import numpy as np

from simulations.versions import Probe


def _numerics() -> Iterator[float]:
    """The model's own numerics. Its formula, priors and run lengths are part of the design."""
    from . import model

    rng = np.random.default_rng(0)
    yield from model.smooth([0.3])[0]
    yield model.grouped_logp(0.2, 0.9, 3, 0.5, 0.4)
    cells, means, variances = rng.random((3, 4))
    yield model.redraw_cells(cells, means, variances, rng).sum()


SUMMARIES = Probe("summaries", _numerics)
