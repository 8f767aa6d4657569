"""``latent-hsgp predict``, when the result is one of ``pseudotime``."""

from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

from ..io.reading import whole
from ..io.reading.messages import InputError, listing
from ..io.reading.names import distinct, folded
from ..io.reading.recipe import Recipe
from ..report.flags import marked_as_flags
from ..trajectory import reference
from ..trajectory.experiment import Experiment
from ..trajectory.preprocessing import expression, scale
from ..trajectory.result import Pseudotime
from . import console, experiments, inputs, keywords, tables


def read(options: Namespace, result: Pseudotime, recipe: Recipe, notices: list[str]) -> Experiment:
    """The new cells, with the result's own columns and SD where the flags name no others."""
    reader, settings = result.reference, result.settings
    if inputs.gives_times(recipe) and recipe.time_sd is None and result.labels.sd is not None:
        sds = np.unique(result.labels.sd[result.labels.labelled])
        sd = settings.get("time_sd") or (float(sds[0]) if len(sds) == 1 else None)
        if sd is None:
            raise InputError("--time-sd is needed, because the result's labels had no single SD.")
        recipe = replace(recipe, time_sd=sd)
    depth = options.depth
    if depth is None and reader.scale.depth == "given":
        depth = settings.get("depth")
    elif depth is not None and reader.scale.depth == "none":
        notices.append("--depth was not used, because the result's own values were not scaled.")
    components = options.components or settings.get("components")
    if components and not reader.given_components:
        raise InputError("--components applies only to a result that was given components.")
    covariates = _covariates(result, options.covariates, notices)
    named = experiments.Named(depth, list(covariates.values()), None, components)
    genes = result.genes.index
    titles = distinct(list(map(str, genes)))
    recipe = replace(recipe, outputs=titles)
    new = experiments.read(options, recipe, named, whole.for_placing, result.labels.period, notices)
    table = pd.DataFrame(
        {k: new.covariates[v] for k, v in covariates.items()}, new.covariates.index
    )
    return replace(new, genes=genes[pd.Index(titles).get_indexer(new.genes)], covariates=table)


def place(options: Namespace, result: Pseudotime, new: Experiment) -> pd.DataFrame:
    """The rows of ``cells.csv`` for the new cells, and whether each is ``far``."""
    with keywords.as_typed(options.data, new.cells):
        found = expression.summarise(new.values)
        kind = scale.kind_of(new.values, found)
        console.say(experiments.describe(new, scale.WORDS[kind], found))
        placed, cautions = reference.place(result, new)
    for caution in result.cautions:
        console.note(f"Of the result itself: {marked_as_flags(caution)}")
    keywords.warn(cautions)
    return tables.cells(placed, new.labels).assign(far=np.where(placed.far, "TRUE", "FALSE"))


def _covariates(result: Pseudotime, given: list[str], notices: list[str]) -> dict[str, str]:
    """The column that holds each covariate that the result adjusted for."""
    needed = [term.name for term in result.reference.terms]
    if not given or set(map(folded, needed)) <= set(map(folded, given)):
        return dict(zip(needed, needed, strict=True))
    if len(given) != len(needed):
        raise InputError(
            f"--covariates must name a column for each of {listing(needed)}, in that order."
        )
    notices.append(f"Took {listing(given)} for the result's {listing(needed)}, in that order.")
    return dict(zip(needed, given, strict=True))
