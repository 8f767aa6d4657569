"""Order the worm embryo's cells from three capture times, against a reference made otherwise."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from latent_hsgp.core.checks import Array
from latent_hsgp.core.labels import Labels
from latent_hsgp.trajectory.model.settings import DEFAULTS

from ..experiment import Job
from . import datasets, rivals
from .datasets import Samples
from .known_times import ABLATED_FOLDS, job

_GENES, _COMPONENTS = 2000, 30
_SEEDS = 3
#: Each changes one constant of the pseudotime model.
CHANGES: dict[str, dict[str, Any]] = {
    "Nothing changed": {},
    "Prior SD of 0.3 gaps": {"prior_sd_gaps": 0.3},
    "Prior SD of 1 gap": {"prior_sd_gaps": 1.0},
    "Length-scale halved": {"pseudotime_length_scale": 2.5},
    "2 EM iterations": {"pseudotime_iterations": (2,)},
    "8 EM iterations": {"pseudotime_iterations": (8,)},
    "No prior for each capture": {"least_capture": 10**9},
}


def jobs() -> list[Job]:
    return [
        job(_order, method=method, seed=seed)
        for method in METHODS
        for seed in range(_SEEDS if method == "pseudotime" else 1)
    ]


def setting_jobs() -> list[Job]:
    return [job(_change, change=change) for change in CHANGES]


@cache
def _read() -> tuple[Samples, Array]:
    samples = datasets.packer(download=True)
    assert samples.obs is not None
    return samples, samples.obs["minutes"].to_numpy()


def correlations(found: Array, reference: Array, minutes: Array) -> dict[str, float]:
    """Spearman's correlation: over the labelled cells, within each capture, and for the rest."""

    def among(rows: np.ndarray) -> float:
        return spearmanr(found[rows], reference[rows])[0] if np.ptp(found[rows]) > 0 else np.nan

    known = ~np.isnan(minutes)
    within = {f"within_{t:.0f}": among(minutes == t) for t in np.unique(minutes[known])}
    mean = float(np.mean(list(within.values())))
    return {"all": among(known), "mixed": among(~known), "within": mean, **within}


def _order(method: str, seed: int) -> pd.DataFrame:
    samples, minutes = _read()
    found = METHODS[method](samples, minutes, seed)
    row = {"method": method, "seed": seed, "converged": found.attrs.get("converged", True)}
    return pd.DataFrame([row | correlations(found.to_numpy(), samples.time, minutes)])


def _change(change: str) -> pd.DataFrame:
    samples, minutes = _read()
    constants = replace(DEFAULTS, n_folds=ABLATED_FOLDS, **CHANGES[change])
    found = rivals.estimates(samples, Labels(minutes), 0, constants=constants).state[:, 0]
    return pd.DataFrame([{"change": change, **correlations(found, samples.time, minutes)}])


def _components(samples: Samples, seed: int) -> Array:
    from sklearn.decomposition import PCA

    genes = rivals.variable_genes(samples, _GENES).clip(-10, 10)
    return PCA(_COMPONENTS, random_state=seed).fit_transform(genes)


def _ridge(samples: Samples, minutes: Array, seed: int) -> pd.Series:
    features, known = _components(samples, seed), ~np.isnan(minutes)
    found = rivals.ridge_model().fit(features[known], minutes[known]).predict(features)
    found[known] = rivals.out_of_fold(rivals.ridge_model(), features[known], minutes[known], seed)
    return pd.Series(found)


def _diffusion(samples: Samples, minutes: Array, seed: int) -> pd.Series:
    """It needs a root, and gets the best one: the cell that the reference says is youngest."""
    import anndata
    import scanpy as sc

    cells = anndata.AnnData(_components(samples, seed), uns={"iroot": int(samples.time.argmin())})
    sc.pp.neighbors(cells, use_rep="X", random_state=seed)
    sc.tl.diffmap(cells)
    sc.tl.dpt(cells)
    return cells.obs["dpt_pseudotime"]


def _joint(samples: Samples, minutes: Array, seed: int) -> pd.Series:
    """``lh.fit`` needs an SD, and gets half the gap between captures. It orders by progress."""
    known = ~np.isnan(minutes)
    sd = np.full(known.sum(), np.diff(np.unique(minutes[known])).mean() / 2)
    table = rivals.joint(
        replace(samples, values=samples.values[known]), Labels(minutes[known], sd), seed
    )
    found = pd.Series(table["progress"].to_numpy(), np.flatnonzero(known)).reindex(
        range(len(known))
    )
    found.attrs = table.attrs
    return found


METHODS: dict[str, Callable[[Samples, Array, int], pd.Series]] = {
    "label": lambda samples, minutes, seed: pd.Series(minutes),
    "ridge": _ridge,
    "diffusion": _diffusion,
    "fit": _joint,
    "pseudotime": lambda samples, minutes, seed: pd.Series(
        rivals.estimates(samples, Labels(minutes), seed).state[:, 0]
    ),
    "label_free": lambda samples, minutes, seed: pd.Series(
        rivals.estimates(samples, Labels(minutes), seed).label_free[:, 0]
    ),
}
