"""European swaptions from quoted volatilities, by Bachelier's or Black's formula."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.curves.surface import bilinear, bilinear_b
from aad_kernels.rates.black import black, black_b, implied_deviation
from aad_kernels.rates.hull_white import state_variance, state_variance_b
from aad_models import checks
from aad_models.curves import Curves
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.rates.swap_book import Legs
from aad_models.rates.swaption import Swaption, SwaptionBook


class Underlyings(Protocol):
    """The swaps of a book of options."""

    @property
    def position(self) -> Vector:
        """Each notional, with the sign of a payer's."""


class ParLegs(Protocol):
    """The valued legs of interest rate swaps or of default swaps."""

    annuity: Vector
    par_rate: Vector

    def reverse(self, gradient: Gradient, *, annuity_b: Vector, par_rate_b: Vector | None) -> None:
        """Add each swap's adjoint into its own row."""


class OptionBook(Protocol):
    """Options on interest rate swaps or on default swaps."""

    expiry: Vector
    tenor: Vector

    @property
    def swaps(self) -> Underlyings: ...


class StruckDeviations(Protocol):
    """The standard deviation to expiry at each option's own strike."""

    deviations: Vector

    def reverse(self, deviations_b: Vector, gradient: Gradient, forward_b: Vector, strike_b: Vector) -> None:
        """Add each option's adjoint into its own row, and into those of its forward and strike."""


class Smile(ABC):
    """Volatilities that depend on the strike."""

    @abstractmethod
    def at_strikes(self, book: OptionBook, forwards: Vector, strikes: Vector) -> StruckDeviations:
        """The deviations of these options. It warns of those at whose strikes the smile allows arbitrage."""


class Deviations(Protocol):
    """What Black's or Bachelier's formula needs of quoted `Vols`, or of a model's."""

    @property
    def kind(self) -> str: ...

    @property
    def shift(self) -> float: ...

    def deviations(self, book: OptionBook) -> Vector: ...

    def deviations_b(self, book: OptionBook, deviations_b: Vector, gradient: Gradient) -> None: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Vols(Parametric, ABC):
    """Volatilities as decimals a year: `normal` ones, or `black` ones of the forward plus `shift`."""

    kind: Literal["normal", "black"] = "normal"
    shift: float = 0.0
    name: str = "swaption vols"

    differentiable: ClassVar[tuple[str, ...]] = ("values",)

    def __post_init__(self) -> None:
        checks.instance("name", self.name, str)
        checks.choice("kind", self.kind, ["normal", "black"])
        checks.settle(self, shift=checks.number("shift", self.shift))

    @abstractmethod
    def deviations(self, book: OptionBook) -> Vector:
        """The standard deviation to expiry of each swaption's forward."""

    @abstractmethod
    def deviations_b(self, book: OptionBook, deviations_b: Vector, gradient: Gradient) -> None:
        """Add each swaption's adjoint into its own row."""

    def _block_name(self, field: str) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class SwaptionVols(Vols):
    """At-the-money volatilities values[expiry, tenor], bilinear in the two (years) and flat outside.

    Without `tenors`, `values` is a list by expiry alone. Every strike takes the at-the-money volatility.
    """

    expiries: Vector
    values: Matrix
    tenors: Vector | None = None
    _: KW_ONLY

    def __post_init__(self) -> None:
        super().__post_init__()
        tenors = None if self.tenors is None else checks.increasing("tenors", self.tenors)
        values = checks.array(self.name, self.values, 1 if tenors is None else 2, low=0.0)
        checks.settle(self, expiries=checks.increasing("expiries", self.expiries), values=values, tenors=tenors)
        if values.shape != (shape := tuple(map(len, self._axes("values")))):
            raise InputError(f"{self.name} has shape {values.shape}, but its expiries and tenors make {shape}")

    @property
    def _columns(self) -> Vector:
        return np.ones(1) if self.tenors is None else self.tenors

    def at_the_money(self, book: OptionBook) -> Vector:
        """Each option's volatility in the matrix."""
        vols = np.empty(book.expiry.size)
        bilinear(
            self.expiries, self._columns, self.values.reshape(self.expiries.size, -1), book.expiry, book.tenor, vols
        )
        return vols

    def at_the_money_b(self, book: OptionBook, vols_b: Vector, gradient: Gradient) -> None:
        """Add each option's adjoint into its own row."""
        values_b = gradient[self.name].reshape(book.expiry.size, self.expiries.size, self._columns.size)
        bilinear_b(self.expiries, self._columns, book.expiry, book.tenor, vols_b, values_b)

    def deviations(self, book: OptionBook) -> Vector:
        return self.at_the_money(book) * np.sqrt(book.expiry)

    def deviations_b(self, book: OptionBook, deviations_b: Vector, gradient: Gradient) -> None:
        self.at_the_money_b(book, deviations_b * np.sqrt(book.expiry), gradient)

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.expiries,) if self.tenors is None else (self.expiries, self.tenors)


@dataclass(frozen=True, eq=False)
class PiecewiseVols(Vols):
    """An instantaneous volatility, values[i] up to ends[i] (years). A swaption takes its variance to expiry."""

    ends: Vector
    values: Vector

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(
            self, ends=checks.increasing("ends", self.ends), values=checks.array(self.name, self.values, 1, low=0)
        )
        checks.same_length(ends=self.ends, values=self.values)

    def deviations(self, book: OptionBook) -> Vector:
        return deviations_at(0.0, self.ends, self.values, book.expiry)

    def deviations_b(self, book: OptionBook, deviations_b: Vector, gradient: Gradient) -> None:
        deviations_at_b(0.0, self.ends, self.values, book.expiry, deviations_b, gradient[self.name])

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.ends,)


