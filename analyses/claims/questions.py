"""Four questions that the paper's design could not answer, and the further arms can."""

from typing import NamedTuple

import pandas as pd

from ..summaries.evidence import METHOD_NAMES, Evidence, hsgp_series
from .calibration import covers
from .measures import change, direction, mean, text, where


class Answer(NamedTuple):
    sentence: str
    table: pd.DataFrame  #: of text, with a row per N


def minimum_basis(evidence: Evidence, scenario: str) -> Answer:
    """Is the paper's minimum M enough? Only if it covers, and the largest has no less bias."""
    fits, (small, _, large) = evidence.fits(scenario, "hsgp"), hsgp_series(scenario)
    short: list[int] = []
    enough: list[int] = []
    for n, cell in where(fits, series=small).groupby("n"):
        beaten = change(where(fits, series=large), cell, "x_abs_bias").high < 0
        (short if beaten or not covers(cell) else enough).append(int(n))
    parts = [f"falls short at {_sizes(short)}"] if short else []
    parts += [f"shows no shortfall at {_sizes(enough)}"] if enough else []
    table = _contrast(fits, large, small).table
    return Answer(f"{small} {', and '.join(parts)}.", table)


def centred_box(evidence: Evidence, scenario: str) -> Answer:
    """The library's centred box, with its own M, against the paper's box at its minimum M."""
    fits, automatic = evidence.fits(scenario, "hsgp", "hsgp_auto"), METHOD_NAMES["hsgp_auto"]
    small, _, large = hsgp_series(scenario)
    answer = _contrast(fits, automatic, small)
    # The highest frequency is M pi over the width, so this is what a basis can resolve.
    fits = fits.assign(density=fits["n_basis"] / (fits["box_high"] - fits["box_low"]))
    ours, theirs = (where(fits, series=name) for name in (automatic, small))
    largest = change(ours, where(fits, series=large), "x_abs_bias")
    return answer._replace(
        sentence=f"On average the centred box holds {ours['n_basis'].mean():.0f} sines, or "
        f"{ours['density'].mean():.2f} per unit of its width, against "
        f"{theirs['density'].mean():.2f} for {small}. {answer.sentence} Against {large}, "
        f"its bias is {direction(largest)}: {text(largest)}."
    )


def correlation(evidence: Evidence, scenario: str) -> Answer:
    fits = evidence.fits(scenario, "hsgp", "hsgp_independent")
    return _contrast(fits, hsgp_series(scenario)[0], METHOD_NAMES["hsgp_independent"])


def fair_vigp(evidence: Evidence, scenario: str) -> Answer:
    """The largest of the paper's HSGPs, which it recommends, against the fair VIGP."""
    fits = evidence.fits(scenario, "hsgp", "vi_fair")
    return _contrast(fits, hsgp_series(scenario)[-1], METHOD_NAMES["vi_fair"])


def _contrast(fits: pd.DataFrame, name: str, reference: str) -> Answer:
    rows = {}
    found: dict[str, list[int]] = {}
    for n, cell in fits.groupby("n"):
        a, b = where(cell, series=name), where(cell, series=reference)
        gap = change(a, b, "x_abs_bias")
        found.setdefault(direction(gap), []).append(int(n))
        rows[f"N = {n}"] = {
            f"Bias of {name} against {reference}": text(gap),
            f"Coverage of {name}": text(mean(a, "x_coverage90"), ".1%"),
            f"Coverage of {reference}": text(mean(b, "x_coverage90"), ".1%"),
        }
    parts = ", and ".join(f"{word} at {_sizes(sizes)}" for word, sizes in found.items())
    a, b = where(fits, series=name), where(fits, series=reference)
    sentence = (
        f"Against *{reference}*, the bias of *{name}* is {parts}. Over all N the difference is "
        f"{text(change(a, b, 'x_abs_bias'))}, and coverage is {a['x_coverage90'].mean():.1%} "
        f"against {b['x_coverage90'].mean():.1%}."
    )
    return Answer(sentence, pd.DataFrame(rows).T)


def _sizes(sizes: list[int]) -> str:
    *rest, last = map(str, sizes)
    return f"N = {', '.join(rest)} and {last}" if rest else f"N = {last}"
