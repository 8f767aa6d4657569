"""Opening a saved result."""

import os
from pathlib import Path

from .io import netcdf
from .posterior import storage as fit_storage
from .posterior.draws import FORMAT_VERSION
from .result import Fit
from .trajectory import storage
from .trajectory.result import Pseudotime


def load(path: str | os.PathLike[str]) -> Fit | Pseudotime:
    """Read what ``Fit.save`` or ``Pseudotime.save`` wrote. The file is closed afterwards.

    Parameters
    ----------
    path
        A file saved by this version or any earlier one.

    Returns
    -------
    Fit or Pseudotime
        The result that was saved.

    Raises
    ------
    ValueError
        If the file fails its checksum, is not a saved result, or comes from a newer version.
    """
    path = Path(path)
    versions = {None: FORMAT_VERSION, storage.KIND: storage.FORMAT_VERSION}
    tree = netcdf.read_tree(path, versions)
    if tree.attrs.get("kind") == storage.KIND:
        return Pseudotime(**storage.restore(tree, path))
    return Fit._of(fit_storage.restore(tree, path))
