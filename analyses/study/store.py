"""The study on disk. A unit is three Parquet tables and a manifest; the rest derives from those."""

import io
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simulations import probes, versions
from simulations.jobs import Job, Unit
from simulations.records import FitRecord

from ..paths import Profile
from ..records import RecordError, digest, fingerprint, write_atomically
from . import design, tables

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Stored:
    """What the results hold of one unit of the design."""

    unit: Unit
    jobs: list[Job]
    folder: Path
    manifest: dict[str, Any] | None = None  #: None unless the unit is whole and of this design
    problem: str | None = None  #: what is wrong with its files, if it has any

    @property
    def state(self) -> str:
        return "present" if self.manifest else "unusable" if self.problem else "missing"

    @property
    def retuned(self) -> bool:
        """Whether its method has since got other run lengths, or another rule for the basis."""
        return self.manifest is not None and self.manifest["fingerprint"] != self.unit.fingerprint

    @property
    def current(self) -> bool:
        """Whether it is present, and today's code would make it again. This runs the probes."""
        if not self.manifest or self.retuned:
            return False
        methods = self.manifest.get("methods", {})
        return not versions.changed(methods, probes.for_method(self.unit.method))

    def table(self, name: str) -> pd.DataFrame:
        table = pd.read_parquet(self.folder / f"{name}.parquet")
        return tables.widened(table) if name == "fits" else table


def survey(profile: Profile) -> list[Stored]:
    """The state of every unit of the design."""
    return [_inspect(unit, jobs, profile) for unit, jobs in design.units(profile).items()]


def present(profile: Profile) -> list[Stored]:
    """The units at hand. A missing one is left out, but an unusable one is an error."""
    found = survey(profile)
    if problems := [stored.problem for stored in found if stored.problem]:
        raise RecordError(f"{'; '.join(problems)}. Run `make resume PROFILE={profile.name}`.")
    return [stored for stored in found if stored.manifest]


def write_unit(jobs: Sequence[Job], records: Sequence[FitRecord], profile: Profile) -> None:
    """Store every fit of one unit. The manifest goes last, and vouches for the tables."""
    unit, built = jobs[0].unit, tables.build(jobs, records)
    contents = {name: _parquet(table) for name, table in built.items()}
    environments = Counter(json.dumps(record.environment) for record in records)
    manifest = {
        "format_version": FORMAT_VERSION,
        "fingerprint": unit.fingerprint,
        "methods": records[0].methods,
        "design": unit.design,
        "keys_sha256": _keys_digest(jobs),
        "tables_sha256": {name: digest(content) for name, content in contents.items()},
        "fits": len(jobs),
        "failed": int(built["fits"]["error"].notna().sum()),
        "cpu_seconds": round(float(built["fits"]["cpu_seconds"].sum()), 1),
        "environments": [{"fits": count, **json.loads(k)} for k, count in environments.items()],
    }
    folder = _folder(unit, profile)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        write_atomically(folder / f"{name}.parquet", content)
    _write_json(folder / "manifest.json", manifest)


def write_index(profile: Profile) -> None:
    """Rebuild ``fits.parquet`` and the study's manifest from the units that are present."""
    found = survey(profile)
    (profile.results / "study").mkdir(parents=True, exist_ok=True)
    write_atomically(profile.results / "fits.parquet", _parquet(all_fits(found)))
    _write_json(profile.results / "study" / "manifest.json", _index(found))


def check_index(profile: Profile) -> None:
    """Insist that ``fits.parquet`` holds exactly the rows of the units."""
    expected, path = all_fits(present(profile)), profile.results / "fits.parquet"
    if expected.empty and not path.exists():
        return
    advice = "Run `python -m analyses study collect` to rebuild it."
    try:
        found = tables.widened(pd.read_parquet(path)).astype(tables.FIT_COLUMNS)
    except (OSError, ValueError, KeyError, TypeError):
        raise RecordError(f"{path} is missing or damaged. {advice}") from None
    if found.shape != expected.shape:
        raise RecordError(f"{path} has shape {found.shape}, not {expected.shape}. {advice}")
    changed = found[expected.columns].compare(expected)
    if len(changed):
        labels = ", ".join(f"{name}={expected.loc[changed.index[0], name]}" for name in tables.KEY)
        raise RecordError(
            f"{path} differs from the units in {len(changed)} of its rows, first at {labels}. "
            + advice
        )


