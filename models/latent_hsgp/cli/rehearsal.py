"""For ``--check``: what ``fit`` would refuse in the flags, found without fitting."""

import inspect
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from ..core.observations import observe
from ..core.options import ModelOptions
from ..core.run import plan
from ..core.spec import specify
from ..engines.exact.limits import check_size
from ..io.reading.messages import InputError
from ..io.reading.prepare import Cells
from .console import as_flags

#: Options that can be judged without the others.
_SELF_CONTAINED = ("bounds", "period", "box", "n_basis")


def usual() -> dict[str, Any]:
    """The defaults of ``fit``."""
    from .. import fitting

    return fitting.fit.__kwdefaults__ or {}


def check(cells: Cells, keywords: dict[str, Any]) -> None:
    """Every fault is reported, so each option is first tried alone."""
    from .. import fitting

    given = usual() | keywords
    known = cells.take(cells.labelled)
    data = observe(known.y, **known.labels.arguments())
    model = {name: value for name, value in given.items() if name in ModelOptions.__annotations__}
    sampling = {name: given[name] for name in inspect.signature(plan).parameters if name in given}
    try:
        run, spec = plan(**sampling), fitting.model_for(data, given["method"], **model)
    except ValueError as error:
        faults = [str(error), *(_fault(plan, **{k: v}) for k, v in sampling.items())]
        faults += [_fault(specify, data, **{k: model[k]}) for k in _SELF_CONTAINED if k in model]
        raise InputError("; ".join(as_flags(f) for f in dict.fromkeys(faults) if f)) from None
    if given["method"] == "exact" and not given["force"]:
        check_size(data, spec, run, given["sampler"], default_tune=0)  # at the least
    if given["method"] == "vi" and not all(map(find_spec, ("torch", "gpytorch"))):
        raise InputError("--method vi needs PyTorch and GPyTorch: install latent-hsgp[vi].")


def _fault(function: Callable[..., object], *arguments: Any, **keywords: Any) -> str:
    try:
        function(*arguments, **keywords)
    except ValueError as error:
        return str(error)
    return ""
