"""Public data files, which are never committed: found locally or downloaded, and checked."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

import pooch

from . import paths

OFFLINE_VARIABLE = "LATENT_HSGP_OFFLINE"
RETRIES = 2
_TIMEOUT_SECONDS = 20


class PublicFile(NamedTuple):
    path: Path  #: inside a data folder
    url: str  #: at a pinned commit
    sha256: str


class DataUnavailableError(Exception):
    """The data file is not on this machine, and was not downloaded."""


def _unavailable(file: PublicFile, reason: str) -> DataUnavailableError:
    return DataUnavailableError(
        f"The {file.path.parent} data are not available ({reason}). Download {file.url} and "
        f"save it as {paths.data_folders()[0] / file.path}, or set {paths.DATA_VARIABLE} to a "
        f"folder that holds {file.path}."
    )


def locate(file: PublicFile, *, download: bool = False) -> Path:
    """The path of a verified copy of the file."""
    for folder in paths.data_folders():
        if (path := folder / file.path).is_file():
            if (found := hashlib.sha256(path.read_bytes()).hexdigest()) != file.sha256:
                raise ValueError(
                    f"{path} is not the published file: its SHA-256 is {found}, not {file.sha256}. "
                    f"Delete it, or replace it with {file.url}"
                )
            return path
    if not download:
        raise _unavailable(file, "no local copy")
    if os.environ.get(OFFLINE_VARIABLE, "") not in ("", "0"):
        raise _unavailable(file, f"no local copy, and {OFFLINE_VARIABLE} is set")
    name = file.path.name
    source = pooch.create(
        paths.DOWNLOADS / file.path.parent,
        base_url="",
        registry={name: f"sha256:{file.sha256}"},
        urls={name: file.url},
        retry_if_failed=RETRIES,
    )
    try:
        source.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS))
    except OSError as error:
        raise _unavailable(file, f"the download failed with {type(error).__name__}") from error
    except ValueError as error:  # such as a proxy's log-in page in place of the file
        raise _unavailable(file, "the download had the wrong SHA-256") from error
    return paths.DOWNLOADS / file.path
