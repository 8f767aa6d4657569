"""Which cells there are: their ids, their rows in the metadata, and their labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from . import ids, joining, labels, vocabulary
from .labels import Column, Labels
from .messages import InputError, counted, listing, quoted
from .names import Names
from .recipe import Recipe
from .table import Table, numeric_markers


@dataclass(frozen=True, eq=False)
class Cohort:
    """Everything about the cells but their genes, in the order of the data."""

    data: Table  #: the rows that remain
    ids: list[str]
    labels: Labels
    annotations: pd.DataFrame
    taken: set[int]  #: the columns of ``data`` that the above use up


def assemble(
    data: Table,
    metadata: Table | None,
    recipe: Recipe,
    notices: list[str],
    annotations: Sequence[str] = (),
) -> Cohort:
    data = _without_summaries(data.blanked(recipe.missing), notices)
    extras = {k for name in annotations for k in data.lookup.matches(name)}
    taken = extras | {k for name in recipe.label_columns for k in data.lookup.matches(name)}
    not_ids = recipe.not_ids(data) | (extras - {data.index})
    if metadata is None:
        ours = ids.identify(data, recipe.id, not_ids)
    else:
        metadata = metadata.blanked(recipe.missing)
        join = joining.join(data, metadata, recipe, notices)
        taken.add(join.ours.column or 0)
        ours = join.ours
        if recipe.id is None or join.by_sample:
            own = ids.identify(data, None, not_ids)
            ours = own if join.by_sample or own.trust <= ours.trust else ours
        rows, their_rows = np.array(list(join.pairs.items())).T
        data, metadata = data.take(rows), metadata.take(their_rows)
        ours = ours._replace(values=[ours.values[row] for row in rows])
    if ours.column is None:
        notices.append(f"{ours.flaw}, so the cells are numbered from 1.")
    else:
        taken.add(ours.column)
    label = _read_labels(data, metadata, ours, recipe, notices)
    extra = {name: _annotation(*_locate(name, data, metadata, notices)) for name in annotations}
    return Cohort(data, ours.values, label, pd.DataFrame(extra, pd.Index(ours.values)), taken)


def _without_summaries(data: Table, notices: list[str]) -> Table:
    """Rows of totals among the cells. Those at the foot of a sheet have gone already."""
    if data.matrix is not None or not data.names or data.columns[0].dtype.kind != "T":
        return data
    names = data.text(0)
    found = [k for k, name in enumerate(names) if vocabulary.SUMMARY.fullmatch(name.lower())]
    if not found or 2 * len(found) > len(data):
        return data
    notices.append(
        f"{data.source}: left out {counted(len(found), 'summary row')}: "
        f"{listing(names[k] for k in found)}."
    )
    return data.take(np.delete(np.arange(len(data)), found))


def check_labels(cells: Cohort, recipe: Recipe, notices: list[str]) -> None:
    """Whether there are labels enough to learn from."""
    known = ~np.isnan(cells.labels.time)
    if len(np.unique(cells.labels.time[known])) < 2:
        name = recipe.time_pattern or recipe.label_columns[0]
        raise InputError(
            f"{quoted(name)} has fewer than two distinct labels among the cells "
            f"of {cells.data.source}, so it gives time no scale."
        )
    if not known.all():
        notices.append(
            f"No label for {counted((~known).sum(), 'cell')}, which will be placed by genes alone "
            f"after the fit: {listing(np.array(cells.ids)[~known])}."
        )


def check_sd(label: Labels, optional: bool = False) -> None:
    if label.sd is None and label.ends is None and not optional:
        raise InputError(
            "--time-sd is needed: how far a label may be from the cell's true time, as an SD in "
            "the label's units. Give a number, or the name of a column."
        )


def _locate(name: str, data: Table, metadata: Table | None, notices: list[str]) -> Column:
    if metadata is None:
        flipped = data.matrix is None and Names(data.text(0), data.source).matches(name)
        advice = " It is in the first column: check --transpose." if flipped else ""
        return data, data.lookup.require(name, advice)
    if data.lookup.matches(name):
        if not metadata.lookup.matches(name):
            return data, data.lookup.require(name)
        notices.append(f"Both files have {quoted(name)}; took that of {metadata.source}.")
    return metadata, metadata.lookup.require(name)


def _annotation(table: Table, column: int) -> np.ndarray:
    """Numbers if all are, and otherwise text. A missing entry is NaN or None."""
    values, unread = table.parse(column)
    if not unread.any():
        return values
    texts = np.array(table.text(column), dtype=object)
    texts[np.isnan(values) & ~unread] = None
    return texts


def _read_labels(
    data: Table, metadata: Table | None, ours: ids.Ids, recipe: Recipe, notices: list[str]
) -> Labels:
    def locate(name: str) -> Column:
        return _locate(name, data, metadata, notices)

    others = (recipe.time, recipe.time_sd, recipe.stages, recipe.time_pattern)
    if recipe.interval is not None:
        if any(other is not None for other in others):
            raise InputError(
                "--interval takes the place of --time, --time-sd, --time-pattern and --stages."
            )
        if len(recipe.interval) != 2:
            raise InputError("--interval must name two columns: the lower end, and the upper.")
        return labels.from_ends(*map(locate, recipe.interval))
    if not recipe.has_labels:
        if any(other is not None for other in others):
            raise InputError("--time-sd and --stages need --time.")
        return Labels(np.full(len(data), np.nan))
    if recipe.time is not None:
        time = locate(recipe.time)
    elif (column := data.index if ours.column is None else ours.column) is not None:
        time = data, column
    else:
        raise InputError(f"{ours.flaw}. Name the column for --time-pattern with --time.")
    if recipe.time_pattern is not None:
        time = labels.extracted(time, recipe.time_pattern, notices)
    sd = locate(recipe.time_sd) if isinstance(recipe.time_sd, str) else recipe.time_sd
    found = labels.from_times(time, sd, recipe.stages, notices)
    if kept := [f"{v:g}" for v in numeric_markers(recipe.missing) if (found.time == v).any()]:
        notices.append(
            f"A number in --missing applies to genes only, so the label {kept[0]} is a time. "
            f"If it is none, pass --stages={kept[0]}=NA."
        )
    return found
