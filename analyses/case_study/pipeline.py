"""The steps that compute the case study's records, and the view of them that the book reads."""

import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .. import paths, records
from ..paths import Profile
from ..records import Record, RecordError
from . import comparison, data, design, estimates, variational
from .data import Cells, DataUnavailableError

FOLDER = "case-study"


class DisagreementError(Exception):
    """A new fit contradicts the stored one."""


@dataclass(frozen=True, eq=False)
class CaseStudy:
    """The best estimates at hand."""

    gibbs: Record
    nuts: Record
    vi: Record
    cells: Cells | None  #: None when the data are not on this machine
    refitted: bool  #: whether ``gibbs`` was computed here, rather than read from the results


def load(profile: Profile) -> CaseStudy:
    """Read what the other steps wrote. Nothing is fitted or downloaded."""
    try:
        cells = design.select(data.load(), profile)
    except DataUnavailableError:
        # Without data the smoke profile has no results of its own either.
        gibbs, nuts, vi = (stored(sampler, paths.FULL) for sampler in design.SAMPLERS)
        return CaseStudy(gibbs, nuts, vi, None, False)
    nuts, vi = stored("nuts", profile), stored(design.VI, profile)
    with suppress(RecordError):
        fresh = records.read(_refit_stem(profile), design.describe("gibbs", profile))
        return CaseStudy(fresh, nuts, vi, cells, True)
    return CaseStudy(stored("gibbs", profile), nuts, vi, cells, False)


def stored(sampler: str, profile: Profile) -> Record:
    """One sampler's record from the profile's results."""
    try:
        return records.read(profile.results / FOLDER / sampler, design.describe(sampler, profile))
    except RecordError as error:
        raise RecordError(f"{error}. Run `make reproduce PROFILE={profile.name}`.") from None


def refit(profile: Profile) -> None:
    """Fit the HSGP and the paper's VIGP again, and insist that they agree with the stored fits."""
    cells = design.select(data.load(download=True), profile)
    reference = stored("gibbs", profile)
    fresh = _estimate(cells, "gibbs", profile)
    if found := comparison.disagreements(fresh, reference) or variational.disagreements(
        variational.estimate(cells, profile, ("paper",)), stored(design.VI, profile)
    ):
        raise DisagreementError(
            f"The refit contradicts {profile.results / FOLDER}: {'; '.join(found)}. "
            "If the model was meant to change, run `make reproduce`."
        )
    records.write(fresh, _refit_stem(profile))
    print("The refit agrees with the stored results.")


def reproduce(profile: Profile, samplers: tuple[str, ...] = design.SAMPLERS) -> None:
    """Recompute the stored records. Fits that an interrupted run finished are not repeated."""
    cells = design.select(data.load(download=True), profile)
    staging = profile.build / "reproduce" / FOLDER
    finished = {}
    for sampler in samplers:
        try:
            finished[sampler] = records.read(staging / sampler, design.describe(sampler, profile))
            print(f"Keeping the {sampler} fit of the interrupted run.")
        except RecordError:
            finished[sampler] = _estimate(cells, sampler, profile, audit=True)
            records.write(finished[sampler], staging / sampler)
    for sampler, record in finished.items():
        records.write(record, profile.results / FOLDER / sampler)
    shutil.rmtree(staging)
    # An earlier refit would otherwise hide the new results from the figures.
    _refit_stem(profile).with_suffix(".json").unlink(missing_ok=True)


def _refit_stem(profile: Profile) -> Path:
    return profile.build / FOLDER / "gibbs"


def _estimate(cells: Cells, sampler: str, profile: Profile, audit: bool = False) -> Record:
    print(f"Fitting {len(cells.hours)} cells with {sampler}.", flush=True)
    if sampler == design.VI:
        record = variational.estimate(cells, profile)
    else:
        record = estimates.estimate(
            cells, sampler, profile, progress=sys.stderr.isatty(), audit=audit
        )
        print(f"Done in {record.facts['wall_seconds']:.0f} s.")
    for problem in record.facts["problems"]:
        print(f"Warning: {problem}.")
    for problem in record.facts.get("basis_problems", ()):
        print(f"Note on the paper's basis, which is kept: {problem}.")
    return record
