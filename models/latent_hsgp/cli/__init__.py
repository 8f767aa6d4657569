"""The ``latent-hsgp`` command.

Each subcommand is the module of its name, with a function ``run``. It is imported only once the
arguments are parsed, so that ``--help`` waits for no numerical library.
"""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from . import arguments, console

FAILED, INTERRUPTED = 1, 130
DEBUG_VARIABLE = "LATENT_HSGP_DEBUG"


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a gene's name may not fit the terminal's code
            stream.reconfigure(errors="backslashreplace")
    options = arguments.parse(sys.argv[1:] if words is None else words)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = console.show_warning
            import_module(f".{options.command}", __name__).run(options)
    except KeyboardInterrupt:
        console.error("Interrupted.")
        return INTERRUPTED
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        console.error(_explained(error))
        return FAILED
    return 0


def _explained(error: Exception) -> str:
    if isinstance(error, ValueError | FloatingPointError | ImportError):
        return console.in_flags(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Keep fewer genes with --top, or lower --draws or --chains."
    return (
        f"Unexpected {type(error).__name__}: {error}. "
        f"Set {DEBUG_VARIABLE}=1 to see where it came from."
    )
