"""Find the stored results that an earlier version of their method made.

Each must be recomputed, or else be listed in ``results/outdated.json``, from which the book tells
its reader. The tests fail on any other.
"""

import json
from collections.abc import Iterator
from typing import Any

from simulations import probes, versions

from .conditions import simulation as conditions
from .derivatives import simulation as derivatives
from .genes import pipeline as genes
from .lineages import pipeline as lineages
from .paths import Profile
from .priors import design as priors
from .real_cells import known_times, label_checks
from .records import RecordError, write_atomically
from .staging import experiments as staging
from .study import store
from .summaries import probe as summaries

#: Every probe that stamps a stored result. Add one here when it is defined elsewhere.
PROBES = (
    *probes.ALL,
    summaries.SUMMARIES,
    priors.PROBE,
    lineages.PROBE,
    known_times.PROBE,
    label_checks.PROBE,
    genes.PROBE,
    derivatives.PROBE,
    conditions.PROBE,
    staging.PROBE,
)
LIST = "outdated.json"
FORMAT_VERSION = 1


def outdated(profile: Profile) -> dict[str, str]:
    """The results whose methods now behave otherwise, or are not named, each with its versions."""
    known = {probe.name: probe for probe in PROBES}
    retuned = {f"study/{each.unit.name}" for each in store.survey(profile) if each.retuned}
    found = {}
    for name, methods in _stamps(profile):
        if unknown := methods.keys() - known.keys():
            raise RecordError(f"{name} names the method {min(unknown)!r}, which has no probe")
        used = [known[each] for each in methods]
        if not used or name in retuned or versions.changed(methods, used):
            found[name] = versions.labels(methods)
    return found


def declared(profile: Profile) -> dict[str, str]:
    """The listed results that have not been recomputed since. No probe is run."""
    path = profile.results / LIST
    listed = json.loads(path.read_bytes())["results"] if path.exists() else {}
    stamps = {name: versions.labels(methods) for name, methods in _stamps(profile)}
    return {name: label for name, label in listed.items() if stamps.get(name) == label}


def declare(profile: Profile) -> None:
    """List exactly the results that are outdated now."""
    content = {"format_version": FORMAT_VERSION, "results": outdated(profile)}
    write_atomically(profile.results / LIST, (json.dumps(content, indent=2) + "\n").encode())


def check(profile: Profile) -> None:
    """Insist that every stored result is current, or is declared not to be."""
    listed = declared(profile)
    if hidden := [name for name in outdated(profile) if name not in listed]:
        raise RecordError(
            f"{len(hidden)} stored results come from an earlier version of their method, or name "
            f"none: {', '.join(hidden[:8])}{', ...' * (len(hidden) > 8)}. Recompute them, with "
            "`make resume` for the study, or have the book say so, with `make declare-outdated`."
        )


def _stamps(profile: Profile) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name of each stored result, such as ``study/se/hsgp``, and its methods' versions."""
    for path in sorted(profile.results.rglob("*.json")):
        try:
            manifest = json.loads(path.read_bytes())
        except ValueError:
            raise RecordError(f"{path} is damaged") from None
        if "fingerprint" in manifest:
            name = path.relative_to(profile.results).with_suffix("").as_posix()
            yield name.removesuffix("/manifest"), manifest.get("methods", {})
