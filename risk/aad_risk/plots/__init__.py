"""Plots of markets, risk, fits, exposures and exercise.

Each returns a matplotlib figure, and needs the `plots` extra.
"""

from aad_risk.plots.figures import calibration_fit, curves, delta_ladder, exercise_boundary, exposure, vega_matrix
from aad_risk.plots.smiles import smile

__all__ = ["calibration_fit", "curves", "delta_ladder", "exercise_boundary", "exposure", "smile", "vega_matrix"]
