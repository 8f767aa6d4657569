# /// script
# requires-python = ">=3.12,<3.13"
# dependencies = ["palantir==1.4.5", "pyslingshot==0.2.0"]
# ///
"""Run Palantir or Slingshot on each ``*.npz`` in a folder: ``rivals.py METHOD FOLDER``.

pyslingshot needs NumPy 1, so ``uv run --script`` gives this file an environment of its own, and it
imports nothing from the project. An input has principal ``components``, the ``root`` cell, and the
``ends``, one terminal cell of each fate. Its answer is written beside it, as ``*.out.npz``.
"""

import sys
import time
import traceback
from pathlib import Path

import numpy as np
import pandas as pd

#: Slingshot's authors advise a few dimensions, and 150 points along each curve.
_DIMENSIONS, _CURVE_POINTS = 5, 150


def palantir(components: np.ndarray, root: int, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pseudotimes and fate probabilities, with Palantir's defaults."""
    from palantir import core, utils

    table = pd.DataFrame(components).rename(index=str)
    space = utils.determine_multiscale_space(utils.run_diffusion_maps(table))
    result = core.run_palantir(
        space,
        str(root),
        [str(end) for end in ends],
        num_waypoints=min(1200, len(table)),
        n_jobs=1,
        use_early_cell_as_start=True,
    )
    return result.pseudotime[table.index].to_numpy(), result.branch_probs.loc[
        table.index
    ].to_numpy()


def slingshot(components: np.ndarray, root: int, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pseudotimes and lineage weights, from k-means clusters with known first and last ones."""
    from pyslingshot import Slingshot
    from sklearn.cluster import KMeans

    points, count = components[:, : max(_DIMENSIONS, len(ends) + 2)], 2 * len(ends) + 2
    clusters = KMeans(count, n_init=10, random_state=0).fit(points)
    # Its splines are as smooth as suits residuals with an SD of one.
    cluster, points = (
        clusters.labels_,
        points.astype(float) / np.sqrt(clusters.inertia_ / points.size),
    )
    last = set(cluster[ends]) - {cluster[root]}
    # pyslingshot joins end clusters to the right ones only if they have the highest numbers.
    cluster = np.argsort(sorted(range(count), key=lambda k: k in last))[cluster]
    model = Slingshot(
        points,
        np.eye(count)[cluster],
        start_node=int(cluster[root]),
        end_nodes=list(range(count - len(last), count)),
        approx_points=_CURVE_POINTS,
    )
    model.fit()
    weights = model.cell_weights / np.maximum(model.cell_weights.sum(axis=1, keepdims=True), 1e-12)
    times = np.column_stack([curve.pseudotimes_interp for curve in model.curves])
    return (weights * times).sum(axis=1), weights


def main(name: str, folder: Path) -> None:
    """The smallest input is run once first, so that no time includes importing or compiling."""
    method = {"Palantir": palantir, "Slingshot": slingshot}[name]
    paths = sorted(folder.glob("*.npz"), key=lambda path: path.stat().st_size)
    for path in [paths[0], *paths]:
        given, start = np.load(path), time.process_time()
        try:
            order, fates = method(given["components"], int(given["root"]), given["ends"])
        except Exception:  # a failure is a result, which the missing answer records
            traceback.print_exc()
            continue
        seconds = time.process_time() - start
        np.savez(path.with_suffix(".out.npz"), order=order, fates=fates, seconds=seconds)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
