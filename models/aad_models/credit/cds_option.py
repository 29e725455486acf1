"""European options on default swaps, knocked out by default before expiry."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.credit.cds import Cds, CdsBook, CdsLegs
from aad_models.credit.models import Credit
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_models.pde.flow_claim import FlowClaim, FlowTerms
from aad_models.rates.swap import whole_months
from aad_models.rates.swap_book import row_labels
from aad_models.rates.swaption import Position, position_sign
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

    def closed_form(self, model: Any) -> ClosedForm:
        return self.book.closed_form(model)._replace(rows=None)

    def claim(self, model: Any) -> FlowClaim:
        return self.cds.flows.claim(model, self._terms)


class CdsOptionBook:
    """Options on one credit. `price` and `greeks` give a value and a ladder for each, in one pass."""

    def __init__(self, options: Iterable[CdsOption], ids: Iterable[Any] | None = None) -> None:
        self.options = checks.items("the options", options)
        self.ids = row_labels(ids, self.options)
        for option in self.options:
            checks.instance("each trade of a CdsOptionBook", option, CdsOption)
        self.swaps = CdsBook(option.cds for option in self.options)
        self.expiry = np.array([option.expiry for option in self.options])
        self.tenor = np.array([whole_months(option.cds.premium.end[-1] - option.expiry) for option in self.options])
        self.sign = np.array([position_sign(option.position) for option in self.options])

    def closed_form(self, model: Any) -> ClosedForm:
        if not isinstance(model, CdsOptionMarket):
            raise InputError(f"a CDS option has a closed form under a CdsOptionMarket, not a {type(model).__name__}")
        valued = model.options(self)
        return ClosedForm(self.sign * valued.value, lambda gradient: valued.reverse(self.sign, gradient), self.ids)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class CdsOptionMarket(Parametric):
    """A `credit` and volatilities of its forward spreads: value = annuity · formula(spread, strike, deviation)."""

    credit: Credit
    vols: Vols

    def __post_init__(self) -> None:
        checks.instance("credit", self.credit, Credit)
        checks.instance("vols", self.vols, Vols)

    def options(self, book: CdsOptionBook, forwards: Vector | None = None) -> BlackSwaptions:
        """Value long positions in `book`, at the credit's forward spreads or at these."""
        return BlackSwaptions(self.vols, CdsLegs(self.credit, book.swaps), book, book.swaps.rate, forwards)
