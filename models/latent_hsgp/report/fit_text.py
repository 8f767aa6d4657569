"""The words of a fit's report: its opening verdict, and the Python call that repeats it."""

import json
from typing import Any, NamedTuple

import numpy as np

from ..core.priors import PARAMETERS
from ..io.reading import prepare
from ..posterior import adequacy, residuals, verdict
from ..posterior.draws import Posterior
from ..posterior.verdict import Diagnosis
from . import scatter
from .layout import counted, number
from .sections import one_number, python_call

_LISTED_GENES = 30
_CAUTIONS: dict[type[Warning], str] = {
    adequacy.BasisWarning: (
        "The curves' flexibility or range does not suit these data, so the intervals may be too "
        "narrow."
    ),
    residuals.NoiseWarning: (
        "Something other than time moves many genes together, such as a batch, a cell type or "
        "sequencing depth. The fit may mistake it for time."
    ),
}


class Opening(NamedTuple):
    """In the words of a Python caller."""

    sentences: list[str]
    cautions: list[str]
    doubtful: bool
    in_full: str  #: the verdict, with its diagnostics


def opening(fit: Posterior) -> Opening:
    """Say what was found, whether to trust it, and what to do next."""
    diagnosis = verdict.diagnosis(fit)
    misfits = {} if diagnosis.suits_data else verdict.misfits(fit)  # which take a while
    in_full = " ".join([verdict.convergence(fit), *misfits.values()])
    sentences = [_found(fit), _trust(fit, diagnosis), _advice(fit, diagnosis)]
    return Opening(
        sentences,
        [_CAUTIONS.get(kind, message) for kind, message in misfits.items()],
        not diagnosis.trusted,
        in_full,
    )


def _found(fit: Posterior) -> str:
    data = fit.data
    cells, genes = counted(len(data.ids), "cell"), counted(len(data.outputs), "gene")
    if data.x_sd is None:
        return f"The curves of {genes} were fitted to {cells}, whose times were given as exact."
    table, span = fit.summary("x"), float(np.median(data.x_sd)) * 3
    period = float(np.ptp(fit.spec.box)) if fit.spec.periodic else None
    move = np.abs(scatter.moves(data.x_obs, table["mean"].to_numpy(), period))
    moved, now, before = (number(np.median(v), span) for v in (move, table["sd"], data.x_sd))
    return (
        f"{cells} were placed in time by {genes}: a typical cell moved {moved} from its label, "
        f"and is uncertain by {now}, against {before} for the label alone."
    )


def _trust(fit: Posterior, diagnosis: Diagnosis) -> str:
    if diagnosis.obstacle == "optimiser":
        return "Do not rely on this yet: the fit was still improving when it stopped."
    if diagnosis.obstacle == "divergences":
        return "Do not rely on this yet: some steps of the fit failed, which can bias it."
    if diagnosis.agrees_on_x and not diagnosis.converged:
        return "The cells' times look stable, but the fit as a whole has not settled."
    if not diagnosis.converged:
        what = "the genes' curves"
        if diagnosis.unsettled_x:
            what = f"the times of {max(diagnosis.unsettled_x, 0.01):.0%} of the cells"
        if diagnosis.obstacle == "modes":
            return f"Do not rely on this: separate runs of the fit disagree about {what}."
        return f"Do not rely on this yet: the fit has not settled on {what}."
    if not diagnosis.suits_data:
        return "The fit has settled, but the model does not suit these data, so treat it with care."
    if fit.method == "vi":
        return "The fit has settled, but this method's intervals are only approximate."
    if diagnosis.chains == 1:
        return "The fit seems to have settled, but a single run is weak evidence of that."
    return (
        f"The fit passed its checks, and {diagnosis.chains} separate runs of it agree, though that "
        "does not prove that the genes follow time."
    )