def all_fits(found: Sequence[Stored]) -> pd.DataFrame:
    parts = [stored.table("fits") for stored in found if stored.manifest]
    return pd.concat(parts or [tables.fits([], [])], ignore_index=True)


def _index(found: Sequence[Stored]) -> dict[str, Any]:
    units = {}
    for stored in found:
        if manifest := stored.manifest:
            units[stored.unit.name] = {
                **{name: manifest[name] for name in ("fingerprint", "fits", "failed")},
                "cpu_seconds": manifest["cpu_seconds"],
                "methods": versions.labels(manifest.get("methods", {})),
                "commits": sorted({str(each["commit"]) for each in manifest["environments"]}),
            }
    return {
        "format_version": FORMAT_VERSION,
        "fits_planned": sum(len(stored.jobs) for stored in found),
        "fits": sum(unit["fits"] for unit in units.values()),
        "failed": sum(unit["failed"] for unit in units.values()),
        "cpu_hours": round(sum(unit["cpu_seconds"] for unit in units.values()) / 3600, 3),
        "missing": [stored.unit.name for stored in found if not stored.manifest],
        "present": units,
    }


def _inspect(unit: Unit, jobs: list[Job], profile: Profile) -> Stored:
    folder = _folder(unit, profile)
    if not (folder / "manifest.json").exists():
        return Stored(unit, jobs, folder)
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        problem = _problem(manifest, jobs, folder)
    except (OSError, ValueError, KeyError, TypeError):
        problem = "is damaged"
    if problem:
        return Stored(unit, jobs, folder, problem=f"{folder} {problem}")
    return Stored(unit, jobs, folder, manifest)


def _problem(manifest: dict[str, Any], jobs: list[Job], folder: Path) -> str | None:
    if manifest["format_version"] != FORMAT_VERSION:
        return f"has format version {manifest['format_version']}, not {FORMAT_VERSION}"
    if _experiment(manifest["design"]) != _experiment(jobs[0].unit.design):
        return "comes from another design"
    if manifest["keys_sha256"] != _keys_digest(jobs):
        return "holds other cells or trials than the design"
    for name in tables.NAMES:
        if manifest["tables_sha256"][name] != digest((folder / f"{name}.parquet").read_bytes()):
            return f"has a {name}.parquet that does not match its checksum"
    return None


def _experiment(design: dict[str, Any]) -> str:
    """A design less the method's tuning, a change in which leaves a unit outdated but usable."""
    kept = {k: v for k, v in design.items() if k not in ("automatic_choice", "refits")}
    return fingerprint(kept | {"method": design["method"] | {"tune": None, "max_thin": None}})


def _folder(unit: Unit, profile: Profile) -> Path:
    return profile.results / "study" / unit.name


def _keys_digest(jobs: Sequence[Job]) -> str:
    return digest("\n".join(job.key for job in jobs).encode())


def _write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, (json.dumps(content, indent=2) + "\n").encode())


def _parquet(table: pd.DataFrame) -> bytes:
    """Floats are split by byte, so that the places rounded to zero compress to nothing."""
    encodings = dict.fromkeys(tables.continuous(table), "BYTE_STREAM_SPLIT")
    encodings.update({name: "DELTA_BINARY_PACKED" for name in ("fit", "index") if name in table})
    buffer = io.BytesIO()
    table.to_parquet(
        buffer,
        index=False,
        compression="zstd",
        compression_level=15,
        use_dictionary=[name for name in table if name not in encodings],
        column_encoding=encodings,
        write_statistics=False,
    )
    return buffer.getvalue()
