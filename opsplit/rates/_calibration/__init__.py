"""Fitting the model to quotes."""

from ._caplets import assumed_shift, fit_alphas
from ._fit import calibrate, prepared
from ._report import Calibration

__all__ = ["Calibration", "assumed_shift", "calibrate", "fit_alphas", "prepared"]
