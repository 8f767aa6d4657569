"""Public time series for labels, rhythms, staging, conditions and lineages, as AnnData.

Samples are in rows, and the label is ``obs["time"]``. Five series are read from their publishers'
files, which can be downloaded. The others exist only as converted copies in a data folder's
``series/``, so the book shows stored results for those and never reads them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData, read_h5ad
from scipy import sparse

from .. import downloads, paths
from .datasets import Samples, by_gene, local_path, read_r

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
_WORM_CONDITIONS = {"O.20": "Kim_20C", "O.25": "Kim_25C", "H": "Hendriks_25C"}
_BLOOD_DAYS = {"PS": 7.0, "NP": 7.5, "HF": 7.75, "4SG": 8.25, "4SFG": 8.25}
#: The file has the two final labels swapped: its 4SFG cells are those that express globin.
_BLOOD_FATES = {"4SFG": "erythroid", "4SG": "endothelial"}


def read(name: str, *, download: bool = True) -> AnnData:
    """Read a series from its publisher's file, with all its genes, or else from its copy."""
    return _SOURCES[name](download) if name in _SOURCES else converted(name)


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


def _worms(stem: str, download: bool) -> AnnData:
    """``raptor_age`` is the packagers' own estimate, in hours at 20 C."""
    content = read_r(f"worm/{stem}.RData", download)[stem]
    rows, (values, genes) = content["p"], by_gene(content["g"])
    obs = pd.DataFrame(
        {"time": rows["age_ini"].to_numpy(float), "raptor_age": rows["age"].to_numpy(float)},
        [str(name) for name in rows["sname"]],
    )
    if "cov" in rows:
        obs["condition"] = pd.Categorical([_WORM_CONDITIONS.get(c, str(c)) for c in rows["cov"]])
    return AnnData(values, obs, pd.DataFrame(index=genes))


def _oral_mucosa(download: bool) -> AnnData:
    content = read_r("circadian/bjarn_data.rda", download)["bjarn_data"]
    values, probes = by_gene(content["expr_mat"])
    obs = pd.DataFrame(
        {"time": np.asarray(content["time"], float), "donor": pd.Categorical(content["group"])},
        [f"data{k + 1}" for k in range(len(values))],
    )
    return AnnData(values, obs, pd.DataFrame(index=probes))


def _blood(download: bool) -> AnnData:
    table = pd.read_csv(local_path("moignard/Moignard2015.csv", download))
    table.index = [f"cell{k}" for k in range(len(table))]
    stage = table.pop("labels")
    fate = stage.map(_BLOOD_FATES).fillna("progenitor").astype("category")
    obs = pd.DataFrame({"time": stage.map(_BLOOD_DAYS), "fate": fate})
    return AnnData(table.to_numpy(float), obs, pd.DataFrame(index=table.columns))


_SOURCES: dict[str, Callable[[bool], AnnData]] = {
    "circadian_oral_mucosa": _oral_mucosa,
    "moignard_blood": _blood,
    "worm_larval_temperature": partial(_worms, "Cel_larval"),
    "worm_meeuse": partial(_worms, "Cel_larv_YA"),
    "worm_ya_sterken": partial(_worms, "Cel_YA_1"),
}
