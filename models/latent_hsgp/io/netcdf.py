"""Writing and reading our NetCDF files, whatever kind of result they hold."""

import os
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from ..core.version import __version__
from .unfailing import unfailing


def write_tree(tree: xr.DataTree, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Write beside ``path`` and then rename, so that a failure leaves an earlier file whole.

    A full disk raises the system's own ``OSError``, which names ``path``.
    """
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file, such as {path / 'posterior.nc'}")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {path.parent} does not exist")
    _check_free(path, overwrite)
    try:
        with TemporaryDirectory(prefix=".saving-", dir=path.parent) as folder:
            draft = Path(folder) / path.name
            with unfailing(draft) as stream:
                tree.to_netcdf(stream, engine="h5netcdf")
            _check_free(path, overwrite)
            draft.replace(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def read_tree(path: Path, versions: Mapping[str | None, int]) -> xr.DataTree:
    """A file of ours, loaded. ``versions`` has the format version of each ``kind`` of file."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file, such as {path / 'posterior.nc'}")
    path.open("rb").close()  # a missing or forbidden file keeps the system's own error
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as tree:
            if tree.attrs.get("format_version") == versions.get(tree.attrs.get("kind")):
                tree.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"{path} cannot be read: it is cut short, damaged, or not a NetCDF file ({error})"
        ) from None
    version = tree.attrs.get("format_version")
    if "latent_hsgp_version" not in tree.attrs or not isinstance(version, int | np.integer):
        raise foreign(path)
    if (kind := tree.attrs.get("kind")) not in versions:
        raise too_new(path, f"holds an unknown kind of result ({kind})")
    if version != versions[kind]:
        raise too_new(path, f"has format version {version}, not {versions[kind]}")
    return tree


def _check_free(path: Path, overwrite: bool) -> None:
    if not overwrite and os.path.lexists(path):
        raise FileExistsError(f"{path} exists already; pass overwrite=True to replace it")


def too_new(path: Path, reason: str) -> ValueError:
    return ValueError(f"{path} {reason}; upgrade latent-hsgp from {__version__} to read it")


def foreign(path: Path) -> ValueError:
    return ValueError(f"{path} is not a fit written by latent-hsgp's Fit.save or Pseudotime.save")
