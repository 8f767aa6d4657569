"""Which cells there are: their ids, their rows in the metadata, and their labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.errors import InputError, counted, listing, quoted
from ...core.labels import Labels
from . import joining, labels, sentinels, vocabulary
from .labels import Column
from .names import Names
from .options import ReadOptions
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
    options: ReadOptions,
    notices: list[str],
    annotations: Sequence[str] = (),
) -> Cohort:
    data = _without_summaries(data.blanked(options.missing), notices)
    extras = {k for name in annotations for k in data.lookup.matches(name)}
    taken = extras | {k for name in options.label_columns for k in data.lookup.matches(name)}
    not_ids = options.not_ids(data) | (extras - {data.index})
    if metadata is None:
        ours = joining.identify(data, options.id, not_ids)
    else:
        metadata = metadata.blanked(options.missing)
        join = joining.join(data, metadata, options, notices)
        taken.add(join.ours.column or 0)
        ours = join.ours
        if options.id is None or join.by_sample:
            own = joining.identify(data, None, not_ids)
            ours = own if join.by_sample or own.trust <= ours.trust else ours
        rows, their_rows = np.array(list(join.pairs.items())).T
        data, metadata = data.take(rows), metadata.take(their_rows)
        ours = ours._replace(values=[ours.values[row] for row in rows])
    if ours.column is None:
        notices.append(f"{ours.flaw}, so the cells are numbered from 1.")
    else:
        taken.add(ours.column)
    label = _read_labels(data, metadata, ours, options, notices)
    extra = {name: _annotation(*_locate(name, data, metadata, notices)) for name in annotations}
    return Cohort(data, ours.values, label, pd.DataFrame(extra, pd.Index(ours.values)), taken)


def _without_summaries(data: Table, notices: list[str]) -> Table:
    """Leave out rows of totals among the cells. Those at a sheet's foot have gone already."""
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


def check_labels(cells: Cohort, options: ReadOptions, notices: list[str]) -> None:
    """Refuse fewer than two distinct labels, and note the cells that have none."""
    known = ~np.isnan(cells.labels.centre)
    if len(np.unique(cells.labels.centre[known])) < 2:
        name = options.time_pattern or options.label_columns[0]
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
    """Return a column as numbers if all are, or else as text, with NaN or None for missing."""
    values, unread = table.parse(column)
    if not unread.any():
        return values
    texts = np.array(table.text(column), dtype=object)
    # A condition may well be called none, and a mutant null.
    texts[np.isnan(values) & ~unread & ~np.isin(texts, ["none", "null", "Null"])] = None
    return texts


def _read_labels(
    data: Table, metadata: Table | None, ours: joining.Ids, options: ReadOptions, notices: list[str]
) -> Labels:
    def locate(name: str) -> Column:
        return _locate(name, data, metadata, notices)

    others = (options.time, options.time_sd, options.stages, options.time_pattern)
    if options.interval is not None:
        if any(other is not None for other in others):
            raise InputError(
                "--interval takes the place of --time, --time-sd, --time-pattern and --stages."
            )
        if len(options.interval) != 2:
            raise InputError("--interval must name two columns: the lower end, and the upper.")
        return labels.from_ends(*map(locate, options.interval))
    if not options.has_labels:
        if any(other is not None for other in others):
            raise InputError("--time-sd and --stages need --time.")
        return Labels(np.full(len(data), np.nan))
    if options.time is not None:
        time = locate(options.time)
    elif (column := data.index if ours.column is None else ours.column) is not None:
        time = data, column
    else:
        raise InputError(f"{ours.flaw}. Name the column for --time-pattern with --time.")
    if options.time_pattern is not None:
        time = labels.extracted(time, options.time_pattern, notices)
    sd = locate(options.time_sd) if isinstance(options.time_sd, str) else options.time_sd
    found = labels.from_times(time, sd, options.stages, notices)
    times = sentinels.blank_column(found.centre, "", [])  # the other codes are reported later
    if kept := [f"{v:g}" for v in numeric_markers(options.missing) if (times == v).any()]:
        notices.append(
            f"A number in --missing applies to genes only, so the label {kept[0]} is a time. "
            f"If it is none, pass --stages={kept[0]}=NA."
        )
    return found
