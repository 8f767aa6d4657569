"""Progress bars, which are drawn only where someone can watch them."""

import sys
from typing import Any

from tqdm import tqdm


def is_interactive() -> bool:
    """Whether standard error is a terminal or a notebook."""
    stream = sys.stderr
    is_notebook = type(stream).__module__.startswith("ipykernel")
    return is_notebook or (hasattr(stream, "isatty") and stream.isatty())


def bar(wanted: bool, **options: Any) -> tqdm:
    """Return a tqdm bar, which is disabled unless it is wanted and the stream is interactive."""
    return tqdm(disable=not (wanted and is_interactive()), **options)
