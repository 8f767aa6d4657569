"""Public data sets in which each sample's time is known, read from their pinned commits."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from latent_hsgp.core.checks import Array
from latent_hsgp.io import examples
from latent_hsgp.io.examples import by_gene

from .. import downloads
from ..case_study import data as case_data

_ERYTHROID_CELLS = 1500
#: By folder: the repository, the commit and the folder inside it.
_ORIGINS = {
    "erythroid": (
        "Soham6298/Latent-Composite-HSGPs",
        "c33a504c563720e4a19c3736272156df30666755",
        "casestudydata",
    ),
    "fly": (
        "PacktPublishing/R-Bioinformatics-Cookbook",
        "a20567fe9f5c8b9900cc3579c46a7079b73a41eb",
        "datasets/ch1",
    ),
    "guo": ("sods/ods", "f62e5b8", "datasets"),
    "hsiao": ("jhsiao999/peco", "ca1be3d0be653ee0cf001602053b8bd642dabcf4", "data"),
    "semrau": (
        "eliasventre/cardamom",
        "08609c668b465d1b6cc46dd809d3e8c5396f810c",
        "tests/Semrau/Data",
    ),
    "worm": ("LBMC/wormRef", "bdef015293de158bfb5a9b798469a93535a17a52", "data"),
}
_SHA256 = """
erythroid/obs.csv
    78b38f2bb4456c6c15adc2aded68b8a6560569a2a12b76006194350afcdca345
erythroid/spliced_layer.csv
    41a970b4e064ca07db10d1b85957762f43b23fbf405a2485f324e3c9bd490acf
fly/modencodefly_eset.RData
    059bcca2c0cda5f57bdfbcce4a9af028d08d0afd5f3d5fb867470fc1077d3efb
guo/guo_qpcr.csv
    80bb8dd8593c98b0b53b54fcc1afd191900cc3d8cfcff8cdb9a0f42f9340badc
hsiao/eset_sub.rda
    20d0e07261f87495c21c5a4d73782a1515829aaaec36993d8543aacd400c7375
semrau/panel_genes.txt
    a43f4eea937c147274bea950c1ba28e00ddd605f4544e3b7ae5034cd8fc27331
semrau/panel_real.txt
    b6d45f9691d887d2d18a5b628ef66474d9db2ddbcf2bbd065e6d6c3e5b8e9842
worm/Cel_embryo.RData
    0f7e773c8359ef41b52ab17915fea884fbea8acb5bfbf8c1d252f900cdd422b9
"""


@dataclass(frozen=True, eq=False)
class Samples:
    """What the methods see, and the time that is hidden from them."""

    values: Any  #: samples by genes, as published
    genes: list[str]
    time: Array
    period: float | None = None
    depth: Array | None = None  #: library sizes, where the publisher gives them
    obs: pd.DataFrame | None = None


class DataSet(NamedTuple):
    read: Callable[[bool], Samples]  #: takes whether it may download
    content: str
    credit: str
    caution: str


def public_file(name: str) -> downloads.PublicFile:
    """A file by its path inside a data folder."""
    path, words = Path(name), _SHA256.split()
    url = f"https://raw.githubusercontent.com/{'/'.join(_ORIGINS[path.parent.name])}/{path.name}"
    return downloads.PublicFile(path, url, words[words.index(name) + 1])


def local_path(name: str, download: bool) -> Path:
    """Find a verified copy of a public file, downloading it if need be and allowed."""
    return downloads.locate(public_file(name), download=download)


def read_r(name: str, download: bool) -> Any:
    """Read a public R data file."""
    return examples.read_r(local_path(name, download))


def _cell_cycle(download: bool) -> Samples:
    cells = case_data.load(download=download)
    return Samples(cells.expression.to_numpy(), list(cells.expression), cells.hours.to_numpy())


def _hsiao(download: bool) -> Samples:
    found = read_r("hsiao/eset_sub.rda", download)["eset_sub"]
    theta, depth = (found.phenoData.data[name].to_numpy(float) for name in ("theta", "mol_hs"))
    return Samples(*by_gene(found.assayData["exprs"]), theta, 2 * np.pi, depth)


def _worm(download: bool) -> Samples:
    found = read_r("worm/Cel_embryo.RData", download)["Cel_embryo"]
    return Samples(*by_gene(found["g"]), found["p"]["age_ini"].to_numpy(float))


def _kouno(download: bool) -> Samples:
    cells = downloads.example("kouno", download=download)
    return Samples(cells.X, list(cells.var_names), cells.obs["hours"].to_numpy())


def _semrau(download: bool) -> Samples:
    """The first row is hours and the second a stimulus. The panel's own sum is no depth."""
    rows = np.loadtxt(local_path("semrau/panel_real.txt", download))[:, 1:]
    genes = local_path("semrau/panel_genes.txt", download).read_text().split()[3::2]
    return Samples(rows[2:].T, genes, rows[0], depth=np.ones(rows.shape[1]))


