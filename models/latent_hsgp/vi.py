"""The address that release 29808f3 documented for ``engines.vi.engine``."""

import sys

from .engines.vi import engine

sys.modules[f"{__name__}.engine"] = engine
