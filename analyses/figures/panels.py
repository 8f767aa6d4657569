"""The two panels in which a summary's effects are drawn, and the frame around them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..paths import Profile
from ..summaries import catalogue, effects, pipeline, settings
from ..summaries.catalogue import Summary
from ..summaries.evidence import Evidence, NotComputedError, hsgp_series
from . import style
from .style import Look

LABELS = {
    **style.PARAMETERS,
    "x": "Latent input $x$",
    "abs_bias": "Absolute bias",
    "sd": "Posterior SD",
    "score": r"$\log\gamma$ minus threshold",
    "r_hat": r"$\hat R$",
    "ess_bulk": "Bulk ESS",
    "ess_tail": "Tail ESS",
}
#: For the caption of a figure with a panel ``by_outputs``.
KEY = (
    "Points and bars are the summary model's means and 95% intervals, and "
    "grey dashes are the raw means."
)
_RAW: Any = {"marker": "_", "color": style.GUIDE, "ms": 7, "linestyle": "none", "zorder": 1}


def looks(scenario: str) -> dict[str, Look]:
    """The look of each series that the paper compares, in the order in which they are drawn."""
    sized = zip(hsgp_series(scenario), style.BASIS_SHADES, "oDP", strict=True)
    exact, *others = (
        style.METHODS[method] for method in ("exact", "hsgp_auto", "vi", "vi_fixed", "vi_fair")
    )
    return {look.label: look for look in (exact, *(Look(*each) for each in sized), *others)}


def legend(figure: Figure, handles: Sequence[Any]) -> None:
    columns = len(handles) if len(handles) <= 5 else 3
    figure.legend(
        handles=handles,
        loc="outside upper center",
        ncols=columns,
        handletextpad=0.25,
        columnspacing=0.7,
    )


def keys(shown: Iterable[Look]) -> list[Line2D]:
    return [
        Line2D([], [], color=look.colour, marker=look.marker, ms=5, lw=0, label=look.label)
        for look in shown
    ]


class Sheet:
    """A figure of one scenario's summaries, which says on its face if any is amiss."""

    def __init__(self, profile: Profile, scenario: str, methods: Sequence[str]) -> None:
        self.evidence, self.scenario = Evidence(profile), scenario
        self._failed = int(self.evidence.fits(scenario, *methods)["error"].notna().sum())
        self._looks, self._drawn = looks(scenario), set[str]()
        self._fitted = self._unfitted = self._unconverged = 0

    def effects(self, n: int, variable: str, response: str) -> pd.DataFrame:
        """A summary's effects, or only its raw means if it has not been fitted."""
        summary = Summary(self.scenario, n, variable, response)
        try:
            record = pipeline.stored(self.evidence, summary)
        except NotComputedError:
            self._unfitted += 1
            table = effects.raw(catalogue.aggregated(self.evidence, summary))
            return table.assign(**dict.fromkeys(effects.ESTIMATES, np.nan))
        self._fitted += 1
        self._unconverged += not record.facts["r_hat_max"] <= settings.RHAT_LIMIT
        return record.table

    def by_outputs(self, axes: Axes, table: pd.DataFrame, along: str = "d") -> None:
        """Each series side by side, at each D or each value of another column."""
        cells = table.dropna(subset="d")
        levels, groups = sorted(cells[along].unique()), self._groups(cells)
        for place, (look, rows) in enumerate(groups):
            x = rows[along].map(levels.index) + 0.135 * (place - (len(groups) - 1) / 2)
            if rows["estimate"].isna().all():
                axes.plot(x, rows["raw"], look.marker, color=look.colour, ms=4.5, mfc="none")
                continue
            axes.plot(x, rows["raw"], **_RAW)
            axes.vlines(x, rows["low"], rows["high"], look.colour, linewidth=1.2)
            axes.plot(x, rows["estimate"], look.marker, color=look.colour, ms=3.5, label=look.label)
        axes.set_xticks(range(len(levels)), [f"{level:g}" for level in levels])
        if axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
            axes.set_xlabel({"d": "Outputs $D$", "n": "Observations $N$"}[along])
        axes.set_xlim(-0.5, len(levels) - 0.5)
        axes.grid(axis="y", color="#E8E8E8", linewidth=0.6)
        axes.set_axisbelow(True)

    def across(self, axes: Axes, table: pd.DataFrame, along: str = "truth") -> None:
        """Each series' raw means in the bins, under its smooth or, without one, joined up."""
        for look, rows in self._groups(table.dropna(subset="bin").sort_values("bin")):
            smooth = "estimate" in rows and rows["estimate"].notna().any()
            marks: Any = {"color": look.colour, "marker": look.marker, "ms": 3, "mfc": "none"}
            axes.plot(rows[along], rows["raw"], **marks, mew=0.6, lw=0 if smooth else 1)
            if smooth:
                axes.plot(rows[along], rows["estimate"], color=look.colour, lw=1.3)
                band = rows[along], rows["low"], rows["high"]
                axes.fill_between(*band, color=look.colour, alpha=0.18, lw=0)

    def finish(self, figure: Figure) -> Figure:
        handles = keys(look for name, look in self._looks.items() if name in self._drawn)
        if self._fitted:
            handles.append(Line2D([], [], **_RAW, label="Raw mean"))
        legend(figure, handles)
        models = f"of the {self._fitted + self._unfitted} summary models"
        notes = {
            f"{models} not computed yet: open points are raw means": self._unfitted,
            f"{models} with an R-hat above {settings.RHAT_LIMIT}": self._unconverged,
            "of the fits failed, with no value to show": self._failed,
        }
        if lines := [f"{count} {note}" for note, count in notes.items() if count]:
            figure.supxlabel("\n".join(lines), color=style.ALERT, size=8, weight="bold")
        return figure

    def _groups(self, table: pd.DataFrame) -> list[tuple[Look, pd.DataFrame]]:
        present = set(table["series"])
        self._drawn |= present
        return [
            (look, table[table["series"] == name])
            for name, look in self._looks.items()
            if name in present
        ]
