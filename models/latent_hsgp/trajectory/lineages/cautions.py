"""Reasons to doubt one path, or a tree, in plain words. Keywords are in backticks."""

import numpy as np
import pandas as pd

from ...core.checks import Array
from ...core.errors import listing

#: A fate counts as decided above this probability.
DECIDED = 0.9
#: A sample holds one lineage alone if that has this share of its decided cells.
_PURE = 0.95
#: Fewer of the given fates than this share are recovered only if the genes hardly tell them.
_RECOVERED = 0.7

NO_SPLIT = (
    "The cells lie along one path: no split was found. A rare lineage, with under an eighth of "
    "the late cells, is found only if `lineages` gives the fates of some of its cells."
)
TWO_LABELS = (
    "With only two labels, no cell was caught as the lineages parted: a split's time and its "
    "interval mean little."
)
NO_TIME = (
    "No lineages were fitted, because the genes do not tell time: all the cells are given as one."
)
NO_CLEAR_GAP = (
    "The lineages are not clearly separate clusters among the cells of any one label. They may be "
    "the two ends of a continuum: check them against genes that you know."
)
MAYBE_MORE = (
    "There may be more lineages than were found: a further one can be fitted, but it is no clear "
    "cluster among the cells of one label. Try a larger number in `lineages`, or give the fates "
    "of some late cells."
)
CHANGED_SHARES = (
    "A condition changes the lineages' shares. Its timing and genes compare whole samples, so they "
    "reflect that too: a lineage's markers will seem to change even if no cell's expression does."
)
FEW_SAMPLES = (
    "Some changes in the lineages' shares have no test, because too few samples have cells past "
    "the split to show how samples vary. A sample is one of `groups`, or else one capture."
)
NO_FATES = (
    "The new samples have no fates: they had to be aligned, and were staged against the mean of "
    "all the lineages. If they are on the fit's own scale, pass align=False."
)
UNLIKE_THE_MEAN = (
    "The new samples differ from the mean of the lineages, as cells of only some lineages would, "
    "and were used as they are. If they are from another batch, the estimates may be biased."
)
CLUSTERS_ON_A_CYCLE = (
    "The cells do not lie along one path: at every phase they fall into separate clusters. If "
    "these are tissues or batches, name them in `covariates`, or fit each alone."
)


def branching(time: float | None) -> str:
    """The caution of a fit of one path through cells that part at ``time``, or from the start."""
    when = "from the first label on" if time is None else f"from about time {time:.3g}"
    return (
        f"The cells do not lie along one path: {when} they fall into separate clusters, as when "
        "lineages branch. One path lays these end to end, which shows as false waves in the genes. "
        "Set `lineages` to auto; or, if the clusters are batches, name them in `covariates`."
    )


def about_branches(branches: pd.DataFrame, pseudotime: Array, *, named: bool) -> list[str]:
    """Splits that the cells do not bear out, and splits before the time course began."""
    sides = branches["left"] + " from " + branches["right"]
    cautions = []
    if not named and len(weak := sides[~branches["distinct"]]):
        cautions.append(
            f"The data do not support the split of {'; '.join(weak)}: the two sides are not "
            "distinct clusters, so these fates and this time mean little, and no gene was tested "
            "between them. Ask for fewer `lineages`, or for auto."
        )
    no_trunk = np.isinf(branches["time_q05"]) | (branches["time"] < np.quantile(pseudotime, 0.05))
    if not named and len(early := sides[branches["distinct"] & no_trunk]):
        cautions.append(
            f"No common trunk was seen for the split of {'; '.join(early)}: the two sides differ "
            "from the first label on. If they are batches, name them in `covariates`."
        )
    return cautions


def about_given(fates: Array, given: np.ndarray, names: pd.Index) -> tuple[list[str], list[str]]:
    """A note on how many given fates are recovered out of fold, and a caution if too few are."""
    known = given >= 0
    right = fates.argmax(axis=1)[known] == given[known]
    recall = np.bincount(given[known], right) / np.bincount(given[known])
    note = f"Out of fold, {right.mean():.0%} of the {known.sum():,} given fates are recovered."
    if not len(poor := names[recall < _RECOVERED]):
        return [note], []
    return [note], [
        f"The genes recover under {_RECOVERED:.0%} of the held-out cells that `lineages` gives as "
        f"{listing(poor)}, so those fates, and the times of their splits, are doubtful. Give only "
        "terminal fates, and leave progenitors missing."
    ]


def about_stages(
    branches: pd.DataFrame, labels: Array, given: np.ndarray, names: pd.Index
) -> list[str]:
    """A caution if a given fate ends before the others begin, and is not distinct from them."""
    spans = pd.Series(labels[given >= 0]).groupby(given[given >= 0]).agg(["min", "max"])
    earliest = spans["max"].idxmin() if spans["max"].notna().all() else None
    if earliest is None or branches["distinct"].all():
        return []
    if spans["max"][earliest] >= spans["min"].drop(earliest).min():
        return []
    return [
        f"The cells that `lineages` gives as {listing(names[[earliest]])} are all earlier than "
        "those of the other fates. If they are progenitors, leave their fate missing."
    ]


def about_samples(fates: Array, samples: np.ndarray | None, keyword: str) -> list[str]:
    """A caution if each of the ``samples`` holds one lineage alone, as a batch effect would."""
    decided = fates.max(axis=1) > DECIDED
    if samples is None or not decided.any():
        return []
    counts = pd.crosstab(samples[decided], fates.argmax(axis=1)[decided]).to_numpy()
    pure, commonest = (
        counts.max(axis=1).sum() / counts.sum(),
        counts.sum(axis=0).max() / counts.sum(),
    )
    if pure < _PURE or commonest >= _PURE or len(counts) > counts.sum() / 5:
        return []
    return [
        f"Each level of `{keyword}` holds cells of one lineage only, so the lineages may be "
        "differences between samples, and not fates."
    ]
