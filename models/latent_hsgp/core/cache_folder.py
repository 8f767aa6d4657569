"""A place for compiled code, without which ``njit(cache=True)`` and PyTensor raise on import.

Numba tries ``NUMBA_CACHE_DIR``, the package's folder and the user's cache, and PyTensor the user's
home. In a container, or on a cluster's node, all may be read-only. ``provide`` is called by the
modules that first need either, so importing the package changes nothing.
"""

import atexit
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

VARIABLE = "NUMBA_CACHE_DIR"


def provide() -> None:
    """Point each at a temporary folder if it has no other. Neither is imported."""
    with suppress(OSError):  # nothing at all can be written, which they will say if it matters
        if not any(map(_writable, _usual())):
            os.environ[VARIABLE] = folder = _private()
            if config := sys.modules.get("numba.core.config"):
                config.CACHE_DIR = folder  # type: ignore[attr-defined]
        if _pytensor_has_none():
            flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir={_private()}/pytensor"]
            os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))


def _pytensor_has_none() -> bool:
    """A user who has configured it is left alone."""
    home = Path(os.path.expanduser("~"))
    chosen = "compiledir" in os.environ.get("PYTENSOR_FLAGS", "") or "PYTENSORRC" in os.environ
    if chosen or sys.platform == "win32" or os.path.exists(home / ".pytensorrc"):
        return False
    return not _writable(home / ".pytensor")


def _usual() -> list[Path]:
    home = os.path.expanduser("~")
    user = {"darwin": f"{home}/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", home)}.get(
        sys.platform, os.environ.get("XDG_CACHE_HOME", f"{home}/.cache")
    )
    chosen = [Path(os.environ[VARIABLE])] if os.environ.get(VARIABLE) else []
    return [*chosen, Path(__file__).with_name("__pycache__"), Path(user, "numba")]


def _writable(folder: Path) -> bool:
    """Whether the folder can be written in, or could be made."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _private() -> str:
    """A folder that lasts from run to run, unless someone else could have put code in it."""
    import shutil
    import tempfile

    if hasattr(os, "getuid"):
        lasting = Path(tempfile.gettempdir(), f"latent-hsgp-cache-{os.getuid()}")
        if not os.path.lexists(lasting):
            lasting.mkdir(mode=0o700, exist_ok=True)
        found = lasting.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            return str(lasting)
    folder = tempfile.mkdtemp(prefix="latent-hsgp-cache-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
