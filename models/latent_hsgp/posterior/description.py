"""A model's settings in words, with those that were chosen automatically marked."""

from collections.abc import Collection
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from ..core.defaults import MAX_CORRELATED_OUTPUTS, censored_counts
from ..core.observations import Observations
from ..core.priors import PARAMETERS
from ..core.slopes import Slopes
from ..core.spec import Spec
from .draws import Posterior


def settings(
    data: Observations, spec: Spec, method: str, automatic: Collection[str]
) -> dict[str, str]:
    """Each setting under the name of its argument."""
    n, d = data.y.shape
    missing = int(np.isnan(data.y).sum())
    found = {
        "data": f"{n:,} observations of {d:,} outputs, {missing:,} values missing",
        "x_sd": "none: the inputs are exact" if data.x_sd is None else _spread(data.x_sd),
        "method": method,
    }
    if data.x_interval is not None:
        found["x_sd"] = (
            f"none: the labels are intervals, {_spread(np.ptp(data.x_interval, 1))} long"
        )
    hidden = {"priors", "output_scale", "slopes"} | (
        set() if method == "hsgp" else {"box", "n_basis"}
    )
    for field in fields(spec):
        value = getattr(spec, field.name)
        if field.name not in hidden and (field.default is MISSING or value != field.default):
            found[field.name] = _text(value)
    for name in PARAMETERS:
        location, scale = spec.priors.per_output(name, d)
        family = "normal" if name == "mu" else "positive normal"
        found[f"priors.{name}"] = f"{family}, location {_spread(location)}, scale {_spread(scale)}"
    if spec.slopes:
        found["dy"] = _slopes(spec.slopes)
    for name in found.keys() & set(automatic):
        found[name] += " (automatic)"
    if "correlated" in automatic and not spec.correlated and d > MAX_CORRELATED_OUTPUTS:
        found["correlated"] += (
            f": {d:,} outputs are too many for correlations, which are modelled up to "
            f"{MAX_CORRELATED_OUTPUTS} unless asked for"
        )
    if "priors.sigma" in automatic and (censored := np.count_nonzero(censored_counts(data))):
        found["priors.sigma"] += f": narrow for {censored} outputs with many zeros or other ties"
    return found


def of_fit(fit: Posterior) -> dict[str, str]:
    """The model's settings, followed by how it was sampled."""
    found = settings(fit.data, fit.spec, fit.method, fit.automatic)
    attrs, sizes = fit.idata.attrs, fit.idata.posterior.sizes
    if refits := attrs.get("refits"):
        found["refits"] = f"{refits}, after " + (
            "cutting the automatic basis, whose curves followed noise"
            if attrs.get("smoothed")
            else "enlarging the automatic basis or box"
        )
    if "sampler" in attrs and fit.method != "vi":
        found["sampler"] = attrs["sampler"]
    found["chains"], found["draws"] = str(sizes["chain"]), str(sizes["draw"])
    if attrs.get("thin", 1) > 1:
        found["thin"] = f"{attrs['thin']}, since the chains mixed slowly and were run on"
    if "seed" in attrs:
        found["seed"] = attrs["seed"]
    return found


def lines(named: dict[str, str]) -> str:
    """Settings as two aligned columns."""
    width = max(map(len, named))
    return "\n".join(f"{name:<{width}}  {value}" for name, value in named.items())


def _slopes(slopes: Slopes) -> str:
    count = f"slopes of {len(slopes.outputs):,} outputs"
    if not slopes.linked:
        return f"{count}, unlinked: they are counted as further outputs"
    scale = f"at scale {_spread(np.array(slopes.scale))}" if slopes.scale else "with learnt scales"
    return f"{count}, linked to their curves {scale}"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return f"({', '.join(map(_text, value))})"
    if isinstance(value, float):
        return f"{value:g}"
    return "none" if value is None else str(value)


def _spread(values: np.ndarray) -> str:
    low, high = f"{values.min():.4g}", f"{values.max():.4g}"
    return low if low == high else f"{low} to {high}"
