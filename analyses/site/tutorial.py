"""Set up a chapter whose code a reader is meant to copy, so that it needs no code of ours."""

import os
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pooch
from IPython.core.getipython import get_ipython

import latent_hsgp as lh
from latent_hsgp.io.examples import READERS

from .. import display, downloads, paths

_UNTIL_EXIT = ExitStack()


def prepare(*examples: str) -> None:
    """Fetch the examples' data and move to a scratch folder; without the data, skip all cells."""
    shell = get_ipython()
    assert shell is not None, "a chapter runs in IPython"
    shell.run_line_magic("config", 'InlineBackend.print_figure_kwargs = {"dpi": 120}')
    pd.set_option("display.precision", 2)
    # Either would write to standard error, which fails the build. The verdict has each warning.
    warnings.simplefilter("ignore", lh.PseudotimeWarning)
    pooch.get_logger().setLevel("ERROR")
    os.chdir(_UNTIL_EXIT.enter_context(tempfile.TemporaryDirectory()))
    try:
        for example in examples:
            READERS[example](_fetch)
    except downloads.DataUnavailableError as error:
        display.notice(
            "The data were not available",
            f"No cell below was run, so this page shows its code without the results. {error} "
            "In JupyterLab, then restart the kernel.",
        )
        shell.input_transformers_cleanup.append(lambda lines: [])


def _fetch(file: downloads.PublicFile) -> Path:
    """Download into the checkout, and have ``example_data`` look where the file was found."""
    path = downloads.locate(file, download=True)
    os.environ[paths.DATA_VARIABLE] = str(path.parents[len(file.path.parts) - 1])
    return path
