"""Samples at the ends of the reference, whose times are only bounded on one side."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array
from ..experiment import named
from ..model.states import COLUMNS
from .staging import Staging

#: An end is taken as passed if the genes' trends put this share of the samples beyond it, or if
#: this share of at least ``_SEVERAL`` samples reach it.
_BEYOND, _MOST, _SEVERAL = 0.05, 0.7, 5
#: Under a precise reference this share is enough. It is twice what its own samples would give.
_FEW_BEYOND = 0.01


class End(NamedTuple):
    """The first or the last time of the reference, and the N new samples' relation to it."""

    sign: int  #: -1 for the start, and 1 for the end
    time: float
    reached: np.ndarray  #: (N,) the samples that cannot be told from ones beyond it
    #: Whether there is evidence that some are beyond it. Samples from the reference's own range
    #: reach its ends too, and need no warning.
    passed: bool

    @property
    def column(self) -> int:
        """The position in ``COLUMNS`` of the quantile on this side."""
        return COLUMNS.index("q05" if self.sign < 0 else "q95")

    @property
    def bound(self) -> float:
        """The value of that quantile in an open interval."""
        return self.sign * np.inf

    def describe(self, cells: pd.Index) -> str:
        """Say which of the ``cells`` reach this end, and what follows."""
        side, name = ("before", "start") if self.sign < 0 else ("after", "end")
        return (
            f"At the edge of the reference, and perhaps {side} its {name} ({self.time:.4g}), "
            f"{'is' if self.reached.sum() == 1 else 'are'} {named(cells[self.reached])}. How far "
            f"{side} it cannot be told, so the stage has an interval that is open on that side."
        )


def find(
    stage: Array,
    span: tuple[float, float],
    staged: Staging | None,
    placed: np.ndarray,
    far: np.ndarray,
) -> list[End]:
    """Find the samples whose interval reaches an end, or that are far and have passed it.

    Parameters
    ----------
    stage
        (N, COLUMNS) the label-free times.
    span
        The first and last time of the reference.
    staged
        The template's answers, if it was used.
    placed, far
        (N,) which samples have an estimate, and which fit no point of the curves.

    Returns
    -------
    list
        The start and the end.
    """
    beyond, n = np.zeros(len(placed)), placed.sum()
    if staged is not None:
        beyond[placed] = staged.beyond
    precise = staged is not None and staged.precise
    early = placed & (stage[:, COLUMNS.index("q05")] <= span[0])
    late = placed & (stage[:, COLUMNS.index("q95")] >= span[1])
    ends = []
    for sign, time, own, other in ((-1, span[0], early, late), (1, span[1], late, early)):
        reached = own | (far & (beyond == sign))
        reached |= placed & (staged is not None and staged.outside == sign)
        outside = (reached & (beyond == sign)).sum() > n * (_FEW_BEYOND if precise else _BEYOND)
        crowded = (own & ~other).sum() > _MOST * n and (precise or n >= _SEVERAL)
        aligned = staged is not None and staged.aligned
        ends.append(End(sign, time, reached, bool(outside or crowded or aligned)))
    return ends
