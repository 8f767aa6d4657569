"""Fit the summaries that are missing and can be fitted, and read the stored ones."""

import shutil
from collections.abc import Collection
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from latent_hsgp.core import checks
from simulations import versions
from simulations.scenarios import SCENARIOS

from .. import records
from ..paths import Profile
from ..records import Record, RecordError
from . import catalogue, effects, settings
from .catalogue import Summary
from .evidence import Evidence, NotComputedError
from .probe import SUMMARIES

FOLDER = "summaries"
#: The summary that is fitted a second time, to one row per latent input.
CHECKED = Summary("se", 20, "x", "abs_bias")


def stored(evidence: Evidence, summary: Summary, *, aggregate: bool = True) -> Record:
    """A summary's effects, provided that they were fitted to the units that are now stored."""
    return _read(evidence, summary, aggregate, evidence.profile.results / FOLDER)


def resume(profile: Profile, scenarios: Collection[str] | None = None) -> None:
    """Fit and store each summary that is not stored and current, and whose units are."""
    for name in scenarios or ():
        checks.choice("scenario", name, tuple(SCENARIOS))
    _fit_missing(Evidence(profile), profile.results / FOLDER, scenarios or SCENARIOS)


def reproduce(profile: Profile) -> None:
    """Fit every summary again. The stored ones stay until all are done, and a rerun goes on."""
    staging = profile.build / "reproduce" / FOLDER
    staging.mkdir(parents=True, exist_ok=True)
    _fit_missing(Evidence(profile), staging, SCENARIOS)
    shutil.copytree(staging, profile.results / FOLDER, dirs_exist_ok=True)
    shutil.rmtree(staging)


def status(evidence: Evidence) -> pd.DataFrame:
    """A row per summary: its ``state`` (present, missing, or waiting for units) and its facts."""
    rows = []
    for summary in catalogue.planned():
        state = _state(evidence, summary, True, evidence.profile.results / FOLDER)
        facts = stored(evidence, summary).facts if state == "present" else {}
        rows.append({**vars(summary), "state": state, **facts})
    return pd.DataFrame(rows)


def aggregation_check(evidence: Evidence) -> pd.DataFrame:
    """``CHECKED`` by series and D, with ``estimate_rows`` and so on from the unaggregated fit.

    ``gap`` is the difference of the estimates, as a share of the width of that fit's interval.
    """
    binned, rows = (
        stored(evidence, CHECKED, aggregate=aggregate)
        .table.dropna(subset="d")
        .set_index(["series", "d"])[effects.ESTIMATES]
        for aggregate in (True, False)
    )
    gap = (binned["estimate"] - rows["estimate"]) / (rows["high"] - rows["low"])
    return binned.join(rows.add_suffix("_rows")).assign(gap=gap)


def _fit_missing(evidence: Evidence, folder: Path, scenarios: Collection[str]) -> None:
    todo = [(summary, True) for summary in catalogue.planned()]
    if not evidence.profile.toy:  # it would cost a compilation, and show nothing
        todo.insert(sum(each.scenario == CHECKED.scenario for each, _ in todo), (CHECKED, False))
    waiting = 0
    for summary, aggregate in todo:
        if summary.scenario in scenarios:
            state = _state(evidence, summary, aggregate, folder)
            waiting += state == "waiting"
            if state == "present":
                methods = _read(evidence, summary, aggregate, folder).code.get("methods", {})
                state = "outdated" if versions.changed(methods, [SUMMARIES]) else state
            if state in ("missing", "outdated"):
                _fit(evidence, summary, aggregate, folder)
    if waiting:
        print(f"{waiting} summary models wait for units that the results lack.")


def _read(evidence: Evidence, summary: Summary, aggregate: bool, folder: Path) -> Record:
    name, design = _name(summary, aggregate), _design(evidence, summary, aggregate)
    if not (folder / f"{name}.json").exists():
        raise NotComputedError(f"the summary model {name} has not been fitted")
    try:
        return records.read(folder / name, design)
    except RecordError as error:
        raise NotComputedError(f"the summary model {name} is outdated or damaged") from error


def _state(evidence: Evidence, summary: Summary, aggregate: bool, folder: Path) -> str:
    state = "waiting"
    try:
        evidence.require(summary.scenario, *summary.methods)
        state = "missing"
        _read(evidence, summary, aggregate, folder)
    except NotComputedError:
        return state
    return "present"


def _fit(evidence: Evidence, summary: Summary, aggregate: bool, folder: Path) -> None:
    rows = None if aggregate else catalogue.rows(evidence, summary)
    aggregated = catalogue.aggregated(evidence, summary)
    table, facts = effects.estimate(summary, aggregated, evidence.profile, rows)
    facts["versions"] = {name: version(name) for name in ("bambi", "pymc", "nutpie")}
    name = _name(summary, aggregate)
    design = _design(evidence, summary, aggregate)
    records.write(Record(table, design, facts, records.made_by(SUMMARIES)), folder / name)
    print(
        f"Fitted the summary {name}: R-hat {facts['r_hat_max']}, bulk ESS "
        f"{facts['ess_bulk_min']:.0f}, {facts['divergences']} divergences, "
        f"{facts['cpu_seconds']} CPU-seconds.",
        flush=True,
    )


def _design(evidence: Evidence, summary: Summary, aggregate: bool) -> dict:
    manifests = evidence.require(summary.scenario, *summary.methods)
    table = "bins" if summary.response in catalogue.RECOVERY and aggregate else "parameters"
    checksums = (manifest["tables_sha256"][table] for manifest in manifests)
    return {
        **vars(summary),
        "bins": summary.bins if aggregate else None,
        "inputs_sha256": dict(zip(summary.methods, checksums, strict=True)),
        **settings.describe(evidence.profile),
    }


def _name(summary: Summary, aggregate: bool) -> str:
    return summary.name if aggregate else f"{summary.name}-unaggregated"
