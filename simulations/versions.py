"""The version of a method, defined by what it computes and not by its source.

A probe runs the method on a small fixed problem and returns a few numbers. A stored result keeps
those numbers, and is current while the probe still gives them, to within rounding.
"""

import hashlib
import json
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

#: By the name of each method: its ``version``, and the ``revision`` and ``probe`` that define it.
Versions = dict[str, dict[str, Any]]


class Probe(NamedTuple):
    """A seeded computation of a second or so, whose values change when a method does."""

    name: str  #: stored with the results, so it must never change
    run: Callable[[], Iterable[float]]  #: returns a few numbers, each of order one
    revision: int = 1  #: raised by hand, for a change that ``run`` does not show
    tolerance: float = 1e-6  #: the largest absolute difference that is put down to rounding


def of(*probes: Probe) -> Versions:
    """The present version of each method, to be stored with a result."""
    return {probe.name: _version(probe) for probe in probes}


def changed(stored: Versions, probes: Iterable[Probe]) -> list[str]:
    """The names of the methods that are absent from ``stored``, or that now behave otherwise."""
    return [probe.name for probe in probes if not _agrees(stored.get(probe.name), probe)]


def labels(stored: Versions) -> str:
    """The names and versions of some methods, as one line."""
    return ", ".join(f"{name} {each['version']}" for name, each in stored.items()) or "unversioned"


def _agrees(stored: dict[str, Any] | None, probe: Probe) -> bool:
    if stored is None or stored["revision"] != probe.revision:
        return False
    then, now = stored["probe"], _values(probe.run)
    return len(then) == len(now) and np.allclose(then, now, rtol=0, atol=probe.tolerance)


def _version(probe: Probe) -> dict[str, Any]:
    """The label is for people. Rounding can change it, so comparisons use the values."""
    values = _values(probe.run)
    digest = hashlib.sha256(json.dumps(np.round(values, 3).tolist()).encode()).hexdigest()
    label = f"{probe.revision}.{digest[:6]}"
    return {"version": label, "revision": probe.revision, "probe": list(values)}


@cache
def _values(run: Callable[[], Iterable[float]]) -> tuple[float, ...]:
    values = tuple(round(float(value), 9) for value in run())
    if not (values and np.isfinite(values).all()):
        raise ValueError(f"a probe must return finite numbers, got {values}")
    return values
