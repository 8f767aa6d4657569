"""Public time series for labels, rhythms, staging, conditions and lineages, as AnnData.

Samples are in rows, and the label is ``obs["time"]``. Five series are read from their publishers'
files, which can be downloaded. The others exist only as converted copies in a data folder's
``series/``, so the book shows stored results for those and never reads them.
"""

import numpy as np
from anndata import AnnData, read_h5ad
from scipy import sparse

from latent_hsgp.io.examples import READERS

from .. import downloads, paths
from .datasets import Samples

CREDITS = {
    "acinar_ageing": "Enge et al. (2017)",
    "circadian_mouse_tissues": "Deota et al. (2023)",
    "circadian_oral_mucosa": "Bjarnason, in Vlachou et al. (2024)",
    "fission_stress": "Leong et al. (2014)",
    "hsmm_myoblast": "Trapnell et al. (2014)",
    "liver_hepatoblast": "Yang et al. (2017); Su et al. (2017)",
    "moignard_blood": "Moignard et al. (2015)",
    "neural_human_mouse": "Barry et al. (2017)",
    "stumpf_neural_lines": "Stumpf et al. (2017)",
    "treutlein_lung": "Treutlein et al. (2014)",
    "worm_ageing": "GEO series GSE93826",
    "worm_larval_temperature": "Kim et al. (2013); Hendriks et al. (2014)",
    "worm_meeuse": "Meeuse et al. (2020)",
    "worm_ya_sterken": "van Sluijs et al. (2019)",
}
#: The series of whole samples; the others are of single cells.
BULK = tuple(
    name for name in CREDITS if name.startswith(("circadian", "fission", "neural", "worm"))
)
#: Where conditions run at different speeds, the label is a known time within one of them only.
_ONE_SPEED = {"neural_human_mouse": "human", "worm_larval_temperature": "Kim_20C"}


def read(name: str, *, download: bool = True) -> AnnData:
    """Read a series from its publisher's file, with all its genes, or else from its copy."""
    return downloads.example(name, download=download) if name in READERS else converted(name)


def converted(name: str) -> AnnData:
    """Read the converted copy of a series, which has at most 5,000 genes."""
    for folder in paths.data_folders():
        if (path := folder / "series" / f"{name}.h5ad").is_file():
            return read_h5ad(path)
    raise downloads.DataUnavailableError(
        f"The series {name} cannot be downloaded. Set {paths.DATA_VARIABLE} to a folder that "
        f"holds series/{name}.h5ad."
    )


def samples(name: str) -> Samples:
    """The converted copy of a series, with its label as the known time."""
    data = converted(name)
    data = data[data.obs["condition"] == _ONE_SPEED[name]] if name in _ONE_SPEED else data
    values = np.array(data.X.toarray() if sparse.issparse(data.X) else data.X, dtype=float)
    time, period = data.obs["time"].to_numpy(float), 24 if name.startswith("circadian") else None
    return Samples(values, list(data.var_names), time, period, obs=data.obs.copy())
