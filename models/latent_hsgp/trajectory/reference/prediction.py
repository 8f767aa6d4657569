"""What ``predict`` returns."""

from typing import TYPE_CHECKING, NamedTuple, Self

import pandas as pd

from ...core.labels import Labels
from ...report import figures
from . import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Released(NamedTuple):
    time: pd.DataFrame
    pseudotime: pd.DataFrame
    far: pd.Series


class Prediction(_Released):
    """The answers for new samples, in the input's order. It unpacks as ``time, pseudotime, far``.

    Attributes
    ----------
    label_free
        The stage: the time that the genes alone give, in the reference's units, as ``mean``,
        ``sd``, ``q05`` and ``q95``. A sample's own label has no part in it.
    time
        The same, combined with the sample's label if it has one. A capture time is its own answer.
    pseudotime
        The state on the fit's pseudotime, which is smoother and less precise than the stage.
    far
        Whether a sample is unlike all the fitted ones, so that its estimate means little.
    edge
        Whether a sample is at or beyond an end of the reference. Its stage is then only a bound,
        with ``q05`` of minus infinity or ``q95`` of infinity. The other two tables are opened
        too if some samples seem to have passed that end, which draws a warning.
    fates
        Each sample's probability of each lineage, if the fit was given ``lineages``, or else None.
        It is NaN for samples that had to be aligned.
    labels
        The new samples' own labels, NaN where there is none.
    span
        The first and last time of the reference; for a cycle, zero and the period.
    aligned
        Whether the values were put on the reference's scale.
    notes, cautions
        What was decided about the data, and the reasons for doubt, each of which was a warning.
    """

    label_free: pd.DataFrame
    edge: pd.Series
    fates: pd.DataFrame | None
    labels: Labels
    span: tuple[float, float]
    aligned: bool
    notes: list[str]
    cautions: list[str]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each sample's stage and 90% interval: against its label, or else in order.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        The Axes.
        """
        ax = figures.axes(ax)
        display.draw(ax, self._stages())
        return ax

    def report(self) -> str:
        """One HTML page about the stages, which needs no other file and no network."""
        return display.page(self._stages(), self.notes, self.cautions)

    def __str__(self) -> str:
        return display.summary(self._stages())

    def __repr__(self) -> str:
        return f"<Prediction: {self}>"

    def _stages(self) -> display.Stages:
        table = self.label_free.assign(edge=self.edge.to_numpy(), far=self.far.to_numpy())
        return display.Stages(table, self.labels.wrapped(), self.span)

    def with_details(self, **details: object) -> Self:
        """Set the attributes that are no part of the tuple, and return the prediction."""
        vars(self).update(details)
        return self
