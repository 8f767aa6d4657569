"""Where everything lives, and at what scale the pipeline runs."""

import os
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "results"
PUBLISHED = RESULTS / "published"
DOWNLOADS = ROOT / "build" / "data"

DATA_VARIABLE = "LATENT_HSGP_DATA"
PROFILE_VARIABLE = "LATENT_HSGP_PROFILE"


@dataclass(frozen=True)
class Profile:
    """One scale of the pipeline, with the folders it reads and writes."""

    name: str
    results: Path  #: committed; never written by ``make all``
    build: Path  #: everything else; ignored by git

    @property
    def toy(self) -> bool:
        """Whether the fits are too small to mean anything."""
        return self.name == "smoke"

    @property
    def figures(self) -> Path:
        return self.build / "figures"

    @property
    def fit_records(self) -> Path:
        """The study's one file per fit, which nothing needs once it has been collected."""
        return self.build / "study" / "records"


FULL = Profile("full", RESULTS, ROOT / "build")
SMOKE = Profile("smoke", ROOT / "build" / "smoke" / "results", ROOT / "build" / "smoke")


def active_profile() -> Profile:
    """The profile named in the environment, which is how it reaches the book's kernels."""
    name = os.environ.get(PROFILE_VARIABLE) or FULL.name
    for profile in (FULL, SMOKE):
        if profile.name == name:
            return profile
    raise ValueError(f"{PROFILE_VARIABLE} must be {FULL.name!r} or {SMOKE.name!r}, got {name!r}")


def data_folders() -> list[Path]:
    """Where to look for public data: the user's folder, if one is named, then the downloads."""
    named = os.environ.get(DATA_VARIABLE)
    # Relative to the checkout, because a chapter's kernel starts in another directory.
    return [ROOT / Path(named).expanduser(), DOWNLOADS] if named else [DOWNLOADS]
