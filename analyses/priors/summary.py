"""Means over the fits of the map of priors."""

import pandas as pd


def pooled(fits: pd.DataFrame, *by: str) -> pd.DataFrame:
    """Per group: the mean ``coverage`` and ``x_unconverged``, the ``gain``, and the ``fits``.

    The gain is one minus the ratio of the fit's error to the label's. Both are first divided by
    the label's SD, so that every fit has about the same weight.
    """
    scaled = fits.assign(**{name: fits[name] / fits["s"] for name in ("error", "label_error")})
    groups = scaled.groupby(list(by))
    means = groups[["coverage", "x_unconverged", "warned", "error", "label_error"]].mean()
    gain = 1 - means.pop("error") / means.pop("label_error")
    return means.assign(gain=gain, fits=groups.size())
