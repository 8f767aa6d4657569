"""What a fit assumed about the labels, and where the genes contradict them."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ..core.errors import counted, quoted
from .inputs import Prepared
from .model.estimate import Estimates
from .model.mislabelling import SUSPECT
from .verdict import NOTHING_ADDED

_NAMED_SUSPECTS = 6
_LEAST_AUC = 0.6
_SURE = 0.95
_ERROR_MODELS = {
    "classical": "measurements, which scatter about the true times (classical error)",
    "berkson": "planned times, about which the true times scatter (Berkson error)",
}


def notes(fit: Estimates, prepared: Prepared, label_error: str) -> list[str]:
    """Name stray suspects, the chosen model of the labels' error, and an SD left unchecked."""
    found = _suspects(fit, prepared) if _are_strays(fit) else []
    scatter, settings = fit.scatter, fit.sample.settings
    if label_error == "auto" and fit.trusted.kind == "measured":
        (other,) = set(_ERROR_MODELS) - {fit.sample.label_error}
        found.append(
            f"The labels were taken for {_ERROR_MODELS[fit.sample.label_error]}. If they are "
            f"{_ERROR_MODELS[other].partition(',')[0]}, set `label_error` to {other}."
        )
    if scatter is not None and scatter.exceeds(settings) and not scatter.too_small(settings):
        found.append(
            f"The labels scatter by {scatter.residual:.1f} of their SDs about the genes' "
            "estimates, which are too vague to check `time_sd`. The intervals of the time rest on "
            "it."
        )
    return found


def cautions(fit: Estimates, prepared: Prepared, clock: np.ndarray | None = None) -> list[str]:
    """The reasons for doubt that the fit itself gives. ``clock`` marks the control's cells."""
    found = [] if fit.evidence.informative else [NOTHING_ADDED]
    found += [] if _are_strays(fit) else _suspects(fit, prepared)
    return found + _stated_sd(fit) + _alike_captures(fit, clock)


def _alike_captures(fit: Estimates, clock: np.ndarray | None) -> list[str]:
    """Name consecutive captures whose label-free estimates have an AUC that is clearly near 0.5.

    The curves must pass through both, and so spread their cells along whatever else varies.
    """
    labels, estimates, pairs = fit.trusted, fit.label_free[:, 0], []
    if labels.kind != "capture" or labels.period is not None or not fit.evidence.informative:
        return []
    if clock is not None:  # other conditions' captures fall anywhere between the control's
        labels, estimates = labels.take(clock), estimates[clock]
    for a, b in pairwise(np.unique(labels.centre[labels.labelled])):
        earlier, later = estimates[labels.centre == a], estimates[labels.centre == b]
        m, n = len(earlier), len(later)
        auc = (rankdata(np.append(later, earlier))[:n].mean() - (n + 1) / 2) / m
        if auc + 1.645 * np.sqrt((m + n + 1) / (12 * m * n)) < _LEAST_AUC:
            pairs.append(f"{a:g} from {b:g}")
    return [
        f"The genes do not tell capture {', nor '.join(pairs)}. There, the order of the cells "
        "may follow something other than time."
    ] * bool(pairs)


def _stated_sd(fit: Estimates) -> list[str]:
    """Say so if the labels scatter about the genes' estimates unlike their SD."""
    scatter, settings = fit.scatter, fit.sample.settings
    if scatter is not None and scatter.too_small(settings):
        return [
            f"`time_sd` looks too small: the labels scatter about {scatter.implied:.1f} times as "
            "far from what the genes say. If so, the intervals of the time are too narrow. Samples "
            "that run ahead of their true time, or behind it, would look the same."
        ]
    if scatter is not None and scatter.too_large(settings):
        return [
            f"`time_sd` looks too large: the genes predict held-out labels to within "
            f"{scatter.residual:.2f} of it, so the labels are given too little weight."
        ]
    return []


def _suspects(fit: Estimates, prepared: Prepared) -> list[str]:
    """Name the labels that are probably wrong, the likeliest first."""
    rows = np.flatnonzero(fit.p_mislabelled > SUSPECT)
    if not len(rows):
        return []
    cells = prepared.experiment.cells[prepared.placed]
    given = prepared.experiment.labels.centre[prepared.placed]
    table = pd.DataFrame({"label": given, "genes": fit.label_free[:, 0]})
    table["unit"] = 0 if prepared.groups is None else prepared.groups
    sets = table.groupby(["label", "unit"])["genes"]
    sizes, medians = sets.transform("size"), sets.transform("median")
    in_set = table.iloc[rows].groupby(["label", "unit"])["genes"].transform("size")
    named, seen = [], set()
    for row in rows[np.argsort(-fit.p_mislabelled[rows], kind="stable")]:
        label, genes, unit = table.iloc[row]
        name = quoted(cells[row])
        if in_set[row] == sizes[row] > _NAMED_SUSPECTS:
            if (label, unit) in seen:
                continue
            seen.add((label, unit))
            whose = "capture" if prepared.groups is None else "group"
            name, genes = f"all {sizes[row]:,.0f} cells of the {whose} of {name}", medians[row]
        named.append(
            f"{name} (label {label:.4g}{f', genes {genes:.3g}' * fit.evidence.informative})"
        )
        if len(named) > _NAMED_SUSPECTS:
            named[-1] = "and more"
            break
    done = "Those labels were set aside: the genes alone place them, and the gene tests omit them."
    if fit.trusted.labelled[rows].any():
        done = "Too few labels would be left without them, so they were used all the same."
    return [
        f"Probably mislabelled, {counted(len(rows), 'sample')} of "
        f"{prepared.labels.labelled.sum():,}: {', '.join(named)}. {done} See p_mislabelled."
    ]


def _are_strays(fit: Estimates) -> bool:
    """Whether the suspects are so few and so unsure that right labels would give them too."""
    p, rate = fit.p_mislabelled[~np.isnan(fit.p_mislabelled)], fit.sample.settings.mislabelling_rate
    return bool((p > SUSPECT).mean() <= rate / 2 and p.max() < _SURE)
