"""How the smiles of a market are fitted, and how they follow its rates."""

from dataclasses import dataclass
from typing import get_args

from aad_models import checks
from aad_models.rates.sabr import DeltaRule


@dataclass(frozen=True)
class SmileSettings:
    """For `read_market(..., smile=SmileSettings(beta=0.5, shift=0.03))`. They hold for every swaption cube in it.

    beta: SABR's, from 0 to 1. By default 0 for normal volatilities, and 0.5 for Black ones.
    shift: SABR's, as a decimal, for normal volatilities with a beta above 0. Black quotes bring their own.
    delta: `sticky_moneyness`, `sticky_strike` or `bartlett`, as in `SabrVols.with_delta`.
    """

    beta: float | None = None
    shift: float | None = None
    delta: DeltaRule = "sticky_moneyness"

    def __post_init__(self) -> None:
        checks.choice("the smile's delta rule", self.delta, get_args(DeltaRule))
        if self.beta is not None:
            checks.settle(self, beta=checks.number("SABR's beta", self.beta, low=0.0, high=1.0))
        if self.shift is not None:
            checks.settle(self, shift=checks.number("SABR's shift, as a decimal,", self.shift, low=0.0, high=0.2))


DEFAULT_SMILE = SmileSettings()
