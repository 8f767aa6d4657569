"""The code, software and hardware that a result came from."""

import platform
import subprocess
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from . import versions
from .versions import Probe

_PACKAGES = ("latent-hsgp", "numba", "numpy", "nutpie", "pymc")


def environment(*packages: str) -> dict[str, Any]:
    """The software and hardware in use, with the versions of any further packages."""
    installed = {name: _version(name) for name in (*_PACKAGES, *packages)}
    return {
        "versions": {"python": platform.python_version(), **installed},
        "processor": _processor(),
    }


def made_by(*probes: Probe) -> dict[str, Any]:
    """What a stored result says of its code: the commit, and the version of each method."""
    return {"commit": commit(), "methods": versions.of(*probes)}


@cache
def commit() -> str | None:
    """The checkout's commit, ending in ``-dirty`` if its code has been edited; None without git."""
    try:
        head = _git("rev-parse", "--short=12", "HEAD")
        edited = _git("status", "--porcelain", "--", "models", "simulations", "analyses")
    except (OSError, subprocess.CalledProcessError):
        return None
    return head + "-dirty" * bool(edited)


def _git(*arguments: str) -> str:
    command, root = ["git", "--no-optional-locks", *arguments], Path(__file__).parents[1]
    return subprocess.check_output(command, cwd=root, stderr=subprocess.DEVNULL, text=True).strip()


_version = cache(version)


@cache
def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.is_file() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
