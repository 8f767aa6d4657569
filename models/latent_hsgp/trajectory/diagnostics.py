"""What a fit assumed about the labels, and where the genes contradict them."""

import numpy as np

from ..core.errors import counted, quoted
from .inputs import Prepared
from .model.estimate import Estimates
from .model.mislabelling import SUSPECT
from .verdict import NOTHING_ADDED

_NAMED_SUSPECTS = 6
_ERROR_MODELS = {
    "classical": "measurements, which scatter about the true times (classical error)",
    "berkson": "planned times, about which the true times scatter (Berkson error)",
}


def notes(fit: Estimates, label_error: str) -> list[str]:
    """A sentence on the model of the labels' error, if it was chosen from the labels."""
    if label_error != "auto" or fit.trusted.kind != "measured":
        return []
    (other,) = set(_ERROR_MODELS) - {fit.sample.label_error}
    return [
        f"The labels were taken for {_ERROR_MODELS[fit.sample.label_error]}. If they are "
        f"{_ERROR_MODELS[other].partition(',')[0]}, set `label_error` to {other}."
    ]


def cautions(fit: Estimates, prepared: Prepared) -> list[str]:
    """The reasons for doubt that the fit itself gives."""
    found = [] if fit.evidence.informative else [NOTHING_ADDED]
    return found + _suspects(fit, prepared)


def _suspects(fit: Estimates, prepared: Prepared) -> list[str]:
    """Name the labels that are probably wrong, the likeliest first."""
    rows = np.flatnonzero(fit.p_mislabelled > SUSPECT)
    if not len(rows):
        return []
    rows = rows[np.argsort(-fit.p_mislabelled[rows], kind="stable")]
    cells, labels = prepared.experiment.cells[prepared.placed], prepared.experiment.labels
    given = labels.centre[prepared.placed]
    named = [
        f"{quoted(cells[row])} (label {given[row]:.4g}"
        + (f", genes {fit.label_free[row, 0]:.3g})" if fit.evidence.informative else ")")
        for row in rows[:_NAMED_SUSPECTS]
    ]
    more = f" and {len(rows) - len(named):,} more" * (len(rows) > len(named))
    done = "Those labels were set aside: the genes alone place them, and the gene tests omit them."
    if fit.trusted.labelled[rows].any():
        done = "Too few labels would be left without them, so they were used all the same."
    return [
        f"Probably mislabelled, {counted(len(rows), 'sample')} of {labels.labelled.sum():,}: "
        f"{', '.join(named)}{more}. {done} See p_mislabelled."
    ]
