"""Public time courses to try the library on. They are downloaded, and never shipped with it."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
from anndata import AnnData
from scipy import sparse

from ..core import checks
from ..core.checks import Array
from . import downloads
from .downloads import PublicFile

type Locate = Callable[[PublicFile], Path]

_HOST = "https://raw.githubusercontent.com"
#: By folder: the repository, the commit and the folder inside it.
_ORIGINS = {
    "circadian": "VadimVasilyev1994/TimeTeller/7c8e7ab5995da3a803324bfa1bf2bc65d759f899/data",
    "kouno": "JohnReid/DeLorean/f674d0739a670ab7846714f194ed84ef045b3dc7/data",
    "moignard": "facebookresearch/PoincareMaps/7ffa518cabe6e6424a875d480c4298bda3bd9678/datasets",
    "packer": "cole-trapnell-lab/monocle3/1336cc97d053d46322148947a3375e2beb2f8652/inst/extdata",
    "worm": "LBMC/wormRef/bdef015293de158bfb5a9b798469a93535a17a52/data",
}
_SHA256 = {
    "bjarn_data": "137dc786d0ea59edb62f67c9d04915f616f4b3f3ec1b5e64080d045651748d18",
    "KounoDeLorean": "fbab21db611967be97f540f3e7fb959eb90f16edbe569791883c6fd52c50a157",
    "Moignard2015": "3f45057370d568f87b0ab313bfa91992d76e8551824e3a545014b8d4a47c2ea1",
    "coldata": "425ee0efdad1af38e18dee109e1a371b5ebefd85365abd5c81e6daa7b57fd6e3",
    "expression_matrix": "79fef2d296a982a537ea925728b14e4b779bf162536d23f181fa6f711a5f198a",
    "rowdata": "e93a2ff0f404b0b71a76e75b6c0c23d6deb5ddc196cca9fc333912a747b30950",
    "Cel_YA_1": "5e5ccef46ca9f924ae32c259ba7ffa5c5deacf7be31171b2c16be290971aee39",
    "Cel_larv_YA": "cba79eeb39b229e63127ab620595f2a0e8d0cd312f423b4f00a3b983bc3f32a3",
    "Cel_larval": "a4b1e0ddc7531a8137e3a835e5ca0fdfb297933dfc21bbd253a7809ac2a5c423",
}
_WORM_CONDITIONS = {"O.20": "Kim_20C", "O.25": "Kim_25C", "H": "Hendriks_25C"}
_BLOOD_DAYS = {"PS": 7.0, "NP": 7.5, "HF": 7.75, "4SG": 8.25, "4SFG": 8.25}
#: The file has the two final labels swapped: its 4SFG cells are those that express globin.
_BLOOD_FATES = {"4SFG": "erythroid", "4SG": "endothelial"}


def example_data(name: str = "kouno") -> AnnData:
    """Return a small public time course, downloading it on first use.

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

        In the others the label is ``obs["time"]``, the values are logs, and a file has under 3 MB.

        ``"moignard_blood"``: 3,934 cells of mouse embryos by qPCR, with the day and the last
        cells' ``fate`` (Moignard et al., 2015).

        ``"circadian_oral_mucosa"``: biopsies from each ``donor`` at six hours of the day, on arrays
        (Bjarnason, in Vlachou et al., 2024).

        ``"worm_meeuse"``: worm larvae, sequenced hourly (Meeuse et al., 2020).
        ``"worm_ya_sterken"``: young adults, on arrays (van Sluijs et al., 2019).
        ``"worm_larval_temperature"``: larvae in each ``condition`` of temperature and laboratory
        (Kim et al., 2013; Hendriks et al., 2014). ``raptor_age`` is their packagers' own estimate.

    Returns
    -------
    anndata.AnnData
        Cells or samples in rows.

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


def by_gene(matrix: Any) -> tuple[Array, list[str]]:
    """Turn an R matrix of genes by samples into samples by genes, and the genes' names."""
    return matrix.to_numpy().T.astype(float), _names(matrix["dim_0"].to_numpy())


