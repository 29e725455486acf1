"""Small valuations that between them call every kernel that the drivers use."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

import aad_calibration as calibration
import aad_models as models
from aad_models.curves import Interpolation


def compile_everything() -> None:
    """Compile the kernels, or load them if they are in the cache."""
    swaps: Any = [models.Swap.regular(0, end, 0.03) for end in (1, 2, 5)]
    for interpolation in get_args(Interpolation):
        curves = calibration.bootstrap(calibration.CurveQuotes(swaps, interpolation=interpolation))
        curves.quote_risk(models.greeks(curves.model, swaps[0]).sensitivities)
    curve, bermudan = curves.model, models.Bermudan(models.Swap.regular(1, 4, 0.03))
    coterminals: Any = bermudan.coterminals()
    quotes = calibration.SwaptionQuotes(coterminals, models.SwaptionVols(np.ones(1), np.array([0.01])))
    fit, pde = calibration.calibrate_hull_white(curves, quotes, 0.03), models.Pde(nodes=41, steps=10)
    fit.quote_risk(models.greeks(fit.model, bermudan, pde).sensitivities)
    models.implied_vol(curve, coterminals[0], 0.01)
    contracts: Any = [models.Cds.regular(0, 5, 0.02)]
    credit = calibration.bootstrap_hazard(curves, calibration.CdsQuotes(contracts)).model
    options: Any = [models.CdsOption(models.Cds.regular(1, 5, 0.02))]
    vols = calibration.CdsOptionQuotes(options, models.SwaptionVols(np.ones(1), np.array([0.4]), kind="black"))
    calibration.calibrate_intensity(credit, vols, models.BlackKarasinski(0.03, 0.1, 0.0, 0.0), pde)
    libor, rates = (
        models.LiborMarket(curve, np.arange(5.0), 0.2),
        models.G2(curve, np.array([0.05, 0.5]), np.full(2, 0.01), -0.5),
    )
    regression, put = models.Regression(256, batches=1), models.Option("put", 1, 1)
    joint = models.RatesAndCredit(rates, credit, models.CirIntensity(0.01, 0.2, 0.02, 0.05))
    alone = models.Correlation.of(0.0, 1)
    valuations: list[tuple[Any, Any, Any]] = [
        (models.BlackScholes(1, curve, 0.2), models.Digital("call", 1, 1), replace(pde, induction="forward")),
        (models.LocalVol(1, curve, np.ones(1), np.ones(1), np.full((1, 1), 0.2)), put, models.MonteCarlo(64, steps=2)),
        (models.Heston(1, curve, 0.04, 1.0, 0.04, 0.5, -0.5), put, None),
        (models.Heston(1, curve, 0.04, 1.0, 0.04, 0.5, -0.5), put, models.MonteCarlo(64, steps=2)),
        (models.GaussianCopula((credit,), alone), models.NthToDefault.regular(1, 5, 0.01), models.MonteCarlo(640)),
        (libor, coterminals[0], None),
        (libor, coterminals[0], models.MonteCarlo(64)),
        (rates, coterminals[0], None),
        (joint, models.Cva((bermudan,), np.arange(1.0, 5.0)), regression),
        *(
            (model, bermudan, replace(regression, tapeless=flag))
            for model in (fit.model, rates, libor)
            for flag in (False, True)
        ),
    ]
    for valuation in valuations:
        models.greeks(*valuation)
