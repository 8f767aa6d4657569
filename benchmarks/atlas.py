"""A large, sparse time course, simulated a molecule at a time so that zeros cost nothing."""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from analyses.real_cells.datasets import Samples
from latent_hsgp.core.checks import Array

NON_ZERO = 0.05
CHANGING = 0.1
CAPTURES = 6
#: Cells are simulated in this many blocks, each of one true time.
_BLOCKS = 200
_DEPTH_SD, _LEVEL_SD, _LAG_SD, _SLOPE_SD = 0.3, 1.5, 0.5, 0.3


def simulate(cells: int, genes: int, seed: int, lineages: int = 1) -> tuple[Samples, Array]:
    """Poisson counts as float32 CSR, and each cell's capture time, which its true time is near.

    A changing gene rises or falls in a bump around a time of its own. Each of several
    ``lineages`` also moves genes of its own, by an amount that grows from the second capture on.
    """
    rng = np.random.default_rng(seed)
    level = rng.lognormal(0, _LEVEL_SD, genes)
    level *= brentq(lambda scale: -np.expm1(-scale * level).mean() - NON_ZERO, 0, 1)
    height = rng.normal(0, 1.5, genes) * (rng.random(genes) < CHANGING)
    peak = rng.uniform(-1, CAPTURES, genes)
    blocks = min(_BLOCKS, cells)
    sizes = np.diff(np.linspace(0, cells, blocks + 1).astype(int))
    capture = np.floor(np.arange(blocks) * CAPTURES / blocks)
    time = rng.normal(capture, _LAG_SD)
    slopes = np.zeros((1, genes))
    if lineages > 1:
        shape = lineages, genes
        slopes = rng.normal(0, _SLOPE_SD, shape) * (rng.random(shape) < CHANGING / 2)
    parts = []
    for k, (now, size) in enumerate(zip(time, sizes, strict=True)):
        change = height * np.exp(-0.5 * (now - peak) ** 2) + slopes[k % lineages] * max(now - 1, 0)
        parts.append(_counts(level * np.exp(change), size, rng))
    names = [f"gene{k}" for k in range(genes)]
    return Samples(sparse.vstack(parts, "csr"), names, time.repeat(sizes)), capture.repeat(sizes)


def _counts(rates: Array, cells: int, rng: np.random.Generator) -> sparse.csr_array:
    """Each gene's total is drawn, and its molecules are dealt out to the cells by their depth."""
    depth = rng.lognormal(-(_DEPTH_SD**2) / 2, _DEPTH_SD, cells)
    gene = np.arange(len(rates), dtype=np.int32).repeat(rng.poisson(rates * depth.sum()))
    cell = np.arange(cells, dtype=np.int32).repeat(rng.multinomial(len(gene), depth / depth.sum()))
    molecules = np.ones(len(gene), np.float32), (rng.permutation(cell), gene)
    return sparse.coo_array(molecules, (cells, len(rates))).tocsr()
