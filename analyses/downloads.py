"""Public data files, which are never committed: found or downloaded, for this checkout."""

from functools import partial
from pathlib import Path

from anndata import AnnData

from latent_hsgp.io import downloads, examples
from latent_hsgp.io.downloads import OFFLINE_VARIABLE as OFFLINE_VARIABLE
from latent_hsgp.io.downloads import DataUnavailableError as DataUnavailableError
from latent_hsgp.io.downloads import PublicFile as PublicFile

from . import paths


def locate(file: PublicFile, *, download: bool = False) -> Path:
    """Return the path of a verified copy of the file. Downloads go into the checkout."""
    return downloads.locate(file, paths.data_folders(), download=download)


def example(name: str, *, download: bool = False) -> AnnData:
    """Read one of the library's example data sets, from this checkout's folders."""
    return examples.READERS[name](partial(locate, download=download))
