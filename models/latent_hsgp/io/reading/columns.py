"""Which columns of a table, or of its matrix, are the genes that the user asks for."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import annotations, numbers, vocabulary
from .cohort import Cohort
from .matrix import Matrix
from .messages import InputError, counted, listing, quoted
from .names import Names, as_in_r, distinct, folded, paired
from .recipe import Recipe
from .table import Table

_ENSEMBL = re.compile(r"(ENS[A-Z]*[GT]\d{6,})(\.\d+)?")
_EXPRESSION = "Gene Expression"  # 10x's type of feature, beside antibodies, guides and peaks


def candidates(cells: Cohort, recipe: Recipe, notices: list[str]) -> tuple[Matrix, list[int]]:
    """A matrix, and the positions in it of the genes that ``outputs`` and ``exclude`` leave."""
    if not _names(cells.data):
        raise InputError(f"{cells.data.source} has no genes.")
    data = _named(cells.data, recipe, notices)
    names = _names(data)
    taken = cells.taken if data.matrix is None else set()
    excluded = set(_find(recipe.exclude, data))
    if recipe.outputs is not None:
        chosen = _find(recipe.outputs, data)
        if clash := [names[k] for k in chosen if k in taken]:
            raise InputError(
                f"--outputs lists {listing(clash)}, which holds the ids or the labels."
            )
        return _matrix(data, [k for k in chosen if k not in excluded])
    chosen = [k for k in range(len(names)) if k not in excluded and k not in taken]
    if unassigned := [k for k in chosen if vocabulary.UNASSIGNED.fullmatch(names[k].lower())]:
        notices.append(
            f"Not taken for genes (summaries of unassigned reads): "
            f"{listing(names[k] for k in unassigned)}."
        )
    chosen = _expression([k for k in chosen if k not in unassigned], data, notices)
    if data.matrix is None:
        chosen = annotations.gene_columns(data, chosen, cells.labels.time, notices)
    return _matrix(data, chosen)


def matching(data: Table, recipe: Recipe, notices: list[str]) -> tuple[Matrix, dict[str, int]]:
    """A matrix, and the position in it of each gene of ``recipe.outputs`` that the data have."""
    wanted = list(recipe.outputs or ())
    data = _named(data, recipe, notices)
    names = _names(data)
    unique = distinct(names)
    pairs = paired(wanted, unique, as_in_r, _unversioned)
    if respelled := [i for i, k in pairs.items() if folded(wanted[i]) != folded(unique[k])]:
        notices.append(
            f"Matched {counted(len(respelled), 'gene')} spelled otherwise, such as "
            f"{quoted(unique[pairs[respelled[0]]])} with {quoted(wanted[respelled[0]])}."
        )
    repeated = {name for name, new in zip(names, unique, strict=True) if name != new}
    if twice := [names[k] for k in pairs.values() if names[k] in repeated]:
        refuse_repeats(twice, data, recipe)
        notices.append(
            f"{data.source} has more than one gene named {listing(dict.fromkeys(twice))}. They "
            "were matched with the fit's in the order in which they come."
        )
    matrix, positions = _matrix(data, list(pairs.values()))
    return matrix, {wanted[i]: k for i, k in zip(pairs, positions, strict=True)}


def titles(matrix: Matrix, chosen: list[int], notices: list[str]) -> list[str]:
    """A name of its own for each of these genes, which is the same whatever others are chosen."""
    unique = distinct(matrix.genes)
    if renamed := [unique[k] for k in chosen if unique[k] != matrix.genes[k]]:
        notices.append(
            f"Renamed {counted(len(renamed), 'gene')} with the name of an earlier one: "
            f"{listing(renamed)}."
        )
    return [unique[k] for k in chosen]


def refuse_repeats(twice: Sequence[str], data: Table, recipe: Recipe) -> None:
    """Lists of genes do repeat symbols, but a heading that is repeated is more likely a slip."""
    if twice and data.matrix is None and data.origin is None and not recipe.rename_duplicates:
        raise InputError(
            f"{data.source} has more than one gene named {listing(dict.fromkeys(twice))}. Give "
            "each its own name, pass --rename-duplicates, or leave them out with --exclude."
        )


def _names(data: Table) -> list[str]:
    return data.names if data.matrix is None else data.matrix.genes


def _unversioned(name: str) -> str:
    return match[1] if (match := _ENSEMBL.fullmatch(name)) else name


def _named(data: Table, recipe: Recipe, notices: list[str]) -> Table:
    """With the genes under the names asked for, or else those that ``outputs`` goes by."""
    names, columns = _names(data), list(data.aliases)
    if recipe.gene_names is not None:
        if not columns:
            raise InputError(
                f"--gene-names: {data.source} has no other names for its genes."
                + " If they are in rows, pass --transpose." * (data.matrix is None)
            )
        column = columns[Names(columns, data.source, "gene column").require(recipe.gene_names)]
    elif recipe.outputs:
        wanted = set(map(folded, recipe.outputs))
        found = {c: len(wanted.intersection(map(folded, data.aliases[c]))) for c in columns}
        if max(found.values(), default=0) <= len(wanted.intersection(map(folded, names))):
            return data
        column = max(found, key=lambda name: found[name])
        notices.append(f"Named the genes of {data.source} by {quoted(column)}.")
    else:
        symbols = [name for name in columns if vocabulary.SYMBOLS.fullmatch(folded(name))]
        if symbols and _ENSEMBL.fullmatch(middle := names[len(names) // 2]):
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
    """Every gene of each name. One that no gene has may be another of its names."""
    names = _names(data)
    lookup = data.lookup if data.matrix is None else Names(names, data.source, "gene")
    found = {name: lookup.matches(name) for name in wanted}
    if not all(found.values()):
        for others in (distinct(names), list(map(_unversioned, names)), *data.aliases.values()):
            if 2 * len(set(others)) > len(others):  # and so not a type of gene, or a chromosome
                other = Names(others, data.source)
                found = {name: known or other.matches(name) for name, known in found.items()}
    positions = (k for name, known in found.items() for k in known or [lookup.require(name)])
    return list(dict.fromkeys(positions))


def _expression(chosen: list[int], data: Table, notices: list[str]) -> list[int]:
    kinds = data.aliases.get("feature_type") or data.aliases.get("feature_types") or []
    if _EXPRESSION not in kinds:
        return chosen
    if others := [kinds[k] for k in chosen if kinds[k] != _EXPRESSION]:
        notices.append(
            f"Not taken for genes: {counted(len(others), 'feature')} of type "
            f"{listing(dict.fromkeys(others))}. List them in --outputs to fit them."
        )
    return [k for k in chosen if kinds[k] == _EXPRESSION]


def _matrix(data: Table, chosen: list[int]) -> tuple[Matrix, list[int]]:
    """A matrix that holds these genes, and their positions in it."""
    if data.matrix is not None:
        return data.matrix, chosen
    # Genes of one name stay together, since their order among themselves decides their titles.
    names = {data.names[k] for k in chosen}
    held = {k: i for i, k in enumerate(k for k, name in enumerate(data.names) if name in names)}
    values = np.full((len(data), len(held)), np.nan, order="F")
    for column in chosen:
        values[:, held[column]] = data.numbers(column, " If this is no gene, use --exclude.")
    return Matrix([data.names[k] for k in held], values), [held[k] for k in chosen]
