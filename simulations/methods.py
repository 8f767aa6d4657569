"""The methods that the study compares, and the part of the design on which each is run."""

from dataclasses import dataclass, replace
from typing import Any

from latent_hsgp.core.observations import Observations
from latent_hsgp.core.spec import Spec, specify

from .scenarios import LARGE_N, Scenario

SAMPLERS = ("gibbs", "nuts")
DRAWS = 1000
TUNE = 300
MAX_THIN = 4
#: The trials of a spot check, where one fit takes minutes and has a thousand inputs.
SPOT_CHECK_TRIALS = 5


@dataclass(frozen=True)
class Method:
    """One way to fit a data set. Every field but the name is part of the design's fingerprint."""

    name: str
    model: str = "hsgp"  #: "hsgp", "exact" or "vi"
    engine: str = "gibbs"  #: a sampler, or a configuration of the variational fit
    correlated: bool = True
    automatic: bool = False  #: whether the library chooses, and revises, the box and the basis size
    draws: int = DRAWS  #: of one chain
    tune: int | None = None  #: None leaves the warm-up to the engine
    #: A chain with an R-hat over the limit is run on, to at most this many times its length.
    max_thin: int = 1

    @property
    def takes_basis_size(self) -> bool:
        return self.model == "hsgp" and not self.automatic

    def by_nuts(self) -> "Method":
        """The same posterior, sampled by NUTS and kept under a name of its own."""
        if self.engine != "gibbs":
            return self
        return replace(self, name=f"{self.name}_nuts", engine="nuts", tune=None, max_thin=1)

    def options(
        self, scenario: Scenario, data: Observations, n_basis: int | None
    ) -> dict[str, Any]:
        """The model. Nothing is left to the library's defaults, unless that is the method."""
        options: dict[str, Any] = scenario.model_options(data.x_obs, n_basis)
        options["correlated"] = self.correlated
        if self.automatic:
            options.update(box=None, n_basis=None)
        if self.engine == "fixed":
            # That engine holds the hyperparameters at the priors' locations: here, the true means.
            options["priors"] = scenario.truth
        return options

    def specify(self, scenario: Scenario, data: Observations, n_basis: int | None) -> Spec:
        return specify(data, **self.options(scenario, data, n_basis))


@dataclass(frozen=True)
class Arm:
    """A method and where it is run. A limit left empty is no limit."""

    method: Method
    scenarios: tuple[str, ...] = ()
    sizes: tuple[int, ...] = ()
    output_counts: tuple[int, ...] = ()
    smallest_basis_only: bool = False
    #: The scenarios in which it has only the most outputs, and ``SPOT_CHECK_TRIALS``.
    spot_checks: tuple[str, ...] = ()


_HSGP = Method("hsgp", tune=TUNE, max_thin=MAX_THIN)
_LARGE_MATERN = ("matern52_n1000", "matern32_n1000")

_PAPER = (
    Arm(_HSGP),
    Arm(Method("exact", "exact"), sizes=(20,)),
    Arm(Method("vi", "vi", "paper", correlated=False)),
    Arm(Method("vi_fixed", "vi", "fixed", correlated=False), sizes=(LARGE_N,)),
)
_FURTHER = (
    Arm(
        replace(_HSGP, name="hsgp_auto", automatic=True, max_thin=1),
        ("se", "se_wide_rho", "se_n1000", *_LARGE_MATERN),
        spot_checks=_LARGE_MATERN,
    ),
    Arm(Method("vi_fair", "vi", "fair", correlated=False), ("se", "se_wide_rho")),
    Arm(
        replace(_HSGP, name="hsgp_independent", correlated=False),
        ("se",),
        smallest_basis_only=True,
    ),
    Arm(_HSGP.by_nuts(), ("se",), (50,), (10,), smallest_basis_only=True),
)
ARMS = {arm.method.name: arm for arm in (*_PAPER, *_FURTHER)}
#: The names of the methods that the paper has.
PAPER_ARMS = tuple(arm.method.name for arm in _PAPER)
