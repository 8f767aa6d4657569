"""Principal components of the most variable genes, found without looking at the labels."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..core.checks import Array
from ..core.errors import InputError
from .model.base_models import Projected
from .model.settings import DEFAULTS, Settings
from .preprocessing import depth as depths
from .preprocessing.expression import dense_blocks

#: The genes and their axes are learnt from at most this many cells.
_MOST_CELLS = 10_000
#: In SDs. A gene seen in one cell would otherwise make a component of that cell.
_CLIP = 10
_IMPUTATION_STEPS = 20
#: Less the effect of depth, a zero count is a function of depth. A gene with counts in fewer cells
#: than this may have only zeros in a fold, where it would tell depth and not time.
_LEAST_DETECTED = 20
_NONE = np.empty(0, dtype=int)


class Projection(NamedTuple):
    """The same steps serve the fitted cells and new ones."""

    columns: np.ndarray  #: the genes used, by their position
    logged: bool  #: whether log(1 + value) is taken
    target: float  #: the depth that counts are scaled to; zero if they are not
    knots: Array  #: with ``artefact``, as in ``depth``
    artefact: Array
    centre: Array
    scale: Array
    axes: Array  #: (genes, K) principal axes
    #: (K,) the share of each axis's variance that is common to the genes, to fill missing values.
    common: Array
    rotated: bool  #: if not, the genes are so few that each is a component
    #: The components are those of this many of ``columns``, the first; 0 stands for all. The axes
    #: are zero for the others.
    n_principal: int = 0
    #: The positions among ``columns`` of the genes that the supervised models may use.
    candidates: np.ndarray = _NONE

    def transformed(self, block: Array, depth: Array | None) -> Array:
        if depth is not None and self.target:
            block = block * (self.target / depth[:, None])
        block = np.log1p(np.maximum(block, 0)) if self.logged else block
        if depth is not None and self.knots.size:
            block -= depths.at(self.knots, self.artefact, depth)
        return block

    def apply(self, block: Array, depth: Array | None) -> Projected:
        """``block`` is dense, and holds ``columns`` alone."""
        standard = ((self.transformed(block, depth) - self.centre) / self.scale).clip(-_CLIP, _CLIP)
        genes = standard[:, self.candidates].astype(np.float32)
        standard = standard[:, : self.n_principal or None]
        axes, missing = self.axes[: standard.shape[1]], np.isnan(standard)
        standard[missing] = 0
        observed = 1 - missing.mean(axis=1)
        size = np.sqrt((standard**2).mean(axis=1) / np.maximum(observed, 1e-9))
        if (gappy := observed < 1).any():  # converges to the conditional mean of probabilistic PCA
            part, holes = standard[gappy], missing[gappy]
            for _ in range(_IMPUTATION_STEPS):
                part[holes] = ((part @ axes * self.common) @ axes.T)[holes]
            standard[gappy] = part
        scores = standard @ axes if self.rotated else standard
        return Projected(scores.astype(np.float32), observed, size, genes)


def learn(
    values: Any,
    depth: Array | None,
    logged: bool,
    rows: np.ndarray,
    rng: np.random.Generator,
    *,
    standardise: bool = True,
    settings: Settings = DEFAULTS,
) -> Projection:
    """Scale the most variable genes of these rows, and find their principal axes.

    Without ``standardise`` they share one scale, as components that are given must.
    """
    most = int(np.clip(len(rows) // settings.cells_per_component, *settings.n_components))
    n_candidates = max(settings.candidate_values // len(rows), settings.least_candidates)
    rows = np.sort(rng.permutation(rows)[:_MOST_CELLS])
    values = values if len(rows) == values.shape[0] else values[rows]
    depth = None if depth is None else depth[rows]
    none, target = np.empty(0), 0.0 if depth is None else float(np.median(depth))
    draft = Projection(none, logged, target, none, none, none, none, none, none, False)

    variance = _variances(draft, values, depth)
    count = min(max(settings.n_genes, n_candidates), (variance > 0).sum())
    columns = np.argsort(-variance, kind="stable")[:count]
    if not len(columns):
        raise InputError("has no gene that varies between the cells", argument="data")
    block = np.vstack([block for _, block in dense_blocks(values, columns)])
    usable = np.ones(len(columns), dtype=bool)
    if depth is not None and np.ptp(depth) > 0:
        usable = (block > 0).sum(axis=0) >= min(_LEAST_DETECTED, len(block) / 2)
        knots, artefact = depths.artefact(block, depth, target)
        draft = draft._replace(knots=knots, artefact=artefact)
    block = draft.transformed(block, depth)
    centre, scale = np.nanmean(block, axis=0), np.maximum(np.nanstd(block, axis=0), 1e-300)
    scale = scale if standardise else np.full(len(scale), scale.max())
    block -= centre
    block /= scale
    block = block[:, : settings.n_genes]
    axes, common = _axes(np.nan_to_num(block, copy=False).clip(-_CLIP, _CLIP, out=block), most)
    return draft._replace(
        columns=columns,
        centre=centre,
        scale=scale,
        axes=np.pad(axes, [(0, len(columns) - len(axes)), (0, 0)]),
        common=common,
        rotated=len(axes) > most,
        n_principal=len(axes),
        candidates=np.flatnonzero(usable)[:n_candidates],
    )


def project(projection: Projection, values: Any, depth: Array | None, at: np.ndarray) -> Projected:
    """``at`` gives the column of ``values`` for each of the projection's genes; -1 if absent."""
    parts = []
    for rows, block in dense_blocks(values, np.maximum(at, 0)):
        block[:, at < 0] = np.nan
        # A cell with no counts is not placed, so any depth will do for it.
        part = None if depth is None else np.where(depth[rows] > 0, depth[rows], 1)
        parts.append(projection.apply(block, part))
    return Projected(*map(np.concatenate, zip(*parts, strict=True)))


def _variances(draft: Projection, values: Any, depth: Array | None) -> Array:
    """Of each gene; zero if it has one value, up to rounding."""
    count, total, squares = np.zeros((3, values.shape[1]))
    origin = np.full(values.shape[1], np.nan)
    for rows, block in dense_blocks(values):
        block = draft.transformed(block, None if depth is None else depth[rows])
        origin = np.where(np.isnan(origin), np.fmax.reduce(block, axis=0), origin)
        block -= origin
        missing = np.isnan(block)
        block[missing] = 0
        count += len(block) - missing.sum(axis=0)
        total += block.sum(axis=0)
        squares += np.einsum("ij,ij->j", block, block)
    count = np.maximum(count, 1)
    variance = squares / count - (total / count) ** 2
    return np.where(variance > (1e-12 * origin) ** 2, variance, 0)


def _axes(standard: Array, most: int) -> tuple[Array, Array]:
    standard -= standard.mean(axis=0)
    (n, width), wide = standard.shape, len(standard) < standard.shape[1]
    gram = standard @ standard.T if wide else standard.T @ standard
    k = min(most, len(gram))
    values, vectors = linalg.eigh(gram, subset_by_index=(len(gram) - k, len(gram) - 1))
    values = np.maximum(values[::-1], 1e-12 * values[-1])
    axes = standard.T @ vectors[:, ::-1] / np.sqrt(values) if wide else vectors[:, ::-1]
    noise = (np.trace(gram) - values.sum()) / (width - k) if width > k else np.median(values)
    return axes, (1 - max(noise, 1e-3 * n) / values).clip(0)
