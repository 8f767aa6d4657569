"""The result of ``pseudotime``."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.labels import Labels
from . import inputs, plots, reference, report, verdict
from .conditions import Comparison, plot_progress
from .genes import Trends
from .lineages import Lineages
from .model.estimate import Evidence
from .preprocessing.expression import Expression
from .reference import Prediction, ReferenceModel
from .verdict import PseudotimeWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Pseudotime:
    """When each cell was (``time``), how far along it is (``pseudotime``), and its ``genes``.

    ``evidence`` says how much the genes add to the labels, and ``verdict`` says it in words.
    """

    time: pd.DataFrame  #: when: ``mean``, ``sd``, ``q05`` and ``q95`` on the label's clock
    pseudotime: pd.DataFrame  #: how far along: the same columns, in the label's units
    evidence: Evidence  #: how much the genes add to the labels
    notes: list[str]  #: what was decided about the data
    cautions: list[str]  #: reasons for doubt, each of which was also a warning
    settings: dict[str, Any]  #: the seed, the columns named, and what the method chose
    labels: Labels
    trends: Trends
    reference: ReferenceModel
    #: The pseudotime from the genes alone, out of fold, and ``p_mislabelled``, the probability that
    #: the cell's label is wrong. None in a result of format 1.
    label_free: pd.DataFrame | None = None
    #: The conditions' timing and genes, which ``conditions`` and ``condition_genes`` show.
    comparison: Comparison | None = None
    #: The fates, splits and curves of the lineages. None unless ``lineages`` was given.
    lineages: Lineages | None = None
    #: The data, for plots. It is not saved.
    expression: Expression | None = None
    #: The AnnData's ``obs``, or the DataFrame, whose columns can colour plots. It is not saved.
    obs: pd.DataFrame | None = None

    @property
    def genes(self) -> pd.DataFrame:
        """A row for every gene: its ``q_value``, ``effect``, ``direction``, ``peak`` and more."""
        return self.trends.table

    @property
    def conditions(self) -> pd.DataFrame | None:
        """Each condition's ``rate`` and ``delay`` against the control; None without ``condition``.

        Each has a 90% interval, and ``p_value`` tests for no difference in timing.
        """
        return None if self.comparison is None else self.comparison.table()

    @property
    def condition_genes(self) -> pd.DataFrame | None:
        """By condition and gene: ``q_value`` and log2 ``effect`` of a difference beyond timing."""
        return None if self.comparison is None else self.comparison.gene_table(self.genes.index)

    @property
    def fates(self) -> pd.DataFrame | None:
        """With ``lineages``, each cell's probability of each lineage, out of fold."""
        return None if self.lineages is None else self.lineages.fates

    @property
    def branches(self) -> pd.DataFrame | None:
        """With ``lineages``, each split's ``time``, its 90% interval, and the lineages it parts."""
        return None if self.lineages is None else self.lineages.branches

    @property
    def lineage_genes(self) -> pd.DataFrame | None:
        """With ``lineages``, how each gene differs between them, and from when."""
        return None if self.lineages is None else self.lineages.genes

    @property
    def fate_shares(self) -> pd.DataFrame | None:
        """With ``lineages`` and ``condition``, each lineage's share against the control's."""
        return None if self.lineages is None else self.lineages.shares

    @property
    def verdict(self) -> str:
        """What was found, whether to trust it, and what to do next; then each caution."""
        return " ".join([str(verdict.judge(self)), *self.cautions])

    def curves(
        self, genes: Any = None, grid: ArrayLike | None = None, *, over: str = "pseudotime"
    ) -> pd.DataFrame:
        """Return each gene's mean over time, with a pointwise 90% band.

        Parameters
        ----------
        genes
            A name or several. By default, all the genes.
        grid
            The times. By default, 65 that span the cells.
        over
            ``"pseudotime"``, whose own uncertainty the band includes, or ``"label"``.

        Returns
        -------
        pandas.DataFrame
            A long table of ``gene``, the time (named as ``over``), ``mean``, ``q05`` and ``q95``.
            Where the path branches, there is a curve over pseudotime for each ``lineage``.
        """
        if self.lineages is not None and self.lineages.trends and over == "pseudotime":
            return self.lineages.curves(genes, grid)
        return self.trends.curves(genes, grid, over=over)

    def predict(
        self,
        data: Any,
        time: Any = None,
        time_sd: Any = None,
        *,
        interval: tuple[Any, Any] | None = None,
        stages: Mapping[Any, Any] | None = None,
        depth: Any = None,
        covariates: Any = None,
        components: Any = None,
        layer: str | None = None,
        align: bool = True,
    ) -> Prediction:
        """Stage new samples against this time course, from any platform.

        The arguments are those of ``pseudotime``, and labels are optional. Genes are matched by
        name, and one that is absent counts as missing. What the fit was told by the name of a
        column, apart from the labels, is looked up under the same name. ``time_sd`` is by
        default the fit's own, if that was one number.

        Parameters
        ----------
        align
            Whether to put the samples on the reference's scale if they are not on it, and to leave
            intervals open beyond its ends. If not, the values are used as they are.

        Returns
        -------
        Prediction
            It unpacks as ``time, pseudotime, far``. Its ``label_free`` is the stage.

        Warns
        -----
        PseudotimeWarning
            For each of the prediction's ``cautions``, such as samples beyond the reference's ends.
        """
        given = {"depth": depth, "covariates": covariates, "components": components}
        if inputs.is_anndata(data) or isinstance(data, pd.DataFrame):
            given = {k: self.settings.get(k) if v is None else v for k, v in given.items()}
        if layer is None and inputs.is_anndata(data):
            layer = self.settings.get("layer")
        if time is not None and time_sd is None and self.labels.sd is not None:
            if len(sds := set(self.labels.sd[self.labels.labelled])) > 1:
                raise InputError(
                    "is needed with time, because the fit has no single one", argument="time_sd"
                )
            time_sd = sds.pop()
        new = inputs.gather(
            data,
            [],
            time=time,
            time_sd=time_sd,
            interval=interval,
            period=self.labels.period,
            stages=stages,
            layer=layer,
            **given,
        )
        placed, cautions = reference.place(self, new, align=align)
        for caution in cautions:
            warnings.warn(caution, PseudotimeWarning, stacklevel=2)
        return placed

    def plot_labels(
        self,
        ax: "Axes | None" = None,
        *,
        estimate: str = "pseudotime",
        color: Any = None,
        data: Any = None,
    ) -> "Axes":
        """Plot each cell's estimate against its label, with a ring on each suspect label.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.
        estimate
            ``"pseudotime"``, ``"time"`` or ``"label_free"``.
        color
            What colours the cells: a column of ``obs`` or of the DataFrame, or a value per cell.
        data
            The fitted data, in which a loaded result looks ``color`` up.

        Returns
        -------
        The Axes.
        """
        return plots.labels(self, estimate, ax, color, data)

    def plot_genes(
        self,
        genes: Any = None,
        ax: Any = None,
        *,
        data: Any = None,
        depth: Any = None,
        color: Any = None,
        over: str = "pseudotime",
    ) -> Any:
        """Plot genes' curves and 90% bands over their cells.

        Parameters
        ----------
        genes
            Names. By default, the top genes.
        ax
            An Axes for each gene, or one for them all. By default, panels of a new figure.
        data, depth
            The fitted data, and their ``depth`` if that was an array. Without them a loaded result
            has no cells to draw.
        color
            What colours the cells, as in ``plot_labels``.
        over
            ``"pseudotime"`` or ``"label"``: what the horizontal axis is.

        Returns
        -------
        ``ax`` if given; else the new Axes, or an array of them for several genes.
        """
        return plots.curves(self, genes, ax, data, depth, color, over)

    def plot_heatmap(
        self, genes: Any = None, ax: "Axes | None" = None, *, sort: bool | None = None
    ) -> "Axes":
        """Plot genes' curves as rows, each scaled from 0 to 1.

        Parameters
        ----------
        genes
            Names, whose order is kept. By default the top 40, in the order of their peaks.
        ax
            Where to draw. By default, on a new figure.
        sort
            True puts named genes in the order of their peaks too.

        Returns
        -------
        The Axes.
        """
        return plots.heat_map(self, genes, ax, sort)

    def plot_fates(
        self, ax: "Axes | None" = None, *, color: Any = None, data: Any = None
    ) -> "Axes":
        """Plot the tree of lineages, with each cell at its pseudotime and between its fates.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.
        color, data
            What colours the cells, as in ``plot_labels``. By default, their probable lineage.

        Returns
        -------
        The Axes.
        """
        return plots.fates(self, ax, color, data)

    def plot_phases(self, genes: Any = None, ax: "Axes | None" = None) -> "Axes":
        """Plot genes' phases and amplitudes on a circle. It needs a ``period``.

        Parameters
        ----------
        genes
            Names. By default, the rhythmic genes. The first 12 are named, and have 90% intervals.
        ax
            Polar Axes; on ordinary ones the circle is unrolled. By default, a new figure.

        Returns
        -------
        The Axes.
        """
        return plots.phases(self, genes, ax)

    def plot_conditions(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each condition's progress: its samples' states on the control's clock, by label.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        The Axes.
        """
        if self.comparison is None:
            raise InputError("There are conditions to plot only if pseudotime is given `condition`")
        return plot_progress(self.comparison, ax, plots.label_name(self))

    def report(self) -> str:
        """One HTML page about the result, which needs no other file and no network."""
        return report.render(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, all or nothing, that ``latent_hsgp.load`` reads.

        Parameters
        ----------
        path
            The file to write, usually ending in ``.nc``.
        overwrite
            Whether to replace a file that exists.
        """
        from . import storage

        storage.save(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        adds = "add to" if self.evidence.informative else "add nothing to"
        return (
            f"<Pseudotime: {len(self.time):,} cells; {len(self.genes):,} genes {adds} the labels>"
        )
