"""Which columns are genes: those that the user names, or all but annotations of the cells."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array
from ...core.errors import InputError, counted, listing, quoted
from . import genes, numbers, sentinels, vocabulary
from .cohort import Cohort
from .names import ENSEMBL, Names, distinct, folded, match_genes, unversioned
from .options import ReadOptions
from .table import Matrix, Table, missing_advice

_EXPRESSION = "Gene Expression"  # 10x's type of feature, beside antibodies, guides and peaks
_BY_NAME = "named like annotations"
_AMID = "amid the annotations"
#: A long table has no more columns than this.
_LONG_COLUMNS = 40
#: With this many annotations known by name, so many other columns in their midst are more.
_BLOCK, _GAP = 4, 3
#: This far from both ends of a table, a name as short as the fly's ``run`` is a gene's.
_MARGIN = 100
#: A number for each stage sets at least this many cells apart from the others.
_LEAST_CELLS = 4


class Remedies(NamedTuple):
    """What the user can do if a column was taken for the wrong thing."""

    keep: str
    drop: str


_FLAGS = Remedies("list them in --outputs to fit them", "Use --exclude")


def candidates(cells: Cohort, options: ReadOptions, notices: list[str]) -> tuple[Matrix, list[int]]:
    """Return a matrix, and the positions of the genes that ``outputs`` and ``exclude`` leave."""
    if not _names(cells.data):
        raise InputError(f"{cells.data.source} has no genes.")
    data = _named(cells.data, options, notices)
    names = _names(data)
    taken = cells.taken if data.matrix is None else set()
    excluded = set(_find(options.exclude, data))
    if options.outputs is not None:
        chosen = _find(options.outputs, data)
        if clash := [names[k] for k in chosen if k in taken]:
            raise InputError(
                f"--outputs lists {listing(clash)}, which holds the ids or the labels."
            )
        return _matrix(data, [k for k in chosen if k not in excluded])
    chosen = [k for k in range(len(names)) if k not in excluded and k not in taken]
    time = sentinels.blank_column(cells.labels.centre, "", [])  # which is reported later
    return _matrix(data, default_genes(data, chosen, time, notices))


def default_genes(
    data: Table, chosen: list[int], time: Array, notices: list[str], remedies: Remedies = _FLAGS
) -> list[int]:
    """Return those of these positions that hold genes, and note the others with the reason."""
    names = _names(data)
    unassigned = [k for k in chosen if vocabulary.UNASSIGNED.fullmatch(names[k].lower())]
    if unassigned:
        notices.append(
            f"Not taken for genes (summaries of unassigned reads): "
            f"{listing(names[k] for k in unassigned)}."
        )
    chosen = _expression([k for k in chosen if k not in unassigned], data, notices, remedies)
    return _gene_columns(data, chosen, time, notices, remedies) if data.matrix is None else chosen


def refuse_long(data: Table, label_columns: Collection[str], remedies: Remedies = _FLAGS) -> None:
    """Refuse a table that has a row for each pair of a sample and a gene.

    It has few columns of numbers, and either a column that is named for the genes, or two whose
    values are crossed.
    """
    if data.matrix is not None or data.origin is not None or len(data.names) > _LONG_COLUMNS:
        return
    labels = {k for name in label_columns for k in data.lookup.matches(name)}
    keys: dict[int, np.ndarray] = {}
    measured = []
    for column in sorted(set(range(len(data.names))) - labels - {data.index}):
        name, unread = folded(data.names[column]), data.parse(column)[1]
        codes, levels = pd.factorize(np.array(data.text(column), object))
        names_rows = vocabulary.KEY.fullmatch(name) or vocabulary.GENE_KEY.fullmatch(name)
        if names_rows or 2 * unread.sum() > len(data):
            keys |= {column: codes} if 2 <= len(levels) <= len(data) / 2 else {}
        elif len(levels) > 1 and (
            vocabulary.VALUE.fullmatch(name) or not vocabulary.ANNOTATION.fullmatch(name)
        ):
            measured.append(column)
    if data.index is not None:
        keys[data.index] = pd.factorize(np.array(data.text(data.index), object))[0]
    values_named = [k for k in measured if vocabulary.VALUE.fullmatch(folded(data.names[k]))]
    if len(measured) > 4:  # such a column is then a cell's depth
        values_named = [
            k for k in values_named if not re.search("count|read", folded(data.names[k]))
        ]
    if values_named:  # with one sample at each time, the label may be all that names it
        keys = {k: pd.factorize(np.array(data.text(k), object))[0] for k in labels} | keys
    genes = [k for k in keys if vocabulary.GENE_KEY.fullmatch(folded(data.names[k]))]
    for one, other in combinations(keys, 2):
        sizes = keys[one].max() + 1, keys[other].max() + 1
        pairs = len(np.unique(keys[one] * sizes[1] + keys[other]))
        crossed = (
            min(sizes) >= 3
            and 3 * pairs >= len(data) >= 1.5 * max(sizes)
            and pairs > 2 * max(sizes)
        )
        if crossed and (values_named or (len(measured) == 1 and pairs == len(data))):
            genes.append(one if other == data.index else other)
    if genes and measured and (values_named or len(measured) <= 2):
        gene, value = (quoted(data.names[k[0]]) for k in (genes, values_named or measured))
        raise InputError(
            f"{data.source} is a long table: a row is one value ({value}) of one gene ({gene}), "
            "and not a cell. Pivot it to a row for each sample and a column for each gene, as "
            f"pandas does with pivot_table(index=[SAMPLE, TIME], columns={gene}, values={value}) "
            f"and R with tidyr::pivot_wider. If its columns are genes after all, {remedies.keep}."
        )


def matching(
    data: Table, options: ReadOptions, notices: list[str]
) -> tuple[Matrix, dict[str, int]]:
    """Return a matrix, and the position of each gene of ``options.outputs`` that it has."""
    wanted = list(options.outputs or ())
    data = _named(data, options, notices)
    names = _names(data)
    unique = distinct(names)
    pairs = match_genes(wanted, names)
    if respelled := [i for i, k in pairs.items() if folded(wanted[i]) != folded(unique[k])]:
        notices.append(
            f"Matched {counted(len(respelled), 'gene')} spelled otherwise, such as "
            f"{quoted(unique[pairs[respelled[0]]])} with {quoted(wanted[respelled[0]])}."
        )
    repeated = {name for name, new in zip(names, unique, strict=True) if name != new}
    if twice := [names[k] for k in pairs.values() if names[k] in repeated]:
        refuse_repeats(twice, data, options)
        notices.append(
            f"{data.source} has more than one gene named {listing(dict.fromkeys(twice))}. They "
            "were matched with the fit's in the order in which they come."
        )
    matrix, positions = _matrix(data, list(pairs.values()))
    return matrix, {wanted[i]: k for i, k in zip(pairs, positions, strict=True)}


def titles(matrix: Matrix, chosen: list[int], notices: list[str]) -> list[str]:
    """Return a distinct name for each gene, the same whichever others are chosen."""
    unique = distinct(matrix.genes)
    if renamed := [unique[k] for k in chosen if unique[k] != matrix.genes[k]]:
        notices.append(
            f"Renamed {counted(len(renamed), 'gene')} with the name of an earlier one: "
            f"{listing(renamed)}."
        )
    return [unique[k] for k in chosen]


def refuse_repeats(twice: Sequence[str], data: Table, options: ReadOptions) -> None:
    """Refuse a repeated heading, which is likely a slip. Lists of genes do repeat symbols."""
    if twice and data.matrix is None and data.origin is None and not options.rename_duplicates:
        raise InputError(
            f"{data.source} has more than one gene named {listing(dict.fromkeys(twice))}. Give "
            "each its own name, pass --rename-duplicates, or leave them out with --exclude."
        )


def _names(data: Table) -> list[str]:
    return data.names if data.matrix is None else data.matrix.genes


def _named(data: Table, options: ReadOptions, notices: list[str]) -> Table:
    """Rename the genes as was asked, or else by the names that ``outputs`` uses."""
    names, columns = _names(data), list(data.aliases)
    if options.gene_names is not None:
        if not columns:
            raise InputError(
                f"--gene-names: {data.source} has no other names for its genes."
                + " If they are in rows, pass --transpose." * (data.matrix is None)
            )
        column = columns[Names(columns, data.source, "gene column").require(options.gene_names)]
    elif options.outputs:
        wanted = set(map(folded, options.outputs))
        found = {c: len(wanted.intersection(map(folded, data.aliases[c]))) for c in columns}
        if max(found.values(), default=0) <= len(wanted.intersection(map(folded, names))):
            return data
        column = max(found, key=lambda name: found[name])
        notices.append(f"Named the genes of {data.source} by {quoted(column)}.")
    else:
        symbols = [name for name in columns if vocabulary.SYMBOLS.fullmatch(folded(name))]
        if symbols and ENSEMBL.fullmatch(middle := names[len(names) // 2]):
            notices.append(
                f"The genes go by ids such as {quoted(middle)}. For symbols, pass "
                f"--gene-names {symbols[0]}."
            )
        return data
    new = [
        old if name.casefold() in numbers.MISSING else name
        for old, name in zip(names, data.aliases[column], strict=True)
    ]
    data = replace(data, aliases={**data.aliases, "(index)": names})
    if data.matrix is None:
        return replace(data, names=new)
    return replace(data, matrix=data.matrix._replace(genes=new))


def _find(wanted: Sequence[str], data: Table) -> list[int]:
    """Return every gene of each name. One that no gene has may be another of its names."""
    names = _names(data)
    lookup = data.lookup if data.matrix is None else Names(names, data.source, "gene")
    found = {name: lookup.matches(name) for name in wanted}
    if not all(found.values()):
        for others in (distinct(names), list(map(unversioned, names)), *data.aliases.values()):
            if 2 * len(set(others)) > len(others):  # and so not a type of gene, or a chromosome
                other = Names(others, data.source)
                found = {name: known or other.matches(name) for name, known in found.items()}
    positions = (k for name, known in found.items() for k in known or [lookup.require(name)])
    return list(dict.fromkeys(positions))


def _expression(
    chosen: list[int], data: Table, notices: list[str], remedies: Remedies
) -> list[int]:
    kinds = data.aliases.get("feature_type") or data.aliases.get("feature_types") or []
    if _EXPRESSION not in kinds:
        return chosen
    if others := [kinds[k] for k in chosen if kinds[k] != _EXPRESSION]:
        notices.append(
            f"Not taken for genes: {counted(len(others), 'feature')} of type "
            f"{listing(dict.fromkeys(others))}; {remedies.keep}."
        )
    return [k for k in chosen if kinds[k] == _EXPRESSION]


def _matrix(data: Table, chosen: list[int]) -> tuple[Matrix, list[int]]:
    """Return a matrix that holds these genes, and their positions in it."""
    if data.matrix is not None:
        return data.matrix, chosen
    # Genes of one name stay together, since their order among themselves decides their titles.
    names = {data.names[k] for k in chosen}
    held = {k: i for i, k in enumerate(k for k, name in enumerate(data.names) if name in names)}
    values = np.full((len(data), len(held)), np.nan, order="F")
    for column in chosen:
        values[:, held[column]] = data.numbers(column, " If this is no gene, use --exclude.")
    return Matrix([data.names[k] for k in held], values), [held[k] for k in chosen]


def _gene_columns(
    table: Table, columns: list[int], time: Array, notices: list[str], remedies: Remedies
) -> list[int]:
    """Return those of these columns that may be genes. The others are named, with the reason."""
    reasons: dict[int, str] = {}
    sums, whole, shuffled = {}, [], []
    total = np.zeros(n := len(table))
    _, first, level = np.unique(time, return_index=True, return_inverse=True)
    for column in columns:
        values, unread = table.parse(column)
        reason = _not_a_gene(table, column, values, unread)
        deep = _MARGIN < column < len(table.names) - _MARGIN
        if reason and not (reason == _BY_NAME and deep and _is_short(table.names[column])):
            reasons[column] = reason
        elif not deep and _repeats_label(values, time, first, level):
            reasons[column] = "the label over again"
        else:
            finite = np.where(np.isfinite(values), values, 0)
            total += finite
            sums[column] = finite.sum()
            if genes.are_integers(values) and (most := np.fmax.reduce(values)) > np.fmin.reduce(
                values
            ):
                whole.append(column)
                if (
                    12 <= n <= most + 1
                    and most <= 1.25 * n
                    and len(np.unique(values[values >= 0])) == n
                ):
                    shuffled.append(column)
    if len(shuffled) == 1 < len(sums):  # several would be ranks
        reasons[shuffled[0]] = "row numbers"
        total -= table.parse(shuffled[0])[0]
        del sums[shuffled[0]]
    if len(sums) > 3:
        largest = max(sums, key=lambda column: sums[column])
        if total.any() and np.allclose(2 * table.parse(largest)[0], total, rtol=1e-4, atol=0):
            reasons[largest] = "the sum of the others"
    for column in _amid_annotations([k for k in columns if k not in reasons], reasons, table):
        reasons[column] = _AMID

    left_out = defaultdict(list)
    for column, reason in sorted(reasons.items()):
        left_out[reason + f"; {remedies.keep}" * (reason in (_BY_NAME, _AMID))].append(
            table.names[column]
        )
    for reason, names in left_out.items():
        notices.append(f"Not taken for genes ({reason}): {listing(names, 24)}.")
    kept = [column for column in columns if column not in reasons]
    if 0 < len(odd := [table.names[k] for k in whole if k not in reasons]) <= len(kept) / 2:
        notices.append(
            f"Taken for genes, though unlike the others they hold only whole numbers: "
            f"{listing(odd, 12)}. {remedies.drop} if they are annotations."
        )
    return kept


def _is_short(name: str) -> bool:
    return len(name) <= 5 and not re.search(r"_|^pc\d|^numi|^ngene", folded(name))


def _not_a_gene(table: Table, column: int, values: Array, unread: np.ndarray) -> str | None:
    name = folded(table.names[column])
    if column in table.unnamed:
        return "no name"
    if unread.any():
        # A gene with a few bad values is kept here, so that reading it points at them.
        texts = np.array(table.text(column), dtype=object)[unread]
        words = [text for text in texts if not numbers.resembles_number(text)]
        if 2 * len(words) > len(texts) + np.isfinite(values).sum():
            if len(set(words)) == 1 and np.isfinite(values).any():
                return f"mostly {quoted(words[0])}. {missing_advice(words[0]).removesuffix('.')}"
            return "text"
    elif table.numbers_rows(column, values) and len(np.unique(values)) == len(values):
        return "row numbers"
    return _BY_NAME if vocabulary.ANNOTATION.fullmatch(name) else None


def _repeats_label(values: Array, time: Array, first: np.ndarray, level: np.ndarray) -> bool:
    """Return whether a column is the label in other units, or a number for each stage."""
    seen = ~np.isnan(time)
    if seen.sum() < 8 or not np.isfinite(values[seen]).all():
        return False
    if np.ptp(values[seen]) == 0 or np.ptp(time[seen]) == 0:
        return False
    if 2 * len(first) <= seen.sum() and (values == values[first][level])[seen].all():
        # So is a rare gene whose few cells each have a label of their own.
        shared = values[seen & (np.bincount(level)[level] > 1)]
        if len(shared) - np.unique(shared, return_counts=True)[1].max() >= _LEAST_CELLS:
            return True
    return abs(np.corrcoef(values[seen], time[seen])[0, 1]) > 1 - 1e-9


def _amid_annotations(kept: list[int], reasons: dict[int, str], table: Table) -> list[int]:
    """Find short runs of columns among the annotations, such as the scores of modules."""
    named = [column for column, reason in reasons.items() if reason == _BY_NAME]
    runs = [[k for _, k in run] for _, run in groupby(enumerate(kept), lambda p: p[1] - p[0])]
    if not runs:
        return []
    main = max(runs, key=len)
    return [
        column
        for run in runs
        if len(run) <= _GAP < len(main) and 1 < run[0] <= run[-1] < len(table.names) - 1
        if sum((k < main[0]) == (run[0] < main[0]) for k in named) >= _BLOCK
        if run[0] - 1 in named or run[-1] + 1 in named
        for column in run
    ]
