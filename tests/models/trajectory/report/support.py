"""Made-up results of any size."""

from dataclasses import replace

import numpy as np
import pandas as pd


def resampled(result, cells, genes, name):
    """A result of another size, without its data. ``name`` makes a name from a number."""
    rows, columns = np.arange(cells) % len(result.time), np.arange(genes) % len(result.genes)
    ids, names = (pd.Index([name(k) for k in range(n)], dtype=object) for n in (cells, genes))
    table, bands = result.genes.iloc[columns].set_axis(names), result.trends.bands[columns]
    return replace(
        result,
        time=result.time.iloc[rows].set_axis(ids),
        pseudotime=result.pseudotime.iloc[rows].set_axis(ids),
        label_free=result.label_free.iloc[rows].set_axis(ids),
        labels=result.labels.take(rows),
        trends=replace(
            result.trends, table=table, bands=bands, label_bands=result.trends.label_bands[columns]
        ),
        expression=None,
    )
