"""The model's keywords, listed once for ``fit``, ``build_model`` and ``specify``."""

import inspect
from collections.abc import Callable
from typing import Any, TypedDict, cast

from numpy.typing import ArrayLike

from .checks import Interval
from .priors import Pair, Priors


class ModelOptions(TypedDict, total=False):
    """``latent_hsgp.fit`` documents them. None leaves the choice to the data."""

    period: float | None
    bounds: Interval | None
    kernel: str
    n_basis: int | None
    box: Interval | None
    correlated: bool | None
    noise: str | None
    n_factors: int | None
    asynchrony: bool | None
    tails: str | None
    priors: Priors | None
    dy_scale: ArrayLike | None
    dy_sigma_prior: Pair | None


_DEFAULTS = dict.fromkeys(ModelOptions.__annotations__) | {"kernel": "se"}


def completed(options: ModelOptions) -> ModelOptions:
    """Every option, with the default for those left out."""
    if unknown := [name for name in options if name not in _DEFAULTS]:
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
    return cast(ModelOptions, _DEFAULTS | options)


def spelled_out[F: Callable[..., Any]](**defaults: Any) -> Callable[[F], F]:
    """Make ``help`` and ``inspect`` list the keywords behind a function's ``**options``."""

    def decorate(function: F) -> F:
        signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        options = [
            inspect.Parameter(name, keyword, default=(_DEFAULTS | defaults)[name], annotation=kind)
            for name, kind in ModelOptions.__annotations__.items()
        ]
        own = list(signature.parameters.values())[:-1]
        function.__signature__ = signature.replace(parameters=own + options)  # type: ignore[attr-defined]
        return function

    return decorate
