"""One market quote, and what a kind of quote must say of itself."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date
from typing import ClassVar, Literal, NamedTuple

from aad_models.errors import InputError
from aad_risk.dates.conventions import Convention
from aad_risk.dates.days import Tenor
from aad_risk.market.legs import RateIndex, SwapLegs
from aad_risk.tables.numbers import Numbers
from aad_risk.tables.tables import Record
from aad_risk.tables.words import unit_named

BASIS_POINT = 1e-4
QUOTE_COLUMNS = ("curve", "instrument", "expiry", "tenor")
UNIT_ADVICE = "add a unit column, or give --unit (unit= in Python)"
_AT_THE_MONEY = re.compile(r"(?i)(atmf?)? ?[-+]?0*[.,]?0* ?(%|bps?)?")

RiskClass = Literal["delta", "vega", "credit", "fx"]


class Sizes(NamedTuple):
    """A quote is refused outside `lowest` to `highest`, and warned about outside `low` to `high`. Zero is neither."""

    lowest: float
    low: float
    high: float
    highest: float


RATE_SIZES = Sizes(-0.2, -0.03, 0.3, 0.9)


class QuoteRow(NamedTuple):
    """A row of a market file, with its table's `numbers`, the `units` in its headings and the caller's default.

    `has_signed_strikes` says that the table writes some strike with a plus, so that a minus means below the money.
    `curve` is the row's, as reports spell it, and `heading` that of the quotes.
    """

    record: Record
    numbers: Numbers
    units: Mapping[str, str | None]
    default_unit: str | None
    has_signed_strikes: bool = False
    curve: str = ""
    heading: str = ""

    @property
    def is_at_the_money(self) -> bool:
        """Whether its strike is empty, ATM or zero."""
        return _AT_THE_MONEY.fullmatch(self.record.text("strike")) is not None

    @property
    def unit(self) -> str | None:
        """That of the quote, if the file states it."""
        return unit_named(self.record.text("unit")) or self.units["quote"]


class Struck(NamedTuple):
    """The `kind` that a row is, given its `strike`."""

    kind: "type[QuoteKind]"
    strike: float


class QuoteKind(ABC):
    """All that is special to a kind of quote. A kind is a subclass, and is never made an instance of.

    name, spellings: what reports call it, and the other words for it in a file.
    feeds: the `Fitter` whose node, for the quote's curve, takes it.
    on_credit, on_pair: whether its curve is a credit, or a pair: of rate curves as "A/B", or of currencies.
    risk_class: the ladder, and the part of an explanation, that its risk goes into.
    order: where it sorts among the kinds of its curve.
    sizes, most: its plausible values, and how many a curve may have.
    has_expiry, has_tenor, has_strike, takes_shift: the cells that it reads.
    may_start_on_a_date, may_end_on_a_date: whether it may have a date as its expiry, and as its tenor.
    named_tenors: the words that it takes as tenors, beside lengths of time.
    takes_code, takes_coupon: whether its expiry may be the code of a future, and whether it has a coupon.
    is_quoted_as_rate: whether it is written as an interest rate, which in a quote sheet is as a rule in %.
    remark: what a report says of a market that has such quotes.
    formula: for a volatility, whose.
    hedge_sides: what selling and buying it as a hedge are called; None if it is not traded.
    """

    name: ClassVar[str]
    spellings: ClassVar[str] = ""
    feeds: ClassVar[type]
    on_credit: ClassVar[bool] = False
    on_pair: ClassVar[bool] = False
    risk_class: ClassVar[RiskClass]
    order: ClassVar[int]
    sizes: ClassVar[Sizes]
    most: ClassVar[int] = 1_000
    has_expiry: ClassVar[bool] = False
    has_tenor: ClassVar[bool] = True
    has_strike: ClassVar[bool] = False
    takes_shift: ClassVar[bool] = False
    may_start_on_a_date: ClassVar[bool] = False
    may_end_on_a_date: ClassVar[bool] = False
    named_tenors: ClassVar[Mapping[str, Tenor]] = {}
    takes_code: ClassVar[bool] = False
    takes_coupon: ClassVar[bool] = False
    is_quoted_as_rate: ClassVar[bool] = False
    remark: ClassVar[str] = ""
    formula: ClassVar[Literal["normal", "black"] | None] = None
    hedge_sides: ClassVar[tuple[str, str] | None] = None

    @classmethod
    @abstractmethod
    def block(cls, curve: str) -> str:
        """The name of the sensitivities to such quotes of a curve."""

    @classmethod
    def curve_spelt(cls, text: str, conventions: Mapping[str, Convention]) -> str | None:
        """The name of the curve, for a kind that is on neither a credit nor the indices of one currency."""
        return None

    @classmethod
    def on_index(cls, curve: str, convention: Convention) -> "type[QuoteKind]":
        """The kind that a row of this name means on a rate curve."""
        return cls

    @classmethod
    def at_strike(cls, row: QuoteRow) -> Struck | None:
        """What a row of this kind is at its strike; None if nothing is valued on such a strike."""
        return Struck(cls, 0.0) if row.is_at_the_money else None

    @classmethod
    def value(cls, row: QuoteRow) -> float:
        """The quote as a decimal."""
        convexity = row.record.text("convexity")
        if convexity and row.numbers.rate("convexity", convexity, None, "bp", ""):
            raise InputError("only a future takes a convexity adjustment")
        return row.numbers.rate("quote", row.record.needed("quote"), row.unit, row.default_unit, UNIT_ADVICE)

    @classmethod
    def shift(cls, row: QuoteRow) -> float:
        """The shift of a kind that takes one."""
        text = row.record.text("shift") or "0%"
        unit = row.units.get("shift") if row.record.text("shift") else None
        return row.numbers.rate("shift", text, unit, row.unit or row.default_unit, UNIT_ADVICE)

    @classmethod
    def coupon(cls, row: QuoteRow) -> float:
        """The coupon of a kind that takes one."""
        return 0.0

    @classmethod
    def settled(cls, quote: "Quote", today: date, convention: Convention | None) -> "Quote | None":
        """The quote once the market date is known, or None if it says nothing. `convention` is its index's, if any."""
        return quote

    @classmethod
    def is_live(cls, quote: "Quote", day: date, conventions: Mapping[str, Convention]) -> bool:
        """Whether it could still be quoted on a later day."""
        has_ended = isinstance(quote.tenor, date) and quote.tenor <= day
        return not has_ended and (not isinstance(quote.expiry, date) or quote.expiry >= day)


