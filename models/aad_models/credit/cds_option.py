"""European options on default swaps, knocked out by default before expiry."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.credit.cds import Cds, CdsBook, CdsColumns, CdsLegs
from aad_models.credit.models import Credit
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.pde.flow_claim import FlowClaim, FlowTerms
from aad_models.rates.notionals import level_lengths
from aad_models.rates.swap_book import row_labels
from aad_models.rates.swaption import Position, position_sign
from aad_models.rates.swaption_columns import in_whole_months
from aad_models.rates.swaption_market import BlackSwaptions, Vols
from aad_models.valuation import ClosedForm


@dataclass(frozen=True, eq=False)
class CdsOption:
    """The right to enter `cds` at its start: a payer option if its side is `buy`, and a receiver if `sell`."""

    cds: Cds
    _: KW_ONLY
    position: Position = "long"

    def __post_init__(self) -> None:
        checks.instance("cds", self.cds, Cds)
        checks.time("the start of the option's CDS", self.expiry)
        position_sign(self.position)
        if self.cds.accrued:
            raise InputError("an option's CDS starts at its expiry, so it has no accrued premium to refund")

    @property
    def expiry(self) -> float:
        return float(self.cds.premium.start[0])

    @cached_property
    def book(self) -> "CdsOptionBook":
        """The option alone in a book, which is what the kernels take."""
        return CdsOptionBook([self])

    @cached_property
    def _terms(self) -> FlowTerms:
        times = self.cds.flows.times
        return FlowTerms(times, np.zeros(times.size, np.int64), np.array([self.expiry]), position_sign(self.position))

    def closed_form(self, model: Parametric) -> ClosedForm:
        return self.book.closed_form(model)._replace(rows=None)

    def claim(self, model: Parametric) -> FlowClaim:
        return self.cds.flows.claim(model, self._terms)


class CdsOptionColumns:
    """Options that expire when their `swaps` start, with a `sign` of 1 if long and -1 if short."""

    def __init__(self, swaps: CdsColumns, sign: Vector, ids: Labels | None = None) -> None:
        self.swaps = swaps
        self.sign = sign
        self.ids = swaps.ids if ids is None else ids
        self.expiry = swaps.start[swaps.offsets[:-1]]
        lengths = swaps.end[swaps.offsets[1:] - 1] - self.expiry
        if swaps.notional is not None:
            lengths = level_lengths(swaps.offsets, swaps.notional, swaps.start, swaps.end)
        self.tenor = in_whole_months(lengths)

    def closed_form(self, model: Parametric) -> ClosedForm:
        if not isinstance(model, CdsOptionMarket):
            raise InputError(f"a CDS option has a closed form under a CdsOptionMarket, not a {type(model).__name__}")
        valued = model.options(self)

        def reverse(gradient: Gradient) -> None:
            valued.reverse(self.sign, gradient)

        return ClosedForm(self.sign * valued.value, reverse, self.ids)


class CdsOptionBook(CdsOptionColumns):
    """`options` on one credit, named by `ids`. `price` and `greeks` give a value and a ladder for each, in one pass."""

    def __init__(self, options: Iterable[CdsOption], ids: Iterable[object] | None = None) -> None:
        self.options: tuple[CdsOption, ...] = checks.items("the options", options)
        labels = row_labels(ids, self.options)
        for option in self.options:
            checks.instance("each trade of a CdsOptionBook", option, CdsOption)
        signs = np.array([position_sign(option.position) for option in self.options])
        super().__init__(CdsBook(option.cds for option in self.options), signs, labels)


@dataclass(frozen=True, eq=False)
class CdsOptionMarket(Parametric):
    """A `credit` and volatilities of its forward spreads: value = annuity · formula(spread, strike, deviation)."""

    credit: Credit
    vols: Vols

    def __post_init__(self) -> None:
        checks.instance("credit", self.credit, Credit)
        checks.instance("vols", self.vols, Vols)

    def options(self, book: CdsOptionColumns, forwards: Vector | None = None) -> BlackSwaptions:
        """Value long positions in `book`, at the credit's forward spreads or at these."""
        return BlackSwaptions(self.vols, CdsLegs(self.credit, book.swaps), book, book.swaps.rate, forwards)
