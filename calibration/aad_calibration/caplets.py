"""Caplet volatilities, stripped from the flat volatilities of quoted caps."""

import functools
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, cast

import numpy as np

from aad_calibration.fit import Fit, Stage, as_fit
from aad_calibration.implicit import Equations, Link, square_link
from aad_kernels.arrays import Indices, Vector
from aad_models import checks
from aad_models.curves import Curves
from aad_models.errors import InputError, warn
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.rates.cap import Cap, CapBook
from aad_models.rates.caplets import CapColumns, Caplets, CapletVols, CapMarket

# A step stays within these multiples of its cap's flat volatility.
_LOWEST = 0.01
_HIGHEST = 100.0
# Below this, a vega per unit of notional has underflowed, or nearly.
_LEAST_VEGA = 1e-200
_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class CapQuotes(Parametric):
    """Quoted `caps`, each with the flat volatility in `vols` that prices all its caplets.

    The caps of a strike must differ in their ends. `kind` and `shift` are those of `CapletVols`. The quotes are the
    block called `name`, and the steps that are stripped from them the block "NAME caplets".
    """

    caps: CapColumns
    vols: Vector
    _: KW_ONLY
    kind: Literal["normal", "black"] = "normal"
    shift: float = 0.0
    name: str = "cap vols"

    differentiable = ("vols",)

    def __post_init__(self) -> None:
        checks.instance("name", self.name, str)
        caps: CapColumns | Iterable[Cap] = self.caps
        if not isinstance(caps, CapColumns):
            caps = CapBook(caps)
            caps.ids = [f"{cap.leg.end[-1]:.3g}y at {cap.strike:.4%}" for cap in caps.caps]
        checks.settle(self, caps=caps, vols=checks.array(self.name, self.vols, 1, low=0.0))
        checks.same_length(caps=caps.strike, vols=self.vols)

    def _block_name(self, field: str) -> str:
        return self.name

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.caps.ids,)


class CapResiduals(Equations):
    """Each cap's value on the caplet volatilities less that on its flat one, over its vega: a miss in flat volatility.

    Each period is taken on its side that is out of the money. That changes both values alike, and keeps the digits
    that an intrinsic value would round away.
    """

    quotes: CapQuotes

    def __init__(self, curves: Curves, quotes: CapQuotes) -> None:
        self.subject = f"the stripping of {quotes.name}"
        self.unknowns = (f"{quotes.name} caplets",)
        self.quotes = quotes
        self.caps = caps = quotes.caps
        self.labels = caps.ids
        self.caplets = Caplets(curves, caps, quotes.kind, quotes.shift)
        self.signs = np.where(caps.strikes >= self.caplets.forwards, 1.0, -1.0)
        self._flat = quotes.vols[caps.owner]
        self.market = caps.totals(self.caplets.values(self.signs, self._flat))
        self.vega = np.maximum(caps.totals(self.caplets.vegas(self._flat)), _LEAST_VEGA)

    def residual(self, model: Parametric) -> Vector:
        values = self.caplets.values(self.signs, cast(CapMarket, model).vols.of(self.caps))
        return (self.caps.totals(values) - self.market) / self.vega

    def residual_b(self, model: Parametric, gradient: Gradient) -> None:
        """The vega is held fixed, which is exact where the residual is zero."""
        vols = cast(CapMarket, model).vols
        caps = self.caps
        weights = 1.0 / self.vega[caps.owner]
        vols.of_b(caps, self.caplets.values_b(self.signs, vols.of(caps), weights, gradient), gradient)
        flat_b = self.caplets.values_b(self.signs, self._flat, -weights, gradient)
        gradient[self.quotes.name] += np.diag(caps.totals(flat_b))

    def doubts(self, model: Parametric) -> list[str]:
        """A warning that names every quote that `model` does not reprice, if there is any."""
        misses = self.residual(model)
        named = [f"{self.labels[i]} by {misses[i] * 1e4:.3g}bp" for i in np.flatnonzero(np.abs(misses) > 1e-9).tolist()]
        message = (
            f"{self.subject} cannot reach every quote, given the shorter caps of its strike: it misses "
            f"{', '.join(named)}. Risk is exact for this fit"
        )
        return [message] if named else []


