"""Calls, puts and digitals on one asset."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from aad_kernels.arrays import Vector
from aad_kernels.paths.shapes import STEP
from aad_kernels.pde.events import ADD, EXERCISE, FLOOR, NONE
from aad_kernels.rates.black import black, black_b
from aad_models import checks
from aad_models.equity.american import Extrapolated, dates_needed, held
from aad_models.equity.claims import AssetClaim
from aad_models.equity.heston import Heston
from aad_models.equity.models import BlackScholes
from aad_models.equity.survival import Survival
from aad_models.equity.underlying import Underlying
from aad_models.errors import InputError, warn
from aad_models.parameters import Gradient, Parametric, Piecewise
from aad_models.pde.claim import Timeline, events_from
from aad_models.rates.swaption_market import deviations_at, deviations_at_b
from aad_models.scripts.scope import Scope, ScriptedProduct
from aad_models.scripts.values import Operand
from aad_models.simulation.paths import Paths
from aad_models.valuation import ClosedForm

AMERICAN_DATES = 50
# In years. On a shorter one the first of the crowded dates could not be told from today.
_SHORTEST_AMERICAN = 5e-4
# The widest default for a jump, as a fraction of its level: a wild price is too skewed for a tenth of its deviation.
WIDEST_JUMP = 0.04
# Today's price comes back from its logarithm within this fraction.
_ROUNDING = 1e-13


def only_asset(paths: Paths, dates: Vector) -> list[int]:
    """The rows of the price on `dates`, for a product on one asset."""
    if paths.assets != 1:
        raise InputError(f"this option is on one asset, but the model has {paths.assets}; use a BasketOption")
    return [int(row) for row in paths.spots(dates[:, None], np.ones((dates.size, 1, 1)))]


def beyond(
    paths: Paths,
    price: int,
    date: float,
    level: float,
    side: float,
    smoothing: float | None,
    widest: float = WIDEST_JUMP,
    touching: bool = False,
) -> int:
    """The row that is 1 where side · (price - level) is positive on `date` or, if `touching`, zero.

    It rises over ± `smoothing` or else over a default width, up to `widest`. Both are fractions of the level.
    """
    if smoothing is None:
        margin = _ROUNDING * level if touching else -_ROUNDING * level
        return paths.program.jump([(price, side)], margin - side * level, date, widest * level)
    if date == 0.0 and isinstance(paths.model, Underlying) and abs(paths.model.spot - level) < smoothing * level:
        warn(f"today's price is within the smoothing of {level:g}, so it counts on both sides; leave out `smoothing`")
    slope = side / (smoothing * level)
    return paths.program.apply(STEP, [(price, slope)], -slope * level)


@dataclass(frozen=True, eq=False)
class Struck:
    """A `call` or a `put`, with its `strike` and its `expiry` in years."""

    kind: Literal["call", "put"]
    strike: float
    expiry: float

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, ["call", "put"])
        checks.settle(self, strike=checks.positive("strike", self.strike), expiry=checks.time("expiry", self.expiry))

    @property
    def sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    def dates(self, model: Parametric) -> Vector:
        return np.array([self.expiry])


@dataclass(frozen=True, eq=False)
class Option(Struck):
    """A `call` or `put` on one unit of an asset. `exercise` is `european`, `american`, or a list of earlier times."""

    _: KW_ONLY
    exercise: Literal["european", "american"] | Vector = "european"

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.exercise, str):
            checks.choice("exercise", self.exercise, ["european", "american"])
        else:
            checks.settle(self, exercise=checks.increasing("the exercise times", self.exercise, high=self.expiry))

    @property
    def style(self) -> str:
        return self.exercise if isinstance(self.exercise, str) else "bermudan"

    @property
    def exercise_times(self) -> Vector:
        """The times that are listed, and the expiry."""
        return np.union1d([] if isinstance(self.exercise, str) else self.exercise, [self.expiry])

    @cached_property
    def _timeline(self) -> Timeline:
        if self.style == "american":
            events = events_from([(action, 0, 0, NONE, 0.0) for action in (EXERCISE, FLOOR, FLOOR)])
            return Timeline(
                np.array([self.expiry, self.expiry, 0.0]), events, np.ones(1), each_step=1 if self.expiry else NONE
            )
        times = self.exercise_times[::-1].copy()
        return Timeline(times, events_from([(EXERCISE, 0, 0, NONE, 0.0)] * times.size), np.ones(1))

    def claim(self, model: Parametric) -> AssetClaim:
        return AssetClaim(model, self._timeline, self.sign, self.strike, is_digital=False)

    def payoff(self, paths: Paths) -> int:
        if self.style != "european":
            raise InputError("MonteCarlo() cannot value early exercise; use Pde() or Regression()")
        (spot,) = only_asset(paths, self.dates(paths.model))
        return paths.paid(paths.positive_part(spot, self.sign, self.strike, self.strike), self.expiry)

    def script(self, scope: Scope) -> Operand:
        """The plain estimators exercise an American today, and on `AMERICAN_DATES` even dates up to its expiry."""
        even = np.unique(np.linspace(0.0, self.expiry, AMERICAN_DATES + 1))
        return held(scope, self.sign, self.strike, even if self.style == "american" else self.exercise_times)

    def on_dates(self, model: Parametric) -> ScriptedProduct:
        if self.style != "american" or self.expiry < _SHORTEST_AMERICAN:
            return self
        return Extrapolated(self.sign, self.strike, self.expiry, dates_needed(model, self.sign, self.expiry))

    def closed_form(self, model: Parametric) -> ClosedForm:
        """Black and Scholes's formula, on the variance to expiry; or Heston's."""
        if isinstance(model, Heston) and self.style == "european":
            return model.europeans(np.array([self.sign]), np.array([self.strike]), np.array([self.expiry]))
        if not isinstance(model, BlackScholes) or self.style != "european":
            raise InputError(
                "only a European option under BlackScholes or Heston has a closed form; use another method"
            )
        expiry, steps = np.array([self.expiry]), Piecewise.of(model.vols)
        df, growth = np.exp(model.log_carry(expiry))
        dynamics = 0.0, steps.ends, steps.values, expiry
        inputs = (
            True,
            0.0,
            np.array([self.sign]),
            model.spot * growth,
            np.array([self.strike]),
            deviations_at(*dynamics),
        )
        black(*inputs, value := np.empty(1))

        def reverse(gradient: Gradient) -> None:
            forward_b, strike_b, deviation_b = np.zeros((3, 1))
            black_b(*inputs, df, forward_b, strike_b, deviation_b)
            deviations_at_b(*dynamics, deviation_b, gradient["vols"])
            gradient["spot"] += forward_b * growth
            model.log_carry_b(expiry, df * value, forward_b * inputs[3], gradient)

        return ClosedForm(df * value, reverse)


@dataclass(frozen=True, eq=False)
class Digital(Struck):
    """Pays one unit at expiry if the asset is above the strike (`call`) or below it (`put`).

    `Pde()` integrates the jump, and so does `MonteCarlo()` under `BlackScholes`. Under other models it spreads the jump
    over a tenth of the price's deviation. A `smoothing` spreads it over ± that fraction of the strike instead.
    """

    _: KW_ONLY
    smoothing: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.smoothing is not None:
            checks.settle(self, smoothing=checks.positive("smoothing", self.smoothing))

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(np.array([self.expiry]), events_from([(ADD, 0, 0, NONE, 0.0)]), np.ones(1))

    def claim(self, model: Parametric) -> AssetClaim:
        return AssetClaim(model, self._timeline, self.sign, self.strike, is_digital=True)

    def payoff(self, paths: Paths) -> int:
        dates = self.dates(paths.model)
        if self.smoothing is None and (survival := Survival.of(paths, dates, self.expiry, self.strike, -self.sign)):
            return paths.paid(survival.write(paths)[0], self.expiry)
        (spot,) = only_asset(paths, dates)
        return paths.paid(beyond(paths, spot, self.expiry, self.strike, self.sign, self.smoothing), self.expiry)
