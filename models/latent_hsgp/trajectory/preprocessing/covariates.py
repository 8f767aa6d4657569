"""Batches and other covariates as columns of numbers, less whatever cannot be told from time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array
from ...core.labels import Labels

#: A covariate is taken for time when either explains this share of the other's variance.
CONFOUNDED = 0.7
#: Whole numbers with no more values than this are names of batches, and not amounts.
_MOST_CODES = 24
_MOST_LEVELS = 200
_PERIODS = 12


class Term(NamedTuple):
    """How one covariate becomes columns."""

    name: str
    #: The levels that are adjusted for, with their shares of those cells; None for an amount.
    levels: dict[str, float] | None = None
    centre: float = 0.0
    scale: float = 1.0

    def columns(self, values: pd.Series) -> Array:
        """They are zero for a missing value or another level, which so gets the mean effect."""
        if self.levels is None:
            amounts = pd.to_numeric(values).to_numpy(float, na_value=np.nan)
            return np.nan_to_num((amounts - self.centre) / self.scale)[:, None]
        member = _names(values)[:, None] == np.array(list(self.levels), dtype=object)
        shares = np.array(list(self.levels.values()))
        return (member - member.any(axis=1, keepdims=True) * shares)[:, 1:]


def encode(terms: list[Term], table: pd.DataFrame) -> Array:
    """(N, C) with no intercept."""
    if absent := [term.name for term in terms if term.name not in table]:
        raise ValueError(f"covariates must include {absent[0]!r}, which the fit adjusted for")
    return np.hstack([np.empty((len(table), 0)), *(t.columns(table[t.name]) for t in terms)])


def choose(table: pd.DataFrame, labels: Labels) -> tuple[list[Term], list[str]]:
    """The terms to adjust for, and a sentence on each covariate or level that is left in."""
    table, labels = table[labels.labelled], labels.take(labels.labelled)
    distinct = np.unique(labels.centre, return_inverse=True)[1]
    periods = distinct
    if 2 * distinct.max() > len(distinct):
        count = np.clip(len(distinct) // 4, 2, _PERIODS)
        periods = distinct * count // (distinct.max() + 1)
    terms, cautions = [], []
    for name, values in table.items():
        make = _categories if _is_categorical(values) else _amount
        term, left = make(str(name), values, labels, periods)
        terms += [term] if term else []
        if left:
            cautions.append(
                f"{left} cannot be told from time, so it was not removed: what seems to be change "
                "over time may be its effect."
            )
    return terms, cautions


def _is_categorical(values: pd.Series) -> bool:
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        return True
    found = values.dropna().unique()
    if np.isinf(found).any():
        raise ValueError(f"covariates must be finite, but {values.name!r} is not")
    return len(found) <= min(_MOST_CODES, max(2, len(values) // 5)) and not (found % 1).any()


def _names(values: pd.Series) -> np.ndarray:
    """1 and 1.0 are one level."""
    codes, levels = pd.factorize(values)
    names = [str(int(v) if isinstance(v, float) and v % 1 == 0 else v) for v in levels]
    return np.array([*names, None], dtype=object)[codes]


def _amount(
    name: str, values: pd.Series, labels: Labels, periods: np.ndarray
) -> tuple[Term | None, str]:
    term = Term(name, None, float(values.mean()), float(values.std()))
    if not term.scale > 0:
        return None, ""
    if _explained(term.columns(values), periods) > CONFOUNDED * _reliability(labels):
        return None, f"The covariate {name!r}"
    return term, ""


def _categories(
    name: str, values: pd.Series, labels: Labels, periods: np.ndarray
) -> tuple[Term | None, str]:
    codes, levels = pd.factorize(_names(values))
    if len(levels) < 2:
        return None, ""
    if len(levels) > min(_MOST_LEVELS, len(values) // 2):
        raise ValueError(
            f"covariates: {name!r} has {len(levels):,} levels among {len(values):,} labelled "
            "cells, too many to adjust for. If they are donors or samples, give them as groups"
        )
    timed = [_explained((codes == k)[:, None], periods) > CONFOUNDED for k in range(len(levels))]
    kept = np.flatnonzero(np.logical_not(timed))
    if len(kept) < 2 or _explained(_time(labels), codes + 1) > CONFOUNDED * _reliability(labels):
        return None, f"The covariate {name!r}"
    sizes = np.bincount(codes[codes >= 0])[kept]
    term = Term(name, dict(zip(levels[kept], (sizes / sizes.sum()).tolist(), strict=True)))
    left = " and ".join(repr(level) for level in levels[timed])
    return term, f"Level {left} of the covariate {name!r}" if left else ""


def _time(labels: Labels) -> Array:
    """On a cycle, the point on the circle. Capture times count in steps."""
    if labels.period is not None:
        angle = 2 * np.pi * labels.centre / labels.period
        return np.column_stack([np.cos(angle), np.sin(angle)])
    steps = np.unique(labels.centre, return_inverse=True)[1]
    return (steps.astype(float) if labels.kind == "capture" else labels.centre)[:, None]


def _reliability(labels: Labels) -> float:
    """The share of the labels' variance that is not their own error; a half at least."""
    if labels.kind != "measured" or 2 * len(np.unique(labels.centre)) <= len(labels.centre):
        return 1.0
    return max(0.5, 1 - float(np.mean(labels.spread**2) / np.var(labels.centre)))


def _explained(columns: Array, codes: np.ndarray) -> float:
    """The adjusted R^2 of the columns' means within each code."""
    centred = columns - columns.mean(axis=0)
    sizes = np.bincount(codes)
    between = sum((np.bincount(codes, c) ** 2 / np.maximum(sizes, 1)).sum() for c in centred.T)
    left = 1 - float(between) / max(float((centred**2).sum()), 1e-300)
    return float(1 - left * (len(codes) - 1) / max(len(codes) - int((sizes > 0).sum()), 1))
