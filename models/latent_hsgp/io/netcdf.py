"""Writing and reading our NetCDF files, whatever kind of result they hold."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.version import __version__
from . import checksum
from .scratch import scratch_folder, signals_deferred

#: From this format version on, a file of any kind must have a checksum.
_FIRST_WITH_CHECKSUM = 2


def write_tree(tree: xr.DataTree, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Write a tree and its checksum, so that a failure leaves an earlier file whole.

    A full disk raises the system's own ``OSError``, which names ``path``.
    """
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file, such as {path / 'posterior.nc'}")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {path.parent} does not exist")
    _check_free(path, overwrite)
    # HDF5 crashes the process if a write fails or is interrupted, so it only writes to memory.
    with signals_deferred():
        content = tree.to_netcdf(engine="h5netcdf")
    try:
        with scratch_folder(path.parent) as folder:
            with (draft := folder / "draft").open("wb") as file:
                file.write(content)
                file.write(checksum.trailer(content))
                file.flush()
                os.fsync(file.fileno())
            _check_free(path, overwrite)
            draft.replace(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def read_tree(path: Path, versions: Mapping[str | None, int]) -> xr.DataTree:
    """Verify and load a saved result. ``versions`` has the newest format of each ``kind``."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file, such as {path / 'posterior.nc'}")
    verified = checksum.verify(path)  # a missing or forbidden file keeps the system's own error
    try:
        with (
            signals_deferred(),
            xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as tree,
        ):
            version, kind = tree.attrs.get("format_version"), tree.attrs.get("kind")
            if isinstance(version, int | np.integer) and version <= versions.get(kind, 0):
                tree.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"{path} cannot be read: it is cut short, damaged, or not a NetCDF file ({error})"
        ) from None
    if "latent_hsgp_version" not in tree.attrs or not isinstance(version, int | np.integer):
        raise foreign(path)
    if kind not in versions:
        raise too_new(path, f"holds an unknown kind of result ({kind})")
    if not 1 <= version <= versions[kind]:
        raise too_new(
            path, f"has format version {version}, and the newest known is {versions[kind]}"
        )
    if version >= _FIRST_WITH_CHECKSUM and not verified:
        raise checksum.damaged(path, "its checksum is missing")
    return tree


def _check_free(path: Path, overwrite: bool) -> None:
    if not overwrite and os.path.lexists(path):
        raise FileExistsError(f"{path} exists already; pass overwrite=True to replace it")


def too_new(path: Path, reason: str) -> ValueError:
    """Return the error for a file that a later version wrote."""
    return ValueError(f"{path} {reason}; upgrade latent-hsgp from {__version__} to read it")


def foreign(path: Path) -> ValueError:
    """Return the error for a NetCDF file that is not a saved result."""
    return ValueError(f"{path} is not a fit written by latent-hsgp's Fit.save or Pseudotime.save")
