"""The Numba tools that the compiled samplers share."""

from ...core import cache_folder

cache_folder.provide()