def _ranks(steps: CapletVols) -> Indices:
    """How many shorter caps of the same strike each one has."""
    shorter = (steps.strikes[:, None] == steps.strikes) & (steps.ends[:, None] > steps.ends)
    return np.asarray(shorter.sum(axis=1), np.int64)


def _strip(equations: CapResiduals, steps: CapletVols) -> tuple[Vector, np.ndarray]:
    """The steps, and which of them reprice their caps. The shortest cap of every strike is solved first, and so on."""
    caps = equations.caps
    caplets = equations.caplets
    flat = equations.quotes.vols
    step_of = steps.steps(caps)[0]
    is_own = step_of == caps.owner
    ranks = _ranks(steps)
    values = flat.copy()
    reached = equations.vega > _LEAST_VEGA

    def own_values(trial: Vector) -> Vector:
        return caps.totals(caplets.values(equations.signs, trial[caps.owner]) * is_own)

    least = own_values(_LOWEST * flat)
    most = own_values(_HIGHEST * flat)
    for rank in range(ranks.max() + 1):
        left = equations.market - caps.totals(caplets.values(equations.signs, values[step_of]) * ~is_own)
        solving = (ranks == rank) & reached
        low = _LOWEST * flat
        high = _HIGHEST * flat
        values = np.where(solving & (left <= least), low, np.where(solving & (left >= most), high, values))
        reached &= ~solving | ((least < left) & (left < most))
        solving &= reached
        # Newton's method on the logarithm of the value, with bisection whenever a step leaves the bracket.
        for _ in range(_ITERATIONS):
            own = own_values(values)
            high = np.where(own > left, values, high)
            low = np.where(own > left, low, values)
            moves = np.log(left / own) * own / caps.totals(caplets.vegas(values[caps.owner]) * is_own)
            is_last = np.abs(moves) <= 1e-9 * values
            is_inside = (low < values + moves) & (values + moves < high)
            values = np.where(solving, np.where(is_inside | is_last, values + moves, np.sqrt(low * high)), values)
            solving &= ~is_last
            if not solving.any():
                break
        reached &= ~solving
    return values, reached


def _link(reached: np.ndarray, equations: Equations, model: Parametric) -> Link:
    """For a cap that is out of reach, the equation that holds is step = multiple · quote."""
    assert isinstance(equations, CapResiduals)
    jacobians = equations.jacobians(model)
    held = np.flatnonzero(~reached)
    for jacobian in jacobians.values():
        jacobian[held] = 0.0
    flat = equations.quotes.vols[held]
    steps = equations.point(model)[held]
    jacobians[equations.unknowns[0]][held, held] = 1.0
    jacobians[equations.quotes.name][held, held] = -np.divide(steps, flat, out=np.ones(held.size), where=flat > 0.0)
    return square_link(equations, model, jacobians=jacobians)


def strip_caplet_vols(curves: Fit[Curves] | Curves, quotes: CapQuotes) -> Fit[CapMarket]:
    """A `CapMarket` with one step of caplet volatility up to the end of each quoted cap, such that it reprices them.

    A quote that is out of reach is named in a warning. Its step rests at a hundredth, or a hundred times, its flat
    volatility, and longer caps still reprice.
    """
    earlier = as_fit(curves)
    checks.instance("the first argument's model", earlier.model, Curves)
    checks.instance("the quotes", quotes, CapQuotes)
    caps = quotes.caps
    equations = CapResiduals(earlier.model, quotes)
    ends = caps.periods.end[caps.periods.offsets[1:] - 1]
    steps = CapletVols(caps.strike, ends, quotes.vols, kind=quotes.kind, shift=quotes.shift, name=equations.unknowns[0])
    adds_nothing = caps.totals((steps.steps(caps)[0] == caps.owner) * caps.times) == 0.0
    if adds_nothing.any():
        raise InputError(f"the cap {caps.ids[int(adds_nothing.argmax())]} adds no caplet with time to run; remove it")
    with np.errstate(all="ignore"):
        values, reached = _strip(equations, steps)
    model = CapMarket(earlier.model, replace(steps, values=values))
    for doubt in equations.doubts(model):
        warn(doubt)
    return Fit(model, (*earlier.stages, Stage(equations, model, functools.partial(_link, reached))))
