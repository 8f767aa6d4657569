"""Whether a fit can be trusted: as a few facts, and in plain words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.errors import listing
from . import adequacy, mixing, residuals, slope_checks
from .diagnostics import RHAT_LIMIT
from .draws import Posterior

#: Why a fit has not converged. More draws help only with "slow".
Obstacle = Literal["modes", "divergences", "slow", "optimiser"]

_ADVICE: dict[Obstacle, str] = {
    "modes": (
        "The chains have settled in different modes of {split}, so more draws will not help. "
        "{which}"
        "To time or order cells, use lh.pseudotime (the command latent-hsgp pseudotime), which "
        "has no chains."
    ),
    "divergences": "Raise target_accept, to 0.99 for example.",
    "slow": "Raise draws and tune. {unsettled}",
    "optimiser": "",
}


@dataclass(frozen=True)
class Diagnosis:
    """The facts behind the verdict."""

    obstacle: Obstacle | None  #: the gravest, or None if the fit has converged
    suits_data: bool  #: whether the basis, the noise model and the slopes passed their checks
    #: The share of observations on whose x or progress the chains disagree. None if the inputs
    #: are exact, or were not sampled.
    unsettled_x: float | None
    chains: int

    @property
    def converged(self) -> bool:
        return self.obstacle is None

    @property
    def trusted(self) -> bool:
        return self.converged and self.suits_data

    @property
    def more_draws_help(self) -> bool:
        return self.obstacle == "slow"

    @property
    def agrees_on_x(self) -> bool | None:
        return None if self.unsettled_x is None else self.unsettled_x == 0


def diagnosis(fit: Posterior) -> Diagnosis:
    """The verdict, for a caller that words it."""
    chains = fit.idata.posterior.sizes["chain"]
    return Diagnosis(_obstacle(fit), not misfits(fit), _unsettled_x(fit), chains)


def problems(fit: Posterior) -> list[str]:
    """Reasons to distrust the draws."""
    found = _mixing_problems(fit)
    if divergent := _divergences(fit):
        total = fit.idata.sample_stats["diverging"].size
        found.append(f"{divergent} of {total} transitions diverged")
    if _still_rising(fit):
        found.append("the variational bound was still rising when the optimiser stopped")
    return found


def convergence(fit: Posterior) -> str:
    """Whether the fit has converged, and if not, what would help."""
    groups = _groups(fit)
    if obstacle := _obstacle(fit):
        split = ", ".join(
            f"{name} ({group.split.sum()} of {len(group.split)})"
            for name, group in groups.items()
            if group.split.any()
        )
        advice = _ADVICE[obstacle].format(
            split=split, which=_which_observations(fit), unsettled=_unsettled_after_running_on(fit)
        )
        text = f"The fit has not converged: {'; '.join(problems(fit))}. {advice}".rstrip()
        return f"{text} The chains do agree on every x." if _unsettled_x(fit) == 0 else text
    if fit.method == "vi":
        return "The optimiser has converged. Variational intervals are approximate."
    r_hat = max(group.r_hat.max() for group in groups.values())
    ess = min(group.ess.min() for group in groups.values())
    text = (
        f"The fit has converged: R-hat is at most {r_hat:.3f}, and the effective sample size at "
        f"least {ess:,.0f}."
    )
    if fit.idata.posterior.sizes["chain"] == 1:
        text += " With only one chain, that is weak evidence."
    return text


def split_observations(fit: Posterior) -> np.ndarray:
    """The labels of the observations whose x or progress is in different modes in two chains."""
    groups, split = _groups(fit), np.zeros(len(fit.data.ids), bool)
    for name in groups.keys() & {"x", "progress"}:
        split |= groups[name].split.to_numpy()
    return fit.data.ids[split]


def _which_observations(fit: Posterior) -> str:
    if not len(ids := split_observations(fit)):
        return ""
    return (
        f"The modes concern {len(ids):,} of the {len(fit.data.ids):,} observations: "
        f"{listing(ids)} (see fit.split_observations). "
    )


def _unsettled_after_running_on(fit: Posterior) -> str:
    """Name the observations on which chains that were run on still disagree, the worst first."""
    groups, thin = _groups(fit), int(fit.idata.attrs.get("thin", 1))
    if thin == 1 or not _unsettled_x(fit):
        return ""
    r_hat = np.max([groups[name].r_hat for name in groups.keys() & {"x", "progress"}], axis=0)
    ids = fit.data.ids[np.argsort(-r_hat)[: (r_hat > RHAT_LIMIT).sum()]]
    return (
        f"That may not be enough: after {thin * fit.idata.posterior.sizes['draw']:,} sweeps the "
        f"chains still disagree on {len(ids):,} of the {len(r_hat):,} observations "
        f"({listing(ids)}), which may have modes that a chain seldom leaves."
    )


def misfits(fit: Posterior) -> dict[type[Warning], str]:
    """A sentence for each way in which the model does not suit the data, by its warning."""
    found: dict[type[Warning], str] = {}
    if small := adequacy.problems(fit):
        found[adequacy.BasisWarning] = f"The basis does not suit the data: {'; '.join(small)}."
    if shared := residuals.problems(fit):
        found[residuals.NoiseWarning] = f"The residuals are correlated: {'; '.join(shared)}."
    if apart := slope_checks.problems(fit):
        found[slope_checks.SlopeWarning] = (
            f"The slopes disagree with the curves: {'; '.join(apart)}. Check the sign and the "
            "units of dy, and compare with a fit that leaves it out or sets dy_link=False."
        )
    return found


def verdict(fit: Posterior) -> str:
    """Convergence, and then each misfit."""
    return " ".join([convergence(fit), *misfits(fit).values()])


def _groups(fit: Posterior) -> dict[str, mixing.Mixing]:
    """A variational fit's draws are independent by construction, and show nothing."""
    return {} if fit.method == "vi" else mixing.of_fit(fit)


def _mixing_problems(fit: Posterior) -> list[str]:
    """One for each kind of quantity that fails. A high R-hat implies a low ESS, so it is enough."""
    found = []
    for name, group in _groups(fit).items():
        r_hat, ess, size = group.r_hat, group.ess, len(group.ess)
        if count := group.disagreeing.sum():
            found.append(
                f"R-hat exceeds {RHAT_LIMIT} for {count} of {size} {name} "
                f"(worst {r_hat.max():.2f}, at {name}[{r_hat.idxmax()}])"
            )
        elif count := (ess < mixing.ESS_FLOOR).sum():
            found.append(
                f"the effective sample size is under {mixing.ESS_FLOOR} for {count} of {size} "
                f"{name} (worst {int(ess.min())}, at {name}[{ess.idxmin()}])"
            )
    return found


def _divergences(fit: Posterior) -> int:
    stats = fit.idata.sample_stats
    return int(stats["diverging"].sum()) if "diverging" in stats else 0


def _still_rising(fit: Posterior) -> bool:
    stats = fit.idata.sample_stats
    return "converged" in stats and not stats["converged"].all()


def _obstacle(fit: Posterior) -> Obstacle | None:
    if _still_rising(fit):
        return "optimiser"
    if any(group.split.any() for group in _groups(fit).values()):
        return "modes"
    if _divergences(fit):
        return "divergences"
    return "slow" if _mixing_problems(fit) else None


def _unsettled_x(fit: Posterior) -> float | None:
    groups = _groups(fit)
    if "x" not in groups:
        return None
    progress = groups.get("progress", groups["x"])
    return float((groups["x"].disagreeing.to_numpy() | progress.disagreeing.to_numpy()).mean())