def _erythroid(download: bool) -> Samples:
    values, obs = (
        pd.read_csv(local_path(f"erythroid/{name}.csv", download), index_col=0)
        for name in ("spliced_layer", "obs")
    )
    values = values.sample(_ERYTHROID_CELLS, random_state=0)
    days = obs.loc[values.index, "stage"].str.removeprefix("E").to_numpy(float)
    return Samples(values.to_numpy(), list(values), days)


def _fly(download: bool) -> Samples:
    found = read_r("fly/modencodefly_eset.RData", download)["modencodefly.eset"]
    stage = found.phenoData.data["stage"].astype(str)
    embryos = stage.str.startswith("Embryos").to_numpy()
    start = stage[embryos].str.extract(r"(\d\d)")[0].to_numpy(float)
    values, genes = by_gene(found.assayData["exprs"])
    return Samples(values[embryos], genes, start + 1)


def _guo(download: bool) -> Samples:
    """Time is the number of divisions."""
    table = pd.read_csv(local_path("guo/guo_qpcr.csv", download), index_col=0)
    cells = table.index.astype(str).str.extract(r"(\d+)")[0].to_numpy(float)
    return Samples(table.to_numpy(), list(table), np.log2(cells))


def packer(download: bool = False) -> Samples:
    """Raw UMIs. ``obs`` has each cell's capture time in ``minutes``: NaN for the mixed samples."""
    cells = downloads.example("packer", download=download)
    time = cells.obs["embryo_time"].to_numpy()
    return Samples(sparse.csr_array(cells.X), list(cells.var_names), time, obs=cells.obs)


SETS = {
    "cell-cycle": DataSet(
        _cell_cycle,
        "960 cells, 12 genes; hours from imaging",
        "Mahdessian et al. (2021)",
        "The hours are themselves measured with error.",
    ),
    "hsiao": DataSet(
        _hsiao,
        "888 cells, 101 genes, UMIs; a cyclic time from imaging",
        "Hsiao et al. (2020)",
        "The genes were chosen against this same time.",
    ),
    "worm": DataSet(
        _worm,
        "110 embryos, 20,168 genes, log TPM; minutes",
        "Levin et al. (2016)",
        "The packagers of the data removed outliers.",
    ),
    "kouno": DataSet(
        _kouno,
        "960 cells, 45 genes, log qPCR; 8 uneven hours",
        "Kouno et al. (2013)",
        "Time is confounded with sample.",
    ),
    "semrau": DataSet(
        _semrau,
        "2,449 cells, 41 genes, UMIs; uneven hours",
        "Semrau et al. (2017)",
        "There are no depths, and the panel's own sum depends on time.",
    ),
    "erythroid": DataSet(
        _erythroid,
        "1,500 of 9,815 cells, 14 genes, not logged; 7 stages",
        "Pijuan-Sala et al. (2019)",
        "Two thirds of the values are zero, and an embryo's cells differ widely in maturity.",
    ),
    "fly": DataSet(
        _fly,
        "60 libraries, 14,869 genes, read counts; 12 two-hour windows",
        "Graveley et al. (2011)",
        "A window's libraries are probably technical replicates.",
    ),
    "guo": DataSet(
        _guo,
        "437 cells, 48 genes, qPCR; 0 to 6 divisions",
        "Guo et al. (2010)",
        "The cells branch into three lineages, and time is confounded with sample.",
    ),
}
