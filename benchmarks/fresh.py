"""What a whole program costs, from the interpreter's start to its end.

On Linux a child's peak memory starts from its parent's. So the program is started by a process
that imports nothing large: this module, run as a script.
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from .measurement import UnavailableError

_CACHES = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "PYTHONPYCACHEPREFIX")
_BLAS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Cost(NamedTuple):
    wall: float
    cpu: float
    gigabytes: float


def run(module: str, words: list[str], caches: Path | None, library: Path | None = None) -> Cost:
    """Run a module with one BLAS thread, and with the folder ``library`` first on its path.

    An empty folder of ``caches``, bytecode included, is a new install.
    """
    settings = dict.fromkeys(_BLAS, "1")
    if library is not None:
        settings["PYTHONPATH"] = os.pathsep.join([str(library), *sys.path])
    if caches is not None:
        settings |= {name: str(caches / name) for name in _CACHES}
    inherited = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    done = subprocess.run(
        [sys.executable, "-m", __name__, module, *words],
        env=inherited | settings,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise UnavailableError(f"{module} failed: {done.stderr}")
    return Cost(*json.loads(done.stdout))


def _watch(words: list[str]) -> int:
    start = time.perf_counter()
    status = subprocess.call([sys.executable, "-m", *words], stdout=sys.stderr)
    wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    unit = 1 if sys.platform == "darwin" else 1024
    print(json.dumps(Cost(wall, used.ru_utime + used.ru_stime, used.ru_maxrss * unit / 1e9)))
    return status


if __name__ == "__main__":
    sys.exit(_watch(sys.argv[1:]))
