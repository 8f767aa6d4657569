"""Staging: placing new samples on a fitted time course, which they do not change."""

from .calibration import StagingModel, learn
from .placing import ReferenceModel, place
from .prediction import Prediction

__all__ = ["Prediction", "ReferenceModel", "StagingModel", "learn", "place"]
