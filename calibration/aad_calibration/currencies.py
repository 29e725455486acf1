"""A currency's rate and discount curve from FX quotes and the basis, and its curve under other collateral."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aad_calibration.curves import RATE_TOLERANCE
from aad_calibration.fit import Fit, Stage
from aad_calibration.implicit import Equations, square_link
from aad_calibration.joint_curves import JointQuotes, Readings, summed
from aad_calibration.newton import newton
from aad_kernels.arrays import Indices, Vector
from aad_models.curves import Curve, CurveSet, ZeroCurve, curves_of
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.currencies import CurrencyMarket, Forwards, currencies_of
from aad_models.rates.xccy_swap import XccyColumns
from aad_models.valuation import ClosedForm


class Outrights(NamedTuple):
    """A `sign` times the forward prices of the currency `first` in `second`. An FX swap is two such readings."""

    rows: Indices
    first: str
    second: str
    times: Vector
    sign: float

    def closed_form(self, model: Parametric) -> ClosedForm:
        forwards = Forwards(currencies_of(model), self.first, self.second, self.times)
        own_rows = np.arange(self.times.size)
        seeds = np.full(own_rows.size, self.sign)
        return ClosedForm(self.sign * forwards.rates, lambda gradient: forwards.reverse(seeds, gradient, own_rows))


class BasisSpreads(NamedTuple):
    """The par spreads of cross-currency `swaps`."""

    rows: Indices
    swaps: XccyColumns

    def closed_form(self, model: Parametric) -> ClosedForm:
        return self.swaps.par_form(model)


class _CurrencyEquations(Equations):
    """The sum of the readings less the quote, over the row's scale."""

    def __init__(
        self, guess: CurrencyMarket, quotes: JointQuotes, readings: Sequence[Readings], scales: Vector
    ) -> None:
        own = guess.currencies[0]
        labels = [label for part in quotes.parts for label in part.labels]
        self.subject = own.curve.name
        self.unknowns = (own.curve.name, own.block)
        self.labels = [labels[place] for place in quotes.places]
        self.quotes = self._quotes = quotes
        self._quoted = np.concatenate([part.values for part in quotes.parts])[quotes.places]
        self._readings = readings
        self._scales = scales

    def _read(self, model: Parametric) -> ClosedForm:
        return summed(model, self._quoted.size, [(each.rows, each.closed_form(model)) for each in self._readings])

    def residual(self, model: Parametric) -> Vector:
        return (self._read(model).values - self._quoted) / self._scales

    def residual_b(self, model: Parametric, gradient: Gradient) -> None:
        unscaled = {name: np.zeros(matrix.shape) for name, matrix in gradient.items()}
        self._read(model).reverse(unscaled)
        to_quotes = np.eye(sum(part.values.size for part in self._quotes.parts))[self._quotes.places]
        for part in self._quotes.parts:
            own, to_quotes = np.hsplit(to_quotes, [part.values.size])
            unscaled[part.name] -= own
        for name, matrix in unscaled.items():
            gradient[name] += matrix / self._scales[:, None]


def imply_currency(
    guess: Fit[CurrencyMarket],
    quotes: JointQuotes,
    readings: Sequence[Readings],
    scales: Vector,
    with_curve: bool = True,
) -> Fit[CurrencyMarket]:
    """The rate and the curve of the first currency of `guess`, on which the `readings` add up to the `quotes`.

    There is one quote for each node and one more, the spot rate. `scales` has the size of each row's prices, so that
    one tolerance serves for yen and for euros. The other curves of `guess` are known, and it brings their fits.
    Unless `with_curve`, only the rate is solved for.
    """
    equations = _CurrencyEquations(guess.model, quotes, readings, scales)
    if not with_curve:
        equations.unknowns = (guess.model.currencies[0].block,)
    model = newton(equations, guess.model, RATE_TOLERANCE, "check those quotes, their signs and their units")
    return Fit(model, (*guess.stages, Stage(equations, model, square_link)))


class _CurveRatio(Equations):
    """Σ power · log P(t) over some curves, at the nodes of the unknown one, whose power is -1."""

    def __init__(self, unknown: Curve, powers: Sequence[tuple[str, float]]) -> None:
        self.subject = unknown.name
        self.unknowns = (unknown.name,)
        self.labels = self._times = unknown.times
        self.quotes = JointQuotes((), np.empty(0, np.int64))
        self._powers = [(unknown.name, -1.0), *powers]

    def residual(self, model: Parametric) -> Vector:
        curves = curves_of(model)
        logs = (power * curves.projection(name).log_discount(self._times) for name, power in self._powers)
        return sum(logs, np.zeros(self._times.size))

    def residual_b(self, model: Parametric, gradient: Gradient) -> None:
        rows = np.arange(self._times.size)
        for name, power in self._powers:
            curves_of(model).projection(name).log_discount_b(self._times, np.full(rows.size, power), gradient, rows)


def under_collateral(name: str, own: Fit[Curve], earned: Fit[Curve], implied: Fit[Curve]) -> Fit[Curve]:
    """The curve P = P_own P_earned / P_implied, called `name`, with a node at each node of the three.

    `own` and `implied` discount a currency and its new collateral under one common collateral, and `earned` is the
    overnight curve of the new one. Forward FX rates are then the same under both.
    """
    curves = own.model, earned.model, implied.model
    times = np.unique(np.concatenate([curve.times for curve in curves]))
    powers = list(zip(curves, (1.0, 1.0, -1.0), strict=True))
    logs = sum((power * curve.log_discount(times) for curve, power in powers), np.zeros(times.size))
    found = ZeroCurve(times, -logs / times, name=name, interpolation=own.model.interpolation)
    equations = _CurveRatio(found, [(curve.name, power) for curve, power in powers])
    stage = Stage(equations, CurveSet(found, curves), square_link)
    return Fit(found, (*Fit.of(found, own, earned, implied).stages, stage))
