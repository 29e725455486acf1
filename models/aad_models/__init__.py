"""Curves, models and products, and the methods that value them. Times are years from today; rates are decimals."""

from aad_models.bumping import bump
from aad_models.credit.cds import Cds, CdsBook
from aad_models.credit.cds_option import CdsOption, CdsOptionBook, CdsOptionMarket
from aad_models.credit.models import Credit, StochasticCredit
from aad_models.curves import CurveSet, DiscountCurve, HazardCurve, ZeroCurve
from aad_models.equity.models import BlackScholes, LocalVol
from aad_models.equity.options import Digital, Option
from aad_models.errors import AadError, AadWarning, CalibrationError, InputError, NumericalError
from aad_models.parameters import Piecewise
from aad_models.pde.method import Pde
from aad_models.pde.model import PdeModel, ShortRateModel
from aad_models.rates.bond import Bond, BondOption, CallableBond
from aad_models.rates.curve_points import CurvePoints
from aad_models.rates.hull_white import HullWhite
from aad_models.rates.short_rates import BlackDermanToy, BlackKarasinski, Cir, HoLee, Vasicek
from aad_models.rates.swap import Leg, Swap
from aad_models.rates.swap_book import SwapBook
from aad_models.rates.swaption import Bermudan, Swaption, SwaptionBook
from aad_models.rates.swaption_market import PiecewiseVols, SwaptionMarket, SwaptionVols, implied_vol
from aad_models.sensitivities import Sensitivities
from aad_models.valuation import Analytic, Result, greeks, price

__all__ = [
    "AadError",
    "AadWarning",
    "Analytic",
    "Bermudan",
    "BlackDermanToy",
    "BlackKarasinski",
    "BlackScholes",
    "Bond",
    "BondOption",
    "CalibrationError",
    "CallableBond",
    "Cds",
    "CdsBook",
    "CdsOption",
    "CdsOptionBook",
    "CdsOptionMarket",
    "Cir",
    "Credit",
    "CurvePoints",
    "CurveSet",
    "Digital",
    "DiscountCurve",
    "HazardCurve",
    "HoLee",
    "HullWhite",
    "InputError",
    "Leg",
    "LocalVol",
    "NumericalError",
    "Option",
    "Pde",
    "PdeModel",
    "Piecewise",
    "PiecewiseVols",
    "Result",
    "Sensitivities",
    "ShortRateModel",
    "StochasticCredit",
    "Swap",
    "SwapBook",
    "Swaption",
    "SwaptionBook",
    "SwaptionMarket",
    "SwaptionVols",
    "Vasicek",
    "ZeroCurve",
    "bump",
    "greeks",
    "implied_vol",
    "price",
]
