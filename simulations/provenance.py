"""The code, software and hardware that a result came from."""

import platform
import subprocess
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

_PACKAGES = ("latent-hsgp", "numba", "numpy", "nutpie", "pymc")


def environment(*packages: str) -> dict[str, Any]:
    """The software and hardware in use, with the versions of any further packages."""
    versions = {name: _version(name) for name in (*_PACKAGES, *packages)}
    return {
        "versions": {"python": platform.python_version(), **versions},
        "processor": _processor(),
    }


@cache
def commit() -> str | None:
    """The checkout's commit, ending in ``-dirty`` if it has been edited; None without git."""
    command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
    try:
        found = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    except OSError:
        return None
    return found.stdout.strip() or None


_version = cache(version)


@cache
def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.is_file() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
