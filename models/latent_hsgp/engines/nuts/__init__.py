"""NUTS on a PyMC model, through nutpie."""

from ...core import cache_folder

cache_folder.provide()
