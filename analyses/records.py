"""A result on disk: a table, with a JSON manifest that says what made it.

File times mean nothing in a clone, so a record is current when its manifest carries the
fingerprint of the present design. ``staleness`` checks the versions of the methods that made it.
"""

import hashlib
import io
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from simulations.provenance import environment as environment
from simulations.provenance import made_by as made_by

FORMAT_VERSION = 1


class RecordError(Exception):
    """A record is missing, damaged, or from another design."""


@dataclass(frozen=True, eq=False)
class Record:
    table: pd.DataFrame
    design: dict[str, Any]  #: all that determines the result
    facts: dict[str, Any]  #: single numbers, and how the result was made
    code: dict[str, Any] = field(default_factory=dict)  #: from ``made_by``


def fingerprint(design: dict[str, Any]) -> str:
    return digest(json.dumps(design, sort_keys=True).encode())[:16]


def write(record: Record, stem: Path) -> None:
    """Write ``stem.csv`` and ``stem.json``."""
    table = record.table.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode()
    manifest = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint(record.design),
        "table_sha256": digest(table),
        **record.code,
        "design": record.design,
        "facts": record.facts,
    }
    stem.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(stem.with_suffix(".csv"), table)
    write_atomically(stem.with_suffix(".json"), (json.dumps(manifest, indent=2) + "\n").encode())


def read(stem: Path, design: dict[str, Any]) -> Record:
    """Read a record, provided that it is whole and was made under ``design``."""
    table_path, manifest_path = stem.with_suffix(".csv"), stem.with_suffix(".json")
    try:
        table, manifest = table_path.read_bytes(), json.loads(manifest_path.read_bytes())
        if manifest["format_version"] != FORMAT_VERSION:
            raise RecordError(
                f"{manifest_path} has format version {manifest['format_version']}, "
                f"but this code reads version {FORMAT_VERSION}"
            )
        found, checksum = manifest["fingerprint"], manifest["table_sha256"]
        facts = manifest["facts"]
    except FileNotFoundError as error:
        raise RecordError(f"{error.filename} is missing") from None
    except (ValueError, KeyError, TypeError):
        raise RecordError(f"{manifest_path} is damaged") from None
    if found != fingerprint(design):
        raise RecordError(
            f"{manifest_path} comes from another design (fingerprint {found}, "
            f"now {fingerprint(design)})"
        )
    if checksum != digest(table):
        raise RecordError(f"{table_path} does not match the checksum in its manifest")
    code = {name: manifest[name] for name in ("commit", "methods") if name in manifest}
    return Record(pd.read_csv(io.BytesIO(table)), design, facts, code)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    partial.write_bytes(content)
    partial.replace(path)
