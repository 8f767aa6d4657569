"""Branching lineages: the latent state of a cell is a lineage and a time.

``tree`` is the model, ``em`` fits it for given splits, ``split_times`` dates and orders the splits,
``search`` proposes lineages and ``separation`` judges them, ``folds`` gives fates out of fold,
``genes`` and ``shares`` hold the tests, ``curves`` smooths the genes along each lineage, and
``fitting`` runs these in turn.
"""

from .fitting import check_request, fit_lineages
from .folds import new_fates
from .result import GENE_COLUMNS, Lineages
from .tree import TreeModel

__all__ = ["GENE_COLUMNS", "Lineages", "TreeModel", "check_request", "fit_lineages", "new_fates"]
