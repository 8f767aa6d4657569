"""The Python call that repeats a fit."""

import json
from typing import Any

import numpy as np

from ..core.priors import PARAMETERS
from ..io.reading import prepare
from ..posterior.draws import Posterior
from .calls import one_number, written

_LISTED_GENES = 30


def of_fit(fit: Posterior) -> str:
    recorded = fit.method == "vi" or "tuning" in fit.idata.attrs
    return _of_fit(fit) + ("" if recorded else "\n# Add tune and target_accept, if you gave them.")


def _of_fit(fit: Posterior) -> str:
    data, record = fit.data, prepare.recorded(fit.idata.attrs)
    sd = "None" if data.x_sd is None else one_number(data.x_sd, "x_sd")
    if not record:
        labels = {"x_obs": "x_obs", "x_sd": sd}
        labels = labels if data.x_interval is None else {"x_interval": "(low, high)"}
        return written("fit", "y", labels | _options(fit))
    given = {} if record.get("time") else {"interval": "(low, high)"}
    ways = ("time", "stages", "time_pattern", "layer", "log1p", "missing")
    given |= {name: repr(record[name]) for name in ways if record.get(name)}
    if data.x_interval is None:
        given["time_sd"] = sd.replace("x_sd", "time_sd")
    genes = data.outputs.tolist()
    given["outputs"] = repr(genes) if len(genes) <= _LISTED_GENES else "genes"
    return written("fit_anndata", "adata", given | _options(fit))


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
