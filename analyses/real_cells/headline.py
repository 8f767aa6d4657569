"""The results on public data, summed up for the chapter and the opening page."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from latent_hsgp.trajectory.verdict import CLEAR_AGREEMENT

from ..paths import Profile
from . import pipeline
from .known_times import MAIN
from .label_checks import BULK, FEW

#: The sets that the geometric mean is over. The eighth, guo, branches, and is shown apart.
SEVEN = ("cell-cycle", "hsiao", "worm", "kouno", "semrau", "erythroid", "fly")
SINGLE_CELL = tuple(name for name in SEVEN if name not in ("worm", "fly"))
TITLES = {
    "cell-cycle": "Cell cycle, U2OS",
    "hsiao": "Cell cycle, stem cells",
    "worm": "Worm embryos",
    "kouno": "Monocytes",
    "semrau": "Mouse stem cells",
    "erythroid": "Erythroid cells",
    "fly": "Fly embryos",
    "guo": "Early mouse embryo",
    "acinar_ageing": "Ageing pancreas",
    "circadian_mouse_tissues": "Clock, mouse tissues",
    "circadian_oral_mucosa": "Clock, human mouth",
    "fission_stress": "Stressed yeast",
    "hsmm_myoblast": "Myoblasts",
    "liver_hepatoblast": "Fetal liver",
    "moignard_blood": "Early blood",
    "neural_human_mouse": "Neural cultures",
    "stumpf_neural_lines": "Neural stem cells",
    "treutlein_lung": "Fetal lung",
    "worm_ageing": "Ageing worms",
    "worm_larval_temperature": "Worm larvae, arrays",
    "worm_meeuse": "Worm larvae, hourly",
    "worm_ya_sterken": "Young adult worms",
}
NAMES = {
    "label": "The label",
    "no_genes": "No genes",
    "regression": "Regression",
    "paper": "The paper's model",
    "fit": "lh.fit",
    "pseudotime": "lh.pseudotime",
}
_TABLES = ("known-times", "known-times-rivals", "series", "series-rivals", "joint")


def known_times(profile: Profile, labels: str = MAIN) -> pd.DataFrame:
    """Mean ``error`` and ``coverage`` by method and data set, with the number of ``fits``.

    Regression is whichever of ridge and extra trees has the lower error on that set.
    """
    table = pd.concat(pipeline.load(name, profile) for name in _TABLES)
    grouped = table[table["labels"] == labels].groupby(["method", "data"], sort=False)
    means = grouped[["error", "coverage"]].mean().assign(fits=grouped.size())
    both = means.loc[["ridge", "trees"]]
    better = both.loc[both.groupby("data", sort=False)["error"].idxmin()]
    means = pd.concat([means, better.rename(index={"ridge": "regression", "trees": "regression"})])
    return means.loc[[name for name in NAMES if name in means.index.get_level_values("method")]]


def geometric_means(table: pd.DataFrame) -> pd.Series:
    """The geometric mean of each row."""
    return np.exp(np.log(table).mean(axis=1))


def overall(means: pd.DataFrame, sets: Sequence[str] = SEVEN) -> pd.Series:
    """Each method's geometric mean error over some data sets."""
    return geometric_means(means["error"].unstack()[list(sets)])


def converged(profile: Profile) -> pd.DataFrame:
    """For each joint model, how many fits converged (``sum``), and of how many (``size``)."""
    return pipeline.load("joint", profile).groupby("method")["converged"].agg(["sum", "size"])


def ablation(profile: Profile) -> pd.DataFrame:
    """By change and data set: the mean ``error`` and ``coverage``, and the error's ``ratio``."""
    table = pipeline.load("ablation", profile)
    means = table.groupby(["change", "data"], sort=False)[["error", "coverage"]].mean()
    unchanged = means.loc[table["change"].iloc[0], "error"]
    return means.assign(ratio=means["error"].div(unchanged, level="data"))


def swap_rates(profile: Profile, *by: str) -> pd.DataFrame:
    """Count the ``wrong`` labels and those ``found``, and ``right`` ones and those ``accused``.

    The last two are from the runs with no swap. ``by`` names "design", "data" or "clear".
    """
    table, case = pipeline.load("swaps", profile), ["data", "size", "seed"]
    true, swapped = (table[(table["wrong"] > 0) == k].set_index(case) for k in (False, True))
    runs = true[["agreement", "right", "accused"]].join(swapped[["wrong", "found"]]).reset_index()
    whole = np.where(runs["data"].isin(BULK), "Whole bulk series", "Single cells")
    runs["design"] = np.where(runs["size"] > 0, f"{FEW} bulk samples", whole)
    runs["clear"] = runs["agreement"] >= CLEAR_AGREEMENT
    return runs.groupby(list(by))[["wrong", "found", "right", "accused"]].sum()


def sentence(profile: Profile) -> str:
    """The answer to "Does it work on real cells?", which follows the results either way."""
    means = known_times(profile)
    error, cells = overall(means), overall(means, SINGLE_CELL)
    covered = means.loc["pseudotime", "coverage"][list(SEVEN)]
    return (
        f"{'Yes' if error['pseudotime'] < error['regression'] else 'No'}. On seven public sets, "
        f"which it was developed on, `result.time` leaves {error['pseudotime']:.0%} of the error "
        f"of a label with normal noise, and a regression {error['regression']:.0%}. On the five "
        f"of single cells it leaves {cells['pseudotime']:.0%}, where no genes at all leave "
        f"{cells['no_genes']:.0%}. Its 90% intervals cover {covered.min():.0%} to "
        f"{covered.max():.0%}."
    )


def mislabelled(profile: Profile) -> str:
    """The answer to "Does it find wrong labels?"."""
    rates = swap_rates(profile, "clear")
    found, total = rates["found"] / rates["wrong"], rates.sum()
    return (
        f"It flags {found[True]:.0%} of labels that were swapped across a third of the range, "
        f"where the genes tell time clearly, and {found[False]:.0%} elsewhere. It flags "
        f"{total['accused'] / total['right']:.1%} of true labels. These are the "
        f"{len(swap_rates(profile, 'data'))} series that it was developed on."
    )