def split_pair(name: str) -> tuple[str, str]:
    """The two curves of "A/B"."""
    first, _, second = name.partition("/")
    return first, second


class QuotedSwap(NamedTuple):
    """The `legs` of a swap on a `curve`, whose par rate times `sign` is part of a quote.

    It is discounted as the trades on the curve or pair `discounted_as` are.
    """

    curve: str
    discounted_as: str
    sign: float
    legs: SwapLegs


class CurveQuote(QuoteKind):
    """A quote that puts a node on a rate curve. Its `measure` is a sum of par rates, or the node's own value."""

    measure: ClassVar[Literal["par_rate", "zero_rate", "discount_factor"]] = "par_rate"
    risk_class = "delta"
    order = 0
    sizes = RATE_SIZES
    hedge_sides = ("receive", "pay")

    @classmethod
    def block(cls, curve: str) -> str:
        return f"{curve} quotes"

    @classmethod
    def curves(cls, name: str) -> tuple[str, ...]:
        """The rate curves that a quote on `name` is on."""
        return (name,)

    @classmethod
    @abstractmethod
    def swaps(cls, quote: "Quote", indices: Sequence[RateIndex]) -> list[QuotedSwap]:
        """The swaps that stand for it, and hedge it. Its node is at their last payment."""

    @classmethod
    def rough_zero_rate(cls, value: float, time: float) -> float:
        """Where the search for its node starts."""
        return math.log1p(max(value, -0.5))


