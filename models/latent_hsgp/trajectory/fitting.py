"""From an experiment to its ordering."""

from typing import Any

import numpy as np

from ..core.checks import Array
from . import branching, pca, verdict
from .experiment import Experiment, placeable
from .genes import fit_trends
from .model import estimate
from .pca import Projected, Projection
from .preprocessing import covariates, expression, scale
from .preprocessing.expression import Expression
from .reference import ReferenceModel
from .result import Pseudotime
from .tables import spread, table

FEWEST_LABELS = 8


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
    found = expression.summarise(given.values)
    kind, depth = scale.decide(given.values, found, counts, given.depth, notes)
    placed, cautions = placeable(given, found, depth, kind)
    labels = given.labels.wrapped().take(placed)
    groups = None if given.groups is None else given.groups[placed]
    check_design(labels.centre, groups)
    terms, confounded = covariates.choose(given.covariates[placed], labels)
    design = covariates.encode(terms, given.covariates[placed])

    projection, projected = reduce(given, depth, kind, placed, rng)
    outcome = estimate.fit(projected, design, labels, groups, rng, progress)
    if not outcome.evidence.informative:
        cautions.append(verdict.NOTHING_ADDED)
    elif split := branching.split_range(projected.components, design, outcome.state[:, 0]):
        cautions.append(verdict.branching(*split))

    data = Expression(given.values, given.cells, given.genes, kind.kind == "counts", depth)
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
        "values": scale.WORDS[kind.kind],
        "n_genes_used": 0 if given.components is not None else len(projection.columns),
        "n_components": projected.components.shape[1],
        "adjusted_for": [term.name for term in terms],
        "n_groups": 0 if groups is None else len(np.unique(groups)),
        "experts": outcome.shares,
        "state_passes": outcome.state_passes,
    }
    own = given.components is not None
    return Pseudotime(
        time=table(outcome.time, placed, given.cells),
        pseudotime=table(outcome.state, placed, given.cells),
        evidence=outcome.evidence,
        notes=notes + trends.notes,
        cautions=cautions + confounded,
        settings=settings | chosen,
        labels=given.labels,
        trends=trends,
        reference=ReferenceModel(kind, scale.shares(found), projection, own, terms, outcome.model),
        expression=data,
    )


def check_design(labels: Array, groups: np.ndarray | None) -> None:
    known = ~np.isnan(labels)
    if known.sum() < FEWEST_LABELS:
        raise ValueError(
            f"time needs at least {FEWEST_LABELS} cells with a label and data, got {known.sum()}"
        )
    if np.ptp(labels[known]) == 0:
        raise ValueError(f"time is {labels[known][0]:g} in every cell, so it gives them no order")
    if groups is not None and len(np.unique(groups[known])) < 3:
        raise ValueError(
            "groups needs at least 3 groups with labels, so that one can be held out from the "
            "others. With fewer, give them as covariates"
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
