"""From an experiment to its ordering."""

from typing import Any

import numpy as np

from ..core.checks import Array
from . import branching, pca, verdict
from .experiment import Experiment
from .genes import fit_trends
from .inputs import prepare
from .model import estimate
from .pca import Projected, Projection
from .preprocessing import scale
from .reference import ReferenceModel
from .result import Pseudotime
from .tables import spread, table


def order(
    given: Experiment,
    notes: list[str],
    settings: dict[str, Any],
    *,
    counts: bool | None,
    seed: int,
    progress: bool,
) -> Pseudotime:
    rng = np.random.default_rng(seed)
    prepared = prepare(given, counts=counts)
    given, kind, placed = prepared.experiment, prepared.scale, prepared.placed
    labels, groups, design = prepared.labels, prepared.groups, prepared.design
    cautions = list(prepared.cautions)

    projection, projected = reduce(given, prepared.depth, kind, placed, rng)
    outcome = estimate.fit(projected, design, labels, groups, rng, progress)
    if not outcome.evidence.informative:
        cautions.append(verdict.NOTHING_ADDED)
    elif split := branching.split_range(projected.components, design, outcome.state[:, 0]):
        cautions.append(verdict.branching(*split))

    data = prepared.expression
    trends = fit_trends(
        data,
        given.labels.wrapped().centre,
        spread(outcome.state[:, 0], placed),
        spread(outcome.state_draws, placed),
        labels.period,
        np.nan_to_num(spread(design, placed)) if design.size else None,
        given.groups,
        seed,
        progress,
    )
    chosen = {
        "seed": seed,
        "values": kind.description,
        "n_genes_used": 0 if given.components is not None else len(projection.columns),
        "n_components": projected.components.shape[1],
        "adjusted_for": [term.name for term in prepared.terms],
        "n_groups": 0 if groups is None else len(np.unique(groups)),
        "experts": outcome.shares,
        "state_passes": outcome.state_passes,
    }
    own = given.components is not None
    return Pseudotime(
        time=table(outcome.time, placed, given.cells),
        pseudotime=table(outcome.state, placed, given.cells),
        evidence=outcome.evidence,
        notes=[*notes, *prepared.notes, *trends.notes],
        cautions=cautions,
        settings=settings | chosen,
        labels=given.labels,
        trends=trends,
        reference=ReferenceModel(
            kind, scale.shares(prepared.summary), projection, own, prepared.terms, outcome.model
        ),
        expression=data,
    )


def reduce(
    given: Experiment,
    depth: Array | None,
    kind: scale.Scale,
    placed: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Projection, Projected]:
    """The components of the placed cells: of the genes, or else the user's own."""
    values, logged = given.values, kind.kind != "levels"
    if given.components is not None:
        values, depth, logged = given.components, None, False
    rows, alike = np.flatnonzero(placed), given.components is None
    projection = pca.learn(values, depth, logged, rows, rng, standardise=alike)
    projected = pca.project(projection, values, depth, projection.columns)
    return projection, Projected(*(part[placed] for part in projected))