class RateQuote(CurveQuote):
    """A rate on one curve, for which one swap can stand."""

    is_quoted_as_rate = True

    @classmethod
    def swaps(cls, quote: "Quote", indices: Sequence[RateIndex]) -> list[QuotedSwap]:
        return [QuotedSwap(quote.curve, quote.curve, 1.0, cls.legs(quote, indices[0]))]

    @classmethod
    @abstractmethod
    def legs(cls, quote: "Quote", index: RateIndex) -> SwapLegs:
        """The swap whose par rate is quoted."""


class Place(NamedTuple):
    """Where a quote sorts: by curve and kind, and then by a `time` and a `second_time` in years, and its strike."""

    on_credit: bool
    curve: str
    order: int
    time: float
    second_time: float
    strike: float


class Quote(NamedTuple):
    """A row of a market file. `value` is a decimal: for a future, its rate less the convexity adjustment.

    `code` is how the file spelt a future's expiry, if not as a date. `strike` is a cap's own, or a swaption's offset
    from the forward. `strike_text` is how the file spelt it, and None if it has no such column.
    """

    curve: str
    kind: type[QuoteKind]
    expiry: Tenor | date | None
    tenor: Tenor | date | None
    value: float
    source: str
    shift: float = 0.0
    currency: str = ""
    coupon: float = 0.0
    code: str = ""
    strike: float = 0.0
    strike_text: str | None = None

    @property
    def instrument(self) -> str:
        return self.kind.name

    @property
    def is_rate(self) -> bool:
        """Whether it is a rate on one curve."""
        return issubclass(self.kind, RateQuote)

    @property
    def rate_curves(self) -> tuple[str, ...]:
        """The rate curves that it could put a node on."""
        return self.kind.curves(self.curve) if issubclass(self.kind, CurveQuote) else ()

    @property
    def may_be_negative(self) -> bool:
        return self.kind.sizes.lowest < 0.0

    @property
    def is_rate_or_spread(self) -> bool:
        """Whether it is a point on a curve of rates or of credit spreads."""
        return self.kind.has_tenor and self.kind.risk_class != "vega"

    @property
    def length(self) -> Tenor:
        """The tenor of a kind that has one, and takes no date for it."""
        assert isinstance(self.tenor, Tenor)
        return self.tenor

    @property
    def key(self) -> tuple[str, str, str, str]:
        """The curve, instrument, expiry and tenor, as reports show them."""
        return self.curve, self.instrument, self.code or str(self.expiry or ""), str(self.tenor or "")

    @property
    def identity(self) -> tuple[object, ...]:
        """What it quotes, however that is spelt: the same for 12M and 1Y."""
        spans = ((span.months, span.days) if isinstance(span, Tenor) else span for span in (self.expiry, self.tenor))
        return self.curve.casefold(), self.instrument, self.shift, self.coupon, round(self.strike, 12), *spans

    @property
    def label(self) -> str:
        return " ".join(filter(None, (self.instrument, self.span)))

    @property
    def span(self) -> str:
        """The expiry, the tenor and any strike."""
        strike = self.strike_text if self.kind.has_strike else None
        return " ".join(filter(None, (*self.key[2:], strike)))

    def __str__(self) -> str:
        return f"{self.curve} {self.label} ({self.source})"

    def place(self, today: date) -> Place:
        """A rate sorts by its end and then its start, and any other quote by its expiry and then its tenor."""
        start = (
            (self.expiry - today).days / 365
            if isinstance(self.expiry, date)
            else self.expiry.years
            if self.expiry
            else 0.0
        )
        if isinstance(self.tenor, date):
            length = (self.tenor - today).days / 365 - start
        else:
            length = self.tenor.years if self.tenor else 0.0
        times = (start + length, start) if self.rate_curves else (start, length)
        return Place(self.kind.on_credit, self.curve, self.kind.order, *times, self.strike)
