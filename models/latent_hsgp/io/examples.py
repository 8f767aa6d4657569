"""Public time courses to try the library on. They are downloaded, and never shipped with it."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
from anndata import AnnData
from scipy import sparse

from ..core import checks
from . import downloads
from .downloads import PublicFile

type Locate = Callable[[PublicFile], Path]

_KOUNO = (
    "https://raw.githubusercontent.com/JohnReid/DeLorean/"
    "f674d0739a670ab7846714f194ed84ef045b3dc7/data"
)
_PACKER = (
    "https://raw.githubusercontent.com/cole-trapnell-lab/monocle3/"
    "1336cc97d053d46322148947a3375e2beb2f8652/inst/extdata/worm_embryo"
)
_SHA256 = {
    "KounoDeLorean.rda": "fbab21db611967be97f540f3e7fb959eb90f16edbe569791883c6fd52c50a157",
    "coldata": "425ee0efdad1af38e18dee109e1a371b5ebefd85365abd5c81e6daa7b57fd6e3",
    "expression_matrix": "79fef2d296a982a537ea925728b14e4b779bf162536d23f181fa6f711a5f198a",
    "rowdata": "e93a2ff0f404b0b71a76e75b6c0c23d6deb5ddc196cca9fc333912a747b30950",
}


def example_data(name: str = "kouno") -> AnnData:
    """Return a small public time course of single cells, downloading it on first use.

    The files come from pinned commits on GitHub, are checked by SHA-256, and are kept in the
    user's cache folder. A copy in the folder that ``LATENT_HSGP_DATA`` names is read in place, and
    ``LATENT_HSGP_OFFLINE=1`` forbids the download.

    Parameters
    ----------
    name
        ``"kouno"``: 960 human THP-1 cells on their way from monocyte to macrophage, with the log
        expression of 45 genes by qPCR (Kouno et al., 2013; 0.3 MB). ``obs["hours"]`` is the
        capture time.

        ``"packer"``: 1,805 cells of worm embryos, with raw counts of 10,000 genes (Packer et al.,
        2019; 2 MB). ``obs["minutes"]`` is the capture time, or NaN for samples of mixed ages.
        ``obs`` also has the ``batch``, and the authors' ``cell_type`` and ``embryo_time``, both of
        which they estimated from expression.

    Returns
    -------
    anndata.AnnData
        Cells in rows.

    Raises
    ------
    OSError
        If a file is absent and cannot be downloaded. The message says which address to save where.
    """
    checks.choice("name", name, tuple(READERS))
    folders = downloads.user_folders()
    return READERS[name](lambda file: downloads.locate(file, folders, download=True))


def read_r(path: Path) -> Any:
    """Read an R data file, with objects of R's classes as plain records."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one for each such class
        return (rdata.read_rds if path.suffix == ".rds" else rdata.read_rda)(path)


def _kouno(locate: Locate) -> AnnData:
    name = "KounoDeLorean.rda"
    objects = read_r(locate(PublicFile(Path("kouno", name), f"{_KOUNO}/{name}", _SHA256[name])))
    matrix = objects["kouno.expr"]
    hours = objects["kouno.cell.meta"]["obstime"].to_numpy(float)
    obs = pd.DataFrame({"hours": hours}, _names(matrix["dim_1"].to_numpy()))
    var = pd.DataFrame(index=_names(matrix["dim_0"].to_numpy()))
    return AnnData(matrix.to_numpy().T.astype(float), obs, var)


def _packer(locate: Locate) -> AnnData:
    def read(part: str) -> Any:
        name = f"worm_embryo_{part}.rds"
        return read_r(locate(PublicFile(Path("packer", name), f"{_PACKER}/{name}", _SHA256[part])))

    cells, matrix, genes = map(read, ("coldata", "expression_matrix", "rowdata"))
    obs = pd.DataFrame(index=_names(cells.rownames))
    samples = pd.Series(np.asarray(cells.listData["time.point"]))
    obs["minutes"] = samples.str.extract(r"^(\d+)")[0].to_numpy(float)
    obs["batch"] = pd.Categorical(np.asarray(cells.listData["batch"], object))
    obs["cell_type"] = pd.Categorical(np.asarray(cells.listData["cell.type"], object))
    obs["embryo_time"] = np.asarray(cells.listData["embryo.time"], float)
    counts = sparse.csr_matrix((matrix.x, matrix.i, matrix.p), tuple(matrix.Dim[::-1]))
    return AnnData(counts, obs, pd.DataFrame(index=_names(genes.listData["gene_short_name"])))


def _names(values: Any) -> pd.Index:
    return pd.Index([str(value) for value in values])


READERS: dict[str, Callable[[Locate], AnnData]] = {"kouno": _kouno, "packer": _packer}
