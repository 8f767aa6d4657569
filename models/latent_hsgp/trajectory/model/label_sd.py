"""A check of the labels' stated SD against their scatter about the genes' estimates.

Out of fold, a label's error is independent of the genes' estimate m, so in stated SDs

    E (label - m)^2 = (true SD)^2 + E (m - time)^2.

The left side bounds the true SD from above. Less the genes' own posterior variance it estimates
the true SD, together with any asynchrony, which the genes cannot tell from a label's error.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from ...core.checks import Array
from ...core.labels import Labels
from .crossfit import ModelName
from .settings import Settings
from .states import Grid


class Scatter(NamedTuple):
    """Root mean squares, in units of each label's stated SD."""

    residual: float  #: of the labels about the best base model's estimates
    genes: float  #: of the posterior SD under the curves of the last EM iteration
    n: int  #: the number of independent residuals

    @property
    def implied(self) -> float:
        """The estimate of the true SD."""
        return float(np.sqrt(max(self.residual**2 - self.genes**2, 0)))

    def too_large(self, settings: Settings) -> bool:
        """Whether even the residual is clearly less than the stated SD."""
        return self._bound(settings.sd_check_level) < 1 / settings.sd_check_factor

    def exceeds(self, settings: Settings) -> bool:
        """Whether the residual is clearly more than the stated SD."""
        return self._bound(1 - settings.sd_check_level) > settings.sd_check_factor

    def too_small(self, settings: Settings) -> bool:
        """Whether it is, and the genes are too precise to account for that."""
        return self.exceeds(settings) and self.genes < settings.sd_check_share * self.residual

    def _bound(self, level: float) -> float:
        return float(self.residual * np.sqrt(self.n / chi2.ppf(level, self.n)))


def scatter(
    grid: Grid, posteriors: Mapping[ModelName, Array], labels: Labels, settings: Settings
) -> Scatter:
    """Measure the scatter, given each base model's out-of-fold posteriors of labelled cells."""
    residual = min(
        np.sqrt(np.mean((_residuals(grid, grid.mean(rows), labels.centre) / labels.spread) ** 2))
        for rows in posteriors.values()
    )
    last = posteriors["curves", max(settings.time_iterations)]
    squares = (last * grid.difference(grid.centres, grid.mean(last)[:, None]) ** 2).sum(axis=1)
    genes = np.sqrt(np.mean(squares / labels.spread**2))
    return Scatter(float(residual), float(genes), max(len(squares) - 2, 1))


def _residuals(grid: Grid, estimates: Array, labels: Array) -> Array:
    """Off a cycle, a regression first undoes the estimates' shrinkage."""
    if grid.cyclic:
        return grid.difference(labels, estimates)
    design = np.column_stack([np.ones(len(labels)), estimates])
    return labels - design @ np.linalg.lstsq(design, labels)[0]
