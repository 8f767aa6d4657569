"""Set up a chapter whose code a reader is meant to copy, so that it needs no code of ours."""

import os
import tempfile
import warnings
from contextlib import ExitStack

import pandas as pd
import pooch
from IPython.core.getipython import get_ipython

import latent_hsgp as lh

from .. import display, paths
from ..downloads import DataUnavailableError

_UNTIL_EXIT = ExitStack()


def prepare(example: str) -> None:
    """Fetch the example's data and move to a scratch folder; without the data, skip all cells."""
    shell = get_ipython()
    shell.run_line_magic("config", 'InlineBackend.print_figure_kwargs = {"dpi": 120}')
    pd.set_option("display.precision", 2)
    # Either would write to standard error, which fails the build. The verdict has each warning.
    warnings.simplefilter("ignore", lh.PseudotimeWarning)
    pooch.get_logger().setLevel("ERROR")
    os.environ[paths.DATA_VARIABLE] = str(paths.data_folders()[0])
    os.chdir(_UNTIL_EXIT.enter_context(tempfile.TemporaryDirectory()))
    try:
        lh.example_data(example)
    except DataUnavailableError as error:
        display.notice(
            "The data were not available",
            f"No cell below was run, so this page shows its code without the results. {error} "
            "In JupyterLab, then restart the kernel.",
        )
        shell.input_transformers_cleanup.append(lambda lines: [])
