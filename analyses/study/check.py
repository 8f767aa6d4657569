"""Refit a seeded sample of the study, and compare it with the stored rows.

The probes notice that a method has changed. This tests whether its stored fits still hold.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from latent_hsgp.posterior.diagnostics import RHAT_LIMIT
from simulations import fitting
from simulations.datasets import stable_seed
from simulations.records import FitRecord
from simulations.scores import COLUMNS, VARIABLES

from ..paths import Profile
from . import store, tables
from .store import Stored

#: The same seed gives another chain on another processor, so agreement is up to this many errors.
Z_LIMIT = 6.0
#: The errors of one fit's parameters are correlated, so their mean gains no more than this many.
INDEPENDENT_ERRORS = 25
#: A variational fit has no ESS. Its rounding errors grow no further than those of this many draws.
VARIATIONAL_ESS = 1000
#: A chain can settle in another mode and still look converged, so a refit gets this many seeds.
CHANCES = 3
#: Up to this N, that is common.
MULTIMODAL_N = 20
#: A fit of more CPU-seconds than this would hold up ``make all``.
SLOW_SECONDS = 30
_COMPARED = ("abs_bias", "sd", "rmse")


class DisagreementError(Exception):
    """A new fit contradicts the stored one."""


def refit(profile: Profile) -> None:
    """Insist that the stored study is consistent, and that its sample can be made again."""
    store.check_index(profile)
    found, count = [], 0
    for stored in store.present(profile):
        for position in sample(stored):
            key = stored.jobs[position].key
            found += [f"{key}: {text}" for text in disagreements(stored, position)]
            count += 1
    if found:
        raise DisagreementError(
            f"Refits contradict {profile.results / 'study'}: {'; '.join(found)}. "
            "If a method was meant to change, run `make reproduce`."
        )
    print(f"{count} refits of the study agree with the stored results.")


def sample(stored: Stored) -> Sequence[int]:
    """The position of one fit of a unit, unless NUTS made it, or even its quickest fit is slow.

    Monte Carlo error means nothing for a chain that has not converged or has missed a mode, so
    the fits at risk of either come last.
    """
    fits = stored.table("fits")
    if stored.unit.method.engine == "nuts" or fits["cpu_seconds"].min() > SLOW_SECONDS:
        return []
    worst = fits[[f"{variable}_rhat_max" for variable in VARIABLES]].max(axis=1)
    order = pd.DataFrame(
        {
            "failed": fits["error"].notna(),
            "unconverged": (worst > RHAT_LIMIT) | ~fits["converged"].fillna(True),
            "multimodal": fits["n"] <= MULTIMODAL_N,
            "lot": [stable_seed("check", job.key) >> 1 for job in stored.jobs],
        }
    )
    return order.sort_values(list(order)).index[:1].tolist()


def disagreements(stored: Stored, position: int) -> list[str]:
    """How the fit stored at ``position`` differs from its first refit, if no refit agrees."""
    found = []
    for repeat in range(CHANCES):
        (fresh,) = fitting.fit_batch([replace(stored.jobs[position], repeat=repeat)])
        if fresh.error is not None:
            return [f"the refit failed with {fresh.error}"]
        gaps = z_scores(stored, position, fresh).items()
        found.append([f"{name} is {z:.1f} errors away" for name, z in gaps if not z <= Z_LIMIT])
        if not found[-1]:
            return []
    return found[0]


def z_scores(stored: Stored, position: int, fresh: FitRecord) -> dict[str, float]:
    """Gaps over their Monte Carlo errors, in a fit's row and at each variable's worst mean."""
    job = stored.jobs[position]
    old, new = stored.table("fits").loc[position], tables.fits([job], [fresh]).loc[0]
    rows = stored.table("parameters")
    rows = tables.unpacked(rows[rows["fit"] == position])
    gaps = {}
    for variable, values in fresh.scores.items():
        score = pd.DataFrame(values, columns=COLUMNS)
        # A point estimate has no SD, so its own size gives the scale.
        scale = score["sd"].fillna(score["mean"].abs())
        ess = score[["ess_bulk", "ess_tail"]].min(axis=1).fillna(VARIATIONAL_ESS)
        error = (scale * np.sqrt(2 / ess)).to_numpy()
        of_mean = np.sqrt(np.mean(error**2) / min(len(error), INDEPENDENT_ERRORS))
        for name in (f"{variable}_{name}" for name in _COMPARED):
            if not (np.isnan(old[name]) and np.isnan(new[name])):
                gaps[name] = abs(old[name] - new[name]) / of_mean
        kept = rows[rows["variable"] == variable]
        if len(kept):
            gap = kept["error"].to_numpy() - (score["mean"] - score["truth"]).to_numpy()
            spread = np.fmax(error, kept["sd"] * np.sqrt(2 / kept["ess_bulk"]))
            z = np.abs(gap / spread.to_numpy())
            gaps[f"the mean of {variable}[{z.argmax()}]"] = z.max()
    return gaps
