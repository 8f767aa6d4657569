"""Order the worm embryo's cells from three capture times, against a reference made otherwise."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from latent_hsgp.core.checks import Array
from latent_hsgp.core.labels import Labels

from . import datasets, rivals
from .datasets import Samples
from .job import Job

_GENES, _COMPONENTS = 2000, 30
_SEEDS = 5


def jobs() -> Iterator[Job]:
    for method in METHODS:
        for seed in range(_SEEDS if method == "pseudotime" else 1):
            yield Job({"order": method, "seed": seed}, partial(_order, method, seed))


@cache
def _read() -> tuple[Samples, Array]:
    samples = datasets.packer(download=True)
    assert samples.obs is not None
    return samples, samples.obs["minutes"].to_numpy()


def _order(method: str, seed: int) -> pd.DataFrame:
    """Spearman's correlation: over the labelled cells, within each capture, and for the rest."""
    samples, minutes = _read()
    found, known = METHODS[method](samples, minutes, seed), ~np.isnan(minutes)

    def agreement(rows: np.ndarray) -> float:
        order = found.to_numpy()[rows]
        return spearmanr(order, samples.time[rows])[0] if np.ptp(order) > 0 else np.nan

    within = {f"within_{t:.0f}": agreement(minutes == t) for t in np.unique(minutes[known])}
    row = {"method": method, "seed": seed, "all": agreement(known), "mixed": agreement(~known)}
    row |= {"within": np.mean(list(within.values())), **within}
    return pd.DataFrame([row | {"converged": found.attrs.get("converged", True)}])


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
    "pseudotime": lambda samples, minutes, seed: rivals.pseudotime(
        samples, Labels(minutes), seed
    ).pseudotime["mean"],
}
