"""The PyMC models, which define the posteriors that the engines are tested against."""

from ..core import cache_folder

cache_folder.provide()
