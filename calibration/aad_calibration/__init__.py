"""From quotes to parameters, and risk back to the quotes by the implicit function theorem."""

from aad_calibration.curves import CurveQuotes, bootstrap
from aad_calibration.fit import Fit
from aad_calibration.step_vols import bootstrap_vols, calibrate_hull_white
from aad_calibration.swaptions import SwaptionQuotes

__all__ = ["CurveQuotes", "Fit", "SwaptionQuotes", "bootstrap", "bootstrap_vols", "calibrate_hull_white"]
