"""Hidden folders for drafts of files, which neither a signal nor a crash leaves behind for good."""

import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_PREFIX = ".latent-hsgp-"
#: A file that marks its folder as disposable. It names the host, and its process holds it locked.
_MARKER = ".disposable"
#: The marker's name while the folder holds something that must not be lost.
_KEPT = ".kept"
#: Where a lock cannot tell whether the process lives, a folder is stale after this many seconds.
_STALE_AGE = 24 * 3600
_TERMINATING = tuple(
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)
)


@contextmanager
def signals_deferred(*, interrupt: bool = True) -> Iterator[None]:
    """Deliver termination signals, and Ctrl-C if ``interrupt``, only when the block has ended."""
    if threading.current_thread() is not threading.main_thread():  # which alone handles signals
        yield
        return
    received: list[int] = []
    try:
        with ExitStack() as handlers:
            for number in (signal.SIGINT, *_TERMINATING) if interrupt else _TERMINATING:
                if (usual := signal.getsignal(number)) is not None:  # None if not set from Python
                    handlers.callback(signal.signal, number, usual)
                    signal.signal(number, lambda caught, _: received.append(caught))
            yield
    finally:
        for caught in sorted(set(received), key=lambda caught: caught == signal.SIGINT):
            signal.raise_signal(caught)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Make a hidden folder in ``parent``, and remove it afterwards unless it is told to ``keep``.

    Folders that killed processes left there are removed first. Termination waits for the block.
    """
    with signals_deferred(interrupt=False), ExitStack() as cleanup:
        for other in parent.glob(f"{_PREFIX}*"):
            if _is_stale(other):
                shutil.rmtree(other, ignore_errors=True)
        with signals_deferred():
            folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
            cleanup.callback(_remove_unless_kept, folder)
            marker = cleanup.enter_context((folder / _MARKER).open("wb", buffering=0))
            with suppress(OSError):  # without a lock or room for the name, only age makes it stale
                _lock(marker.fileno())
                marker.write(socket.gethostname().encode())
        yield folder


def keep(folder: Path, kept: bool = True) -> None:
    """Protect a scratch folder from removal by this process and later ones, or stop doing so."""
    old, new = (_MARKER, _KEPT) if kept else (_KEPT, _MARKER)
    (folder / old).replace(folder / new)


def _remove_unless_kept(folder: Path) -> None:
    with signals_deferred():
        if not (folder / _KEPT).exists():
            shutil.rmtree(folder, ignore_errors=True)


def _lock(descriptor: int) -> None:
    """Lock an open file until it is closed or its process dies; raise ``OSError`` if it cannot."""
    if sys.platform == "win32":
        raise OSError("no file locks")
    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_stale(folder: Path) -> bool:
    try:
        with (folder / _MARKER).open("rb+") as marker:
            if marker.read() != socket.gethostname().encode():
                return time.time() - os.fstat(marker.fileno()).st_mtime > _STALE_AGE
            _lock(marker.fileno())
    except OSError:
        return False
    return True
