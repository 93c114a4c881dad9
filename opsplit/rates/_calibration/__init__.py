"""Fitting the model to quotes."""

from ._calibrate import calibrate, prepared
from ._caplets import assumed_shift, fit_alphas
from ._report import Calibration

__all__ = ["Calibration", "assumed_shift", "calibrate", "fit_alphas", "prepared"]
