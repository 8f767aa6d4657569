"""The steps of ``pseudotime``, from prepared data to the result."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import InputError
from . import conditions, diagnostics, lineages, pca, reference
from .genes import fit_trends
from .inputs import Prepared
from .model import estimate
from .model.crossfit import ModelName
from .model.settings import DEFAULTS, Settings
from .pca import Projected, Projection
from .preprocessing import scale
from .reference import ReferenceModel
from .result import Pseudotime
from .tables import spread, table

LABEL_ERRORS = ("auto", "classical", "berkson")


def order(
    prepared: Prepared,
    notes: list[str],
    recorded: dict[str, Any],
    *,
    seed: int,
    progress: bool,
    label_weight: float = 1.0,
    label_error: str = "auto",
    constants: Settings = DEFAULTS,
) -> Pseudotime:
    """Fit the model, check it, and test the genes.

    ``notes`` and ``recorded``, the caller's own notes and settings, go first in the result's.
    """
    check_options(prepared, label_weight, label_error)
    lineages.check_request(prepared.experiment)
    given, comparison, clock = prepared, None, None
    if given.experiment.condition is not None:
        prepared, comparison, clock = conditions.compare(given)
    data, placed, design = given.experiment, prepared.placed, prepared.design
    rng = np.random.default_rng(seed)
    options = {"label_weight": float(label_weight), "label_error": label_error, "clock": clock}
    projection, projected, fit = fit_model(prepared, rng, progress, constants, **options)
    tree_rng, staging_rng = rng.spawn(2)

    cautions = [*prepared.cautions, *diagnostics.cautions(fit, given, clock)]
    fit, tree, tree_notes, tree_cautions = lineages.fit_lineages(prepared, projected, fit, tree_rng)

    trends = fit_trends(
        prepared.expression,
        spread(fit.trusted.centre, placed),
        spread(fit.state[:, 0], placed),
        spread(fit.state_draws, placed),
        prepared.labels.period,
        np.nan_to_num(spread(design, placed)) if design.size else None,
        data.groups,
        seed,
        progress,
    )
    time = fit.time
    if comparison is not None:
        time = conditions.on_own_clock(comparison, fit, given)
        comparison = conditions.conclude(comparison, fit, given, trends.log2_factor or 1.0)
    trusted_times = np.where(fit.trusted.labelled, fit.time[:, 0], np.nan)
    staging = reference.learn(prepared, trusted_times, fit.label_free[:, 0], staging_rng)
    given_components = data.components is not None
    chosen = {
        "seed": seed,
        "values": prepared.scale.description,
        "n_genes_used": 0 if given_components else projection.n_principal,
        "n_components": projected.components.shape[1],
        "adjusted_for": [term.name for term in prepared.terms],
        "n_groups": 0 if prepared.groups is None else len(np.unique(prepared.groups)),
        "experts": _by_name(fit.time_weights),
        "state_passes": max(k if kind == "curves" else 0 for kind, k in fit.pseudotime_weights),
        "pseudotime_models": _by_name(fit.pseudotime_weights),
        "label_weight": float(label_weight),
        "label_error": fit.sample.label_error,
        "constants": {k: np.asarray(v).tolist() for k, v in asdict(constants).items()},
    }
    if isinstance(data.lineages, int | str):
        chosen["lineages"] = data.lineages
    label_free = table(fit.label_free, placed, data.cells)
    label_free["p_mislabelled"] = spread(fit.p_mislabelled, placed)
    shares = scale.shares(prepared.summary)
    return Pseudotime(
        time=table(time, placed, data.cells),
        pseudotime=table(fit.state, placed, data.cells),
        label_free=label_free,
        evidence=fit.evidence,
        notes=[
            *notes,
            *prepared.notes,
            *diagnostics.notes(fit, given, label_error),
            *tree_notes,
            *trends.notes,
        ],
        cautions=[*cautions, *tree_cautions],
        lineages=tree,
        settings=recorded | chosen,
        labels=data.labels,
        trends=trends,
        reference=ReferenceModel(
            prepared.scale, shares, projection, given_components, given.terms, fit.model, staging
        ),
        comparison=comparison,
        expression=prepared.expression,
    )


def fit_model(
    prepared: Prepared,
    rng: np.random.Generator,
    progress: bool = False,
    constants: Settings = DEFAULTS,
    **options: Any,
) -> tuple[Projection, Projected, estimate.Estimates]:
    """Reduce the genes to features, and fit the model. ``options`` go to ``estimate.fit``."""
    pca_rng, model_rng = rng.spawn(2)
    projection, projected = reduce(prepared, pca_rng, constants)
    known = prepared.design, prepared.labels, prepared.groups
    fit = estimate.fit(projected, *known, model_rng, progress, settings=constants, **options)
    return projection, projected, fit


def check_options(prepared: Prepared, label_weight: float, label_error: str) -> None:
    """Refuse a weight outside 0 to 1, and a model of error for labels that have none."""
    weight = checks.finite("label_weight", label_weight)
    if weight.ndim or not 0 <= weight <= 1:
        raise InputError(f"must be a number from 0 to 1, got {label_weight!r}", "label_weight")
    checks.choice("label_error", label_error, LABEL_ERRORS)
    if label_error != "auto" and prepared.labels.kind == "capture":
        raise InputError("applies only to labels with `time_sd` or `interval`", "label_error")


def reduce(
    prepared: Prepared, rng: np.random.Generator, constants: Settings = DEFAULTS
) -> tuple[Projection, Projected]:
    """The features of the placed cells: from the genes, or else from the user's components."""
    data, depth, logged = prepared.experiment, prepared.depth, prepared.scale.kind != "levels"
    values, from_genes = data.values, data.components is None
    if not from_genes:
        values, depth, logged = data.components, None, False
    rows = np.flatnonzero(prepared.placed)
    projection = pca.learn(
        values, depth, logged, rows, rng, standardise=from_genes, settings=constants
    )
    projected = pca.project(projection, values, depth, projection.columns)
    return projection, Projected(*(part[prepared.placed] for part in projected))


def _by_name(weights: dict[ModelName, float]) -> dict[str, float]:
    return {f"{kind} {number}": weight for (kind, number), weight in weights.items()}
