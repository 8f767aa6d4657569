"""What kind of values the matrix holds, and so how it is transformed."""

from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from . import expression
from .expression import MatrixSummary

#: No logarithm of an abundance is larger.
_LARGEST_LOG = 50
#: Values have a long tail when their mean is this many times their median, zeros aside.
_LONG_TAIL = 1.5
_TESTED_VALUES = 1_000_000
#: The total of fewer genes than this is that of a panel, and may itself change with time.
_PANEL = 200

WORDS = {
    "counts": "raw counts",
    "abundances": "normalised values that are not yet logged",
    "levels": "normalised values",
}


class Scale(NamedTuple):
    kind: str  #: a key of ``WORDS``
    #: For counts, where depths come from: "sums", "given", or "none" if they are all the same.
    depth: str = "none"
    is_integer: bool = False  #: whether the values were all whole numbers


def kind_of(values: Any, found: MatrixSummary) -> str:
    if expression.looks_like_counts(values, found):
        return "counts"
    if found.least < 0 or found.most <= _LARGEST_LOG:
        return "levels"
    rows = np.arange(0, values.shape[0], 1 + values.size // _TESTED_VALUES)
    positive = np.concatenate([part[part > 0] for _, part in expression.dense_blocks(values[rows])])
    long_tail = positive.size and positive.mean() > _LONG_TAIL * np.median(positive)
    return "abundances" if long_tail else "levels"


def decide(
    values: Any, found: MatrixSummary, counts: bool | None, depth: Array | None, notes: list[str]
) -> tuple[Scale, Array | None]:
    """The scale, with a note that says it, and each cell's depth if the values are counts."""
    if counts and found.least < 0:
        raise ValueError(f"counts cannot be negative, but data holds {found.least:g}")
    if counts is None and depth is not None and found.least >= 0 and found.is_integer:
        counts = True
    kind = "counts" if counts else kind_of(values, found)
    if kind == "counts" and counts is False:
        kind = "levels"
    if kind != "counts":
        done = "replaced by log(1 + value)" if kind == "abundances" else "used as they are"
        notes.append(f"The data were taken for {WORDS[kind]}, and {done}.")
        if depth is not None and np.ptp(depth):
            notes.append("`depth` was not used, since only counts have one. See `counts`.")
        return Scale(kind, is_integer=found.is_integer), None
    source = "sums" if depth is None else "given" if np.ptp(depth) else "none"
    scaling = {"sums": "scaled by each cell's total", "given": "scaled by `depth`"}
    notes.append(
        f"The data were taken for raw counts, {scaling.get(source, 'left unscaled')}, and logged."
    )
    if depth is None:
        depth = expression.library_sizes(values, found, shares(found))
        if values.shape[1] < _PANEL:
            notes.append(
                f"The total of only {values.shape[1]} genes may itself change with time. If the "
                "cells have other genes too, give `depth`: their library sizes, or 1 for none."
            )
    return Scale(kind, source, found.is_integer), depth


def shares(found: MatrixSummary) -> Array:
    """Each gene's share of all the counts."""
    return found.gene_sums / (found.gene_sums.sum() or 1)
