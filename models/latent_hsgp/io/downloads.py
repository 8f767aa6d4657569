"""Public data files at pinned addresses: found locally or downloaded, and checked by SHA-256."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pooch

DATA_VARIABLE = "LATENT_HSGP_DATA"
OFFLINE_VARIABLE = "LATENT_HSGP_OFFLINE"
RETRIES = 2
_TIMEOUT_SECONDS = 20


class PublicFile(NamedTuple):
    """A file that someone else has published."""

    path: Path  #: inside a data folder
    url: str  #: at a pinned commit
    sha256: str


class DataUnavailableError(OSError):
    """The data file is not on this machine, and was not downloaded."""


def user_folders() -> list[Path]:
    """Return the folder that ``LATENT_HSGP_DATA`` names, if any, and then the user's cache."""
    named, cache = os.environ.get(DATA_VARIABLE), Path(pooch.os_cache("latent-hsgp"))
    return [Path(named).expanduser(), cache] if named else [cache]


def locate(file: PublicFile, folders: Sequence[Path], *, download: bool) -> Path:
    """Return the path of a verified copy of a file.

    Parameters
    ----------
    file
        What to find.
    folders
        Where to look, in order. A download is saved in the last.
    download
        Whether a missing file may be downloaded. ``LATENT_HSGP_OFFLINE`` forbids it regardless.

    Raises
    ------
    DataUnavailableError
        If there is no copy. The message says which address to save where.
    ValueError
        If a local copy is not the published file.
    """

    def unavailable(reason: str) -> DataUnavailableError:
        return DataUnavailableError(
            f"The {file.path.parent} data are not available ({reason}). Download {file.url} and "
            f"save it as {folders[0] / file.path}, or set {DATA_VARIABLE} to a folder that holds "
            f"{file.path}."
        )

    for folder in folders:
        if (path := folder / file.path).is_file():
            if (found := hashlib.sha256(path.read_bytes()).hexdigest()) != file.sha256:
                raise ValueError(
                    f"{path} is not the published file: its SHA-256 is {found}, not {file.sha256}. "
                    f"Delete it, or replace it with {file.url}"
                )
            return path
    if not download:
        raise unavailable("no local copy")
    if os.environ.get(OFFLINE_VARIABLE, "") not in ("", "0"):
        raise unavailable(f"no local copy, and {OFFLINE_VARIABLE} is set")
    name = file.path.name
    source = pooch.create(
        folders[-1] / file.path.parent,
        base_url="",
        registry={name: f"sha256:{file.sha256}"},
        urls={name: file.url},
        retry_if_failed=RETRIES,
    )
    try:
        source.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS))
    except OSError as error:
        raise unavailable(f"the download failed with {type(error).__name__}") from error
    except ValueError as error:  # such as a proxy's log-in page in place of the file
        raise unavailable("the download had the wrong SHA-256") from error
    return folders[-1] / file.path
