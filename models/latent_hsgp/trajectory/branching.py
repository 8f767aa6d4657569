"""Whether cells of the same pseudotime fall into separate clusters, as when lineages branch."""

import numpy as np

from ..core.checks import Array

_WINDOWS, _FEWEST, _MOST = 6, 40, 1000
_AXES = 3
_SMALLER_SHARE = 0.15
#: The gap between two clusters' means, in their SDs, that counts in two windows, and in one alone.
#: Cutting one normal cloud in two gives 2.7, and a uniform or an exponential one about 3.5.
_SEPARATE, _WIDE = 4, 6
#: The gap must hold as much variance as this many average components, so that one gene that is
#: either on or off does not count; but never more than this share of it all.
_LEAST_VARIANCE = (2, 0.4)


def split_range(components: Array, covariates: Array, state: Array) -> tuple[float, float] | None:
    """The range of pseudotime over which the cells clearly form clusters, if there is one."""
    if len(state) < _FEWEST:
        return None
    gaps, ends = [], []
    for window in np.array_split(np.argsort(state), min(len(state) // _FEWEST, _WINDOWS)):
        rows = window[:: 1 + len(window) // _MOST]
        along = (state[rows] - state[rows].mean()) / (state[rows].std() or 1)
        design = np.column_stack([np.vander(along, 4), covariates[rows]])
        residuals = components[rows] - design @ np.linalg.lstsq(design, components[rows])[0]
        if (gap := _separation(residuals)) > _SEPARATE:
            gaps.append(gap)
            ends += [state[window[0]], state[window[-1]]]
    return (float(min(ends)), float(max(ends))) if len(gaps) > 1 or sum(gaps) > _WIDE else None


def _separation(residuals: Array) -> float:
    """Of the best cut across one of the leading principal axes."""
    n, k = residuals.shape
    least = min(_LEAST_VARIANCE[0] / k, _LEAST_VARIANCE[1]) * (residuals**2).sum()
    axes = np.linalg.svd(residuals, full_matrices=False)[2][:_AXES]
    cuts, found = np.arange(int(_SMALLER_SHARE * n), n - int(_SMALLER_SHARE * n)), [0.0]
    for scores in np.sort(axes @ residuals.T):
        between = scores.cumsum()[cuts - 1] ** 2 * n / (cuts * (n - cuts))
        share, gap = cuts[between.argmax()] / n, between.max()
        if gap > least:
            within = max((scores**2).sum() - gap, 1e-9 * gap)
            found.append(float(np.sqrt(gap / (share * (1 - share) * within))))
    return max(found)
