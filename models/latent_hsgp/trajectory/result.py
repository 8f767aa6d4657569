"""The result of ``pseudotime``."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from ..core.labels import Labels
from . import inputs, reference, report, verdict
from .genes import Trends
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
    #: The data, for plots. It is not saved.
    expression: Expression | None = None

    @property
    def genes(self) -> pd.DataFrame:
        """A row for every gene: its ``q_value``, ``effect``, ``direction``, ``peak`` and more."""
        return self.trends.table

    @property
    def verdict(self) -> str:
        """What was found, whether to trust it, and what to do next; then each caution."""
        return " ".join([str(verdict.judge(self)), *self.cautions])

    def curves(self, genes: Any = None, grid: ArrayLike | None = None) -> pd.DataFrame:
        """The ``mean``, ``q05`` and ``q95`` of each ``gene`` at each ``pseudotime``.

        The band includes the pseudotime's own uncertainty. By default, all the genes.
        """
        return self.trends.curves(genes, grid)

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
    ) -> Prediction:
        """The ``time`` and ``pseudotime`` of new cells, and which of them are ``far`` away.

        The arguments are those of ``pseudotime``, and labels are optional. Genes are matched by
        name, and one that is absent counts as missing. What the fit was told by the name of a
        column, apart from the labels, is looked up under the same name. ``time_sd`` is by
        default the fit's own, if that was one number.

        Warns
        -----
        PseudotimeWarning
            If cells lie far from the fitted ones, have no counts, or lack genes.
        """
        given = {"depth": depth, "covariates": covariates, "components": components}
        if inputs.is_anndata(data) or isinstance(data, pd.DataFrame):
            given = {k: self.settings.get(k) if v is None else v for k, v in given.items()}
        if layer is None and inputs.is_anndata(data):
            layer = self.settings.get("layer")
        if time is not None and time_sd is None and self.labels.sd is not None:
            if len(sds := set(self.labels.sd[self.labels.labelled])) > 1:
                raise ValueError("time_sd is needed with time, because the fit has no single one")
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
        placed, cautions = reference.place(self, new)
        for caution in cautions:
            warnings.warn(caution, PseudotimeWarning, stacklevel=2)
        return placed

    def plot_labels(self, ax: "Axes | None" = None, *, estimate: str = "pseudotime") -> "Axes":
        """Each cell's ``"pseudotime"`` or ``"time"`` against its label."""
        from . import plots

        return plots.labels(self, estimate, ax)

    def plot_genes(
        self, genes: Any = None, ax: Any = None, *, data: Any = None, depth: Any = None
    ) -> Any:
        """Genes' curves and 90% bands, over their cells. By default, the top genes.

        ``ax`` is an Axes for each gene, or one for them all, and is returned. Without it each gene
        gets a panel of a new figure. A loaded result has no cells to draw unless it is given the
        fitted ``data`` again, with their ``depth`` if that was an array.
        """
        from . import plots

        return plots.curves(self, genes, ax, data, depth)

    def plot_heatmap(self, genes: Any = None, ax: "Axes | None" = None) -> "Axes":
        """Genes' curves as rows, in the order of their peaks. By default, the top 40."""
        from . import plots

        return plots.heat_map(self, genes, ax)

    def report(self) -> str:
        """One HTML page about the result, which needs no other file and no network."""
        return report.render(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, all or nothing, that ``latent_hsgp.load`` reads."""
        from . import storage

        storage.save(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        adds = "add to" if self.evidence.informative else "add nothing to"
        return (
            f"<Pseudotime: {len(self.time):,} cells; {len(self.genes):,} genes {adds} the labels>"
        )
