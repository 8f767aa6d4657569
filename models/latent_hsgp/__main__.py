"""``python -m latent_hsgp`` is the ``latent-hsgp`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
