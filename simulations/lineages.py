"""Time courses of single cells whose lineages branch at known times."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from latent_hsgp.core.checks import Array

#: Variation that is no lineage, and that a search for lineages could mistake for one.
NUISANCES = ("none", "cell cycle", "fanning out", "batches", "stragglers")
#: The gap between two branches, as a function of the share of the time since their split.
ONSETS = {
    "linear": lambda u: u,
    "slow": lambda u: u**1.5,
    "sigmoid": lambda u: np.minimum(1.5 * u, 1) ** 2 * (3 - 2 * np.minimum(1.5 * u, 1)),
    "fast": lambda u: np.tanh(2.5 * u),
}


class BranchingCourse(NamedTuple):
    """Counts and capture times, and the truth behind them. Time runs from 0 to 1."""

    counts: np.ndarray  #: (N, G)
    label: Array  #: (N,) capture times
    state: Array  #: (N,) true times
    lineage: np.ndarray  #: (N,) the lineage that each cell is in, or is going to enter
    #: For each split, the lineages on one side, those on the other, and its time; the root first.
    splits: list[tuple[list[int], list[int], float]]
    differs: np.ndarray  #: (G,) whether a gene differs between lineages


def branching_course(
    rng: np.random.Generator,
    lineages: int = 2,
    *,
    cells: int = 600,
    genes: int = 200,
    captures: int = 6,
    effect: float = 2.0,
    onset: str = "linear",
    nuisance: str = "none",
) -> BranchingCourse:
    """Draw negative binomial counts along a random tree.

    Two genes in five follow a sigmoid of time in all lineages. Each side of each split moves a
    further 8% of the genes, by nothing at the split and by about ``effect`` at time 1.

    Parameters
    ----------
    rng
        The source of randomness.
    lineages
        The number of leaves; 1 for an unbranched path.
    cells, genes, captures
        The size of the experiment. A cell's true time scatters about its capture time with an SD
        of 0.4 gaps between captures.
    effect
        In natural logs.
    onset
        A key of ``ONSETS``.
    nuisance
        One of ``NUISANCES``.

    Returns
    -------
    BranchingCourse
    """
    capture = np.arange(cells) % captures
    label = capture / (captures - 1)
    state = label + rng.normal(0, 0.4 / (captures - 1), cells)
    if nuisance == "stragglers":  # a third of the cells go at half the speed, on the same path
        state = np.where(rng.random(cells) < 1 / 3, state / 2, state)
    lineage = rng.choice(lineages, cells, p=rng.dirichlet(np.full(lineages, 12)))

    def loadings(share: float, size: float) -> Array:
        chosen = rng.permutation(genes) < share * genes
        return chosen * rng.choice([-size, size], genes) * rng.uniform(0.5, 1.5, genes)

    steps = expit((state[:, None] - rng.random(genes)) / rng.uniform(0.08, 0.25, genes))
    log_mean = rng.normal(0.5, 1, genes) + (steps - 0.5) * loadings(0.4, 2)
    splits, differs = _random_tree(rng, list(range(lineages)), 0.2), np.zeros(genes, bool)
    for *sides, time in splits:
        gap = ONSETS[onset](np.maximum(state - time, 0) / (1 - time))
        for side in sides:
            moved = loadings(0.08, effect)
            log_mean += np.outer(gap * np.isin(lineage, side), moved)
            differs |= moved != 0
    if nuisance == "cell cycle":
        phase = rng.uniform(0, 2 * np.pi, (cells, 1))
        log_mean += np.cos(phase - rng.uniform(0, 2 * np.pi, genes)) * loadings(0.15, 0.8)
    elif nuisance == "fanning out":  # a skewed continuum that widens with time
        log_mean += np.outer(state.clip(0) * (rng.gamma(3, 0.5, cells) - 1.5), loadings(0.15, 0.8))
    elif nuisance == "batches":
        log_mean += rng.normal(0, 0.25, (captures, genes))[capture]
    mean = np.exp(log_mean + rng.normal(0, 0.3, (cells, 1)))
    counts = rng.poisson(mean * rng.gamma(4, 1 / 4, mean.shape))
    return BranchingCourse(counts, label, state, lineage, splits, differs)


def _random_tree(
    rng: np.random.Generator, leaves: list[int], earliest: float
) -> list[tuple[list[int], list[int], float]]:
    if len(leaves) == 1:
        return []
    cut = int(rng.integers(1, len(leaves)))
    time = earliest + rng.uniform(0, 0.3 / (len(leaves) - 1))
    left, right = leaves[:cut], leaves[cut:]
    later = [split for side in (left, right) for split in _random_tree(rng, side, time + 0.12)]
    return [(left, right, time), *later]