def _file(folder: str, name: str) -> PublicFile:
    digest = _SHA256[Path(name).stem.removeprefix("worm_embryo_")]
    return PublicFile(Path(folder, name), f"{_HOST}/{_ORIGINS[folder]}/{name}", digest)


def _annotated(matrix: Any, obs: pd.DataFrame) -> AnnData:
    values, genes = by_gene(matrix)
    return AnnData(values, obs, pd.DataFrame(index=genes))


def _kouno(locate: Locate) -> AnnData:
    objects = read_r(locate(_file("kouno", "KounoDeLorean.rda")))
    matrix, hours = objects["kouno.expr"], objects["kouno.cell.meta"]["obstime"].to_numpy(float)
    return _annotated(matrix, pd.DataFrame({"hours": hours}, _names(matrix["dim_1"].to_numpy())))


def _packer(locate: Locate) -> AnnData:
    cells, matrix, genes = (
        read_r(locate(_file("packer", f"worm_embryo_{part}.rds")))
        for part in ("coldata", "expression_matrix", "rowdata")
    )
    obs = pd.DataFrame(index=_names(cells.rownames))
    samples = pd.Series(np.asarray(cells.listData["time.point"]))
    obs["minutes"] = samples.str.extract(r"^(\d+)")[0].to_numpy(float)
    obs["batch"] = pd.Categorical(np.asarray(cells.listData["batch"], object))
    obs["cell_type"] = pd.Categorical(np.asarray(cells.listData["cell.type"], object))
    obs["embryo_time"] = np.asarray(cells.listData["embryo.time"], float)
    counts = sparse.csr_matrix((matrix.x, matrix.i, matrix.p), tuple(matrix.Dim[::-1]))
    return AnnData(counts, obs, pd.DataFrame(index=_names(genes.listData["gene_short_name"])))


def _worms(stem: str, locate: Locate) -> AnnData:
    content = read_r(locate(_file("worm", f"{stem}.RData")))[stem]
    rows = content["p"]
    obs = pd.DataFrame(
        {"time": rows["age_ini"].to_numpy(float), "raptor_age": rows["age"].to_numpy(float)},
        _names(rows["sname"]),
    )
    if "cov" in rows:
        obs["condition"] = pd.Categorical([_WORM_CONDITIONS.get(c, str(c)) for c in rows["cov"]])
    return _annotated(content["g"], obs)


def _oral_mucosa(locate: Locate) -> AnnData:
    content = read_r(locate(_file("circadian", "bjarn_data.rda")))["bjarn_data"]
    obs = pd.DataFrame(
        {"time": np.asarray(content["time"], float), "donor": pd.Categorical(content["group"])},
        [f"data{k + 1}" for k in range(len(content["time"]))],
    )
    return _annotated(content["expr_mat"], obs)


def _blood(locate: Locate) -> AnnData:
    table = pd.read_csv(locate(_file("moignard", "Moignard2015.csv")))
    table.index = [f"cell{k}" for k in range(len(table))]
    stage = table.pop("labels")
    fate = stage.map(_BLOOD_FATES).fillna("progenitor").astype("category")
    obs = pd.DataFrame({"time": stage.map(_BLOOD_DAYS), "fate": fate})
    return AnnData(table.to_numpy(float), obs, pd.DataFrame(index=table.columns))


def _names(values: Any) -> list[str]:
    return [str(value) for value in values]


READERS: dict[str, Callable[[Locate], AnnData]] = {
    "kouno": _kouno,
    "packer": _packer,
    "moignard_blood": _blood,
    "circadian_oral_mucosa": _oral_mucosa,
    "worm_meeuse": partial(_worms, "Cel_larv_YA"),
    "worm_ya_sterken": partial(_worms, "Cel_YA_1"),
    "worm_larval_temperature": partial(_worms, "Cel_larval"),
}