def deviations_at(reversion: float, ends: Vector, vols: Vector, times: Vector) -> Vector:
    """The standard deviation of a mean-reverting Gaussian state at `times`, in any order."""
    order, variance = np.argsort(times), np.empty(times.size)
    state_variance(reversion, ends, vols, times[order], variance)
    variance[order] = variance.copy()
    return np.sqrt(variance)


def deviations_at_b(
    reversion: float, ends: Vector, vols: Vector, times: Vector, deviations_b: Vector, vols_b: Matrix
) -> Vector:
    """Adjoint of `deviations_at`, each time into its own row of `vols_b`; returns the adjoints of `reversion`."""
    deviations, reversion_b = deviations_at(reversion, ends, vols, times), np.zeros(times.size)
    for i, time in enumerate(times):
        if deviations[i] > 0.0:
            seed = deviations_b[i : i + 1] / (2.0 * deviations[i])
            reversion_b[i] = state_variance_b(reversion, ends, vols, times[i : i + 1], seed, vols_b[i])
        elif deviations_b[i] and time > 0.0:
            # Every volatility is zero, so the deviation is linear in each on its own.
            vols_b[i] += [
                deviations_b[i] * deviations_at(reversion, ends, unit, times[i : i + 1])[0]
                for unit in np.eye(vols.size)
            ]
    return reversion_b


@dataclass(frozen=True, eq=False)
class SwaptionMarket(Parametric):
    """Curves and swaption volatilities: value = annuity · formula(par rate, strike, deviation)."""

    curve: Curves
    vols: Vols

    def __post_init__(self) -> None:
        checks.instance("curve", self.curve, Curves)
        checks.instance("vols", self.vols, Vols)

    def swaptions(self, book: SwaptionBook, strikes: Vector | None = None) -> "BlackSwaptions":
        """Value long positions in `book`, at its own strikes or at these."""
        return BlackSwaptions(
            self.vols, Legs(self.curve, book.swaps), book, book.swaps.rate if strikes is None else strikes
        )


def _check_forwards(book: OptionBook, forwards: Vector, shift: float) -> None:
    if (negative := np.flatnonzero(forwards + shift <= 0.0)).size:
        i = negative[0]
        raise InputError(
            f"the {book.expiry[i]:.3g}y into {book.tenor[i]:.3g}y forward swap rate is {forwards[i]:.4%}, which a "
            f"Black volatility with a shift of {shift:.2%} cannot describe; give a larger shift, or normal volatilities"
        )


class BlackSwaptions:
    """The `value` of each long option in a book, given its swaps' `legs`. Any `forwards` replace the par rates."""

    def __init__(
        self, vols: Deviations, legs: ParLegs, book: OptionBook, strikes: Vector, forwards: Vector | None = None
    ) -> None:
        self._vols = vols
        self._book = book
        self.legs = legs
        self._frozen = forwards is not None
        lognormal, forwards = vols.kind == "black", legs.par_rate if forwards is None else forwards
        if lognormal:
            _check_forwards(book, forwards, vols.shift)
        self._notional = np.abs(book.swaps.position)
        strikes = checks.array("strikes", strikes, 1)
        checks.same_length(strikes=strikes, swaptions=book.expiry)
        self._smile = vols.at_strikes(book, forwards, strikes) if isinstance(vols, Smile) else None
        self.deviations = vols.deviations(book) if self._smile is None else self._smile.deviations
        option = np.sign(book.swaps.position), forwards, strikes, self.deviations
        self._inputs = (lognormal, vols.shift, *option)
        self._undiscounted = np.empty(book.expiry.size)
        black(*self._inputs, self._undiscounted)
        self.value = self._notional * self.legs.annuity * self._undiscounted

    def reverse(self, value_b: Vector, gradient: Gradient) -> Vector:
        """Add each swaption's adjoint into its own row; returns those of the strikes."""
        weight = value_b * self._notional
        forward_b, strike_b, deviation_b = (np.zeros(weight.size) for _ in range(3))
        black_b(*self._inputs, weight * self.legs.annuity, forward_b, strike_b, deviation_b)
        if self._smile is None:
            self._vols.deviations_b(self._book, deviation_b, gradient)
        else:
            self._smile.reverse(deviation_b, gradient, forward_b, strike_b)
        self.legs.reverse(
            gradient, annuity_b=weight * self._undiscounted, par_rate_b=None if self._frozen else forward_b
        )
        return strike_b


def implied_vol(
    curve: Curves, swaption: Swaption, value: float, kind: Literal["normal", "black"] = "normal", shift: float = 0.0
) -> float:
    """The normal or Black volatility (decimal) at which `swaption` is worth `value`."""
    checks.choice("kind", kind, ["normal", "black"])
    checks.instance("swaption", swaption, Swaption)
    if swaption.straddle or swaption.swap.spread or swaption.settlement == "cash_par_yield":
        raise InputError("implied_vol takes a payer or a receiver with no spread, and not settled at the par yield")
    book, shift = swaption.book, checks.number("shift", shift)
    legs = Legs(curve, book.swaps)
    if kind == "black":
        _check_forwards(book, legs.par_rate, shift)
    undiscounted = checks.number("value", value) * book.sign / (swaption.swap.notional * legs.annuity)
    deviation, sign = np.empty(1), np.sign(book.swaps.position)
    if implied_deviation(kind == "black", shift, sign, legs.par_rate, book.swaps.rate, undiscounted, deviation):
        raise InputError(f"no {kind} volatility gives a value of {value}: it is below the intrinsic value, or too high")
    return float(deviation[0] / np.sqrt(checks.positive("the time to expiry", swaption.expiry)))
