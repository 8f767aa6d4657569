"""Compute and store both tables on slopes."""

from ..paths import Profile
from .erythroid import RECOVERY
from .simulation import STUDY


def reproduce(profile: Profile) -> None:
    """Recompute the tables. The cells have no toy size, so the smoke profile leaves them out."""
    STUDY.reproduce(profile)
    if not profile.toy:
        RECOVERY.reproduce(profile)
