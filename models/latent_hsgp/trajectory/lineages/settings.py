"""The statistical constants of the model of lineages, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LineageSettings:
    """Lengths of time are in prior SDs of a cell's pseudotime about its label."""

    #: The shared curve's length-scale. One path is kept stiff so that it cannot visit lineages in
    #: turn; a tree has no such need, and a stiff trunk would leave bends for a branch to absorb.
    trunk_length_scale: float = 2.0
    #: A branch's deviation changes direction slowly, so that it stays the difference between the
    #: fates and does not follow other variation among the progenitors.
    branch_length_scale: float = 6.0
    #: The time over which a deviation grows to about half of its prior SD.
    onset: float = 2.5
    #: While splits are being dated, the curves may part this much sooner; ``fit_tree`` says why.
    head_start: float = 1.25
    #: The leading components used, for each lineage. Later ones hold mostly single genes that are
    #: on or off, which a mixture would take for lineages.
    components_per_lineage: int = 5
    #: The share of the components' mean variance that is added to the residual variance of each.
    #: Without it, a direction in which most cells are exactly zero decides every fate.
    ridge: float = 0.02
    #: The same for the trees that give the fates. Real cells have more outlying states than the
    #: model allows, and these should not decide a fate. It would date the splits too late.
    final_ridge: float = 0.2
    #: The lineages' shares at one time are pooled with this share of the usual number of cells.
    pooled_share: float = 0.1
    #: The SDs of the trunk, over that of the branches, that a split's time is averaged over.
    #: Otherwise a wide trunk would count as two branches that have already parted.
    trunk_spreads: tuple[float, ...] = (0.7, 1.0, 1.5, 2.2)

    #: Two lineages are distinct if their cells are this many SDs apart, less a standard error.
    #: Cutting one normal cloud in two gives 2.7, and a uniform one or a ring up to 3.5 or 4.
    separation: float = 4.5
    #: A fitted tree flatters its own gaps, since latent times absorb some of the spread. So a
    #: third lineage or more must also show this gap among cells of one label, with no fitted time.
    cluster_gap: float = 4.0
    #: A first split needs next to none, because the user has said that there may be one.
    first_gap: float = 2.0
    #: Nor may those two clusters differ by more than this in the labels of their neighbours: they
    #: would then be an earlier and a later stage of one lineage.
    most_lag: float = 1.0
    #: They must differ in this many genes, counted as (sum d^2)^2 / sum d^4 for the differences d.
    #: One gene that is on or off makes a clean gap, and is no lineage.
    least_genes: float = 4.0
    #: The geometric mean of both gaps, for a split to be beyond doubt. Without it a tree comes
    #: with a caution. With it a fit of one path does.
    clear_gap: float = 5.5
    #: The end of each must also be this many SDs from the whole path of the other. Cells that lag
    #: behind the rest form a cluster too, but one that lies on the same path.
    departure: float = 2.0
    #: With both this departure and this fitted gap, a third lineage or more needs no
    #: ``cluster_gap``. One that is forced on real cells can reach either alone.
    wide_departure: float = 4.5
    wide_gap: float = 7.0
    #: The smaller of two lineages holds this share of their cells. Fewer are more often damaged
    #: cells or doublets than a fate.
    least_share: float = 0.12
    #: Both must be seen in this many cells of the same labels: else they are two captures.
    least_cells: int = 8
    most_lineages: int = 8

    #: The search for a tree sees this many cells, on this many bins of time. The folds see more.
    search_cells: int = 1500
    search_bins: int = 40
    #: The starts that are tried for each new lineage.
    starts: int = 3
    #: EM iterations between updates of the split times, and the number of those updates.
    iterations: int = 4
    rounds: int = 3
    #: Fold models, which begin from one tree, so that their lineages match.
    folds: int = 8
    #: A fold's EM iterations before it dates the splits, and again after. It has few cells of a
    #: rare state, and with more iterations its curves drift away from them.
    fold_iterations: int = 2
    #: With fewer cells or groups than this, a quarter is held out and not a half.
    few_units: int = 400
    #: An SD added to a split's time, for onsets of other shapes and for the axis's own error.
    split_sd: float = 0.25


DEFAULTS = LineageSettings()
