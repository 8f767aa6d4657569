"""Conditions: each one's rate and delay against a control, and the genes beyond them."""

from .comparing import compare, conclude, on_own_clock
from .plots import plot_progress
from .value import Comparison

__all__ = ["Comparison", "compare", "conclude", "on_own_clock", "plot_progress"]
