"""The LIBOR market model's volatilities, from swaptions."""

from dataclasses import replace

import numpy as np

from aad_calibration.fit import Fit, as_fit
from aad_calibration.least_squares import fit_least_squares
from aad_calibration.step_vols import FLOOR
from aad_calibration.swaptions import SwaptionQuotes, SwaptionResiduals
from aad_models import checks
from aad_models.curves import Curves
from aad_models.errors import collected_warnings
from aad_models.parameters import Piecewise
from aad_models.rates.libor_market import LiborMarket


def calibrate_libor_market(
    curves: Fit[Curves] | Curves, quotes: SwaptionQuotes, model: LiborMarket
) -> Fit[LiborMarket]:
    """`model` on `curves`, with its `vols` fitted to `quotes` by least squares on Rebonato's formula.

    The model's own volatilities set the steps, and are the first guess. `Fit.residuals` shows what is left.
    """
    earlier = as_fit(curves)
    checks.instance("model", model, LiborMarket)
    equations = SwaptionResiduals("the LIBOR market volatility", ("vols",), earlier.model, quotes)
    size = Piecewise.of(model.vols).values.size
    guess = replace(model, curve=earlier.model)
    # The formula may warn of the models on the way, which do not concern the fit.
    with collected_warnings():
        fit = fit_least_squares(earlier, equations, [guess], np.full(size, FLOOR), np.full(size, 5.0))
        fit.stages[-1].link  # noqa: B018
    equations.residual(fit.model)
    return fit