def _advice(fit: Posterior, diagnosis: Diagnosis) -> str:
    if diagnosis.obstacle == "modes":
        rival = ": order the cells with lh.pseudotime instead" * (fit.data.x_sd is not None)
        return f"A longer run will not help{rival}."
    if diagnosis.obstacle == "optimiser":
        return 'Fit again with method="hsgp".'
    if diagnosis.obstacle == "divergences":
        return "Fit again with a higher target_accept, such as 0.99."
    if not diagnosis.suits_data:
        return "Fit again, with the changes given under “The checks in full” at the end."
    if diagnosis.more_draws_help:
        draws = fit.idata.posterior.sizes["draw"]
        return f"Fit again for longer, with `draws` at {max(4 * draws, 1000)} or more."
    return "Next, see whether genes that you know behave as they should."


def call(fit: Posterior) -> str:
    """Return the Python call that repeats the fit. A bare word stands for unrecorded values."""
    recorded = fit.method == "vi" or "tuning" in fit.idata.attrs
    return _call(fit) + ("" if recorded else "\n# Add tune and target_accept, if you gave them.")


def _call(fit: Posterior) -> str:
    data, record = fit.data, prepare.recorded(fit.idata.attrs)
    sd = "None" if data.x_sd is None else one_number(data.x_sd, "x_sd")
    if not record:
        labels = {"x_obs": "x_obs", "x_sd": sd}
        labels = labels if data.x_interval is None else {"x_interval": "(low, high)"}
        return python_call("fit", "y", labels | _options(fit))
    given = {} if record.get("time") else {"interval": "(low, high)"}
    ways = ("time", "stages", "time_pattern", "layer", "log1p", "missing")
    given |= {name: repr(record[name]) for name in ways if record.get(name)}
    if data.x_interval is None:
        given["time_sd"] = sd.replace("x_sd", "time_sd")
    genes = data.outputs.tolist()
    given["outputs"] = repr(genes) if len(genes) <= _LISTED_GENES else "genes"
    return python_call("fit_anndata", "adata", given | _options(fit))


def _options(fit: Posterior) -> dict[str, str]:
    """What was not chosen automatically, and is not the default."""
    spec, attrs, sizes = fit.spec, fit.idata.attrs, fit.idata.posterior.sizes
    defaults: dict[str, Any] = {"kernel": "se", "method": "hsgp", "sampler": "gibbs"}
    defaults |= {"tails": "normal", "chains": 4, "draws": 1000}
    values = {
        "period": float(np.ptp(spec.box)) if spec.periodic else None,
        "bounds": None if spec.periodic else spec.bounds,
        "kernel": spec.kernel,
        "n_basis": spec.n_basis if fit.method == "hsgp" else None,
        "box": spec.box if fit.method == "hsgp" and not spec.periodic else None,
        "correlated": spec.correlated,
        "noise": spec.noise,
        "n_factors": spec.n_factors or None,
        "tails": spec.tails,
        "method": fit.method,
        "sampler": attrs.get("sampler"),
        "chains": sizes["chain"],
        "draws": sizes["draw"],
        **json.loads(attrs.get("tuning", "{}")),
    }
    automatic = set(fit.automatic)
    if spec.noise == "correlated":  # the options that follow from it are not marked as automatic
        automatic.discard("noise")
        del defaults["tails"]
    if spec.noise == "correlated" or spec.max_asynchrony:
        values["asynchrony"] = bool(spec.max_asynchrony)
    given = {
        name: repr(np.asarray(value).item() if np.isscalar(value) else tuple(map(float, value)))
        for name, value in values.items()
        if value is not None and value != defaults.get(name) and name not in automatic
    }
    priors = [
        f"{name}=({', '.join(map(one_number, getattr(spec.priors, name), ('location', 'scale')))})"
        for name in PARAMETERS
        if f"priors.{name}" not in fit.automatic
    ]
    if priors:
        given["priors"] = f"lh.Priors({', '.join(priors)})"
    return given | ({"seed": str(attrs["seed"])} if "seed" in attrs else {})
