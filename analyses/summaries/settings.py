"""What defines a summary fit, apart from its data. Reading a stored fit needs no more than this."""

from typing import Any, NamedTuple

from ..paths import Profile

COMMON = "0 + method:d + method:smooth(position)"
GROUPS = "(method|dataset)"
KNOTS = (0, 0, 0, 0, 0.5, 1, 1, 1, 1)
#: For a response standardised to mean 0 and SD 1.
PRIOR_SCALES = {"common": 2.5, "group_sd": 1.0}
#: An effect with a higher R-hat is flagged wherever it is drawn.
RHAT_LIMIT = 1.05
#: A fit with an effect beyond either limit is made once more, with chains ``LONGER`` times as long.
ESS_LIMIT = 100
LONGER = 6


class Sampling(NamedTuple):
    chains: int
    tune: int
    draws: int
    maxdepth: int
    seed: int = 1


def sampling(profile: Profile) -> Sampling:
    return Sampling(1, 100, 100, 6) if profile.toy else Sampling(2, 300, 500, 7)


def describe(profile: Profile) -> dict[str, Any]:
    return {
        "terms": [COMMON, GROUPS],
        "knots": KNOTS,
        "prior_scales": PRIOR_SCALES,
        "second_try": [RHAT_LIMIT, ESS_LIMIT, LONGER],
        "sampling": sampling(profile)._asdict(),
    }
