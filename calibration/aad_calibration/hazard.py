"""Hazard curves from par spreads."""

import functools
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from aad_calibration.curves import ParRates, node_order
from aad_calibration.fit import Fit, Stage, as_fit
from aad_calibration.implicit import square_link
from aad_calibration.newton import newton
from aad_kernels.arrays import Indices, Vector
from aad_models import checks
from aad_models.credit.cds import Cds, CdsBook, CdsLegs
from aad_models.credit.models import Credit, recovery_block
from aad_models.credit.recovery import MeanRecovery, checked_recovery
from aad_models.curves import Curves, HazardCurve
from aad_models.errors import CalibrationError
from aad_models.parameters import Labels, Parametric, Term


@dataclass(frozen=True, eq=False)
class CdsQuotes(Parametric):
    """Par spreads, `rates` (decimals), of `instruments` in any order, and the `recovery` of the credit called `name`.

    The spreads default to the contracts' coupons. Each puts a node at its maturity, or at its entry of `nodes`.
    The recovery may be `Piecewise` in the time of default. Risk goes by "`name` quotes".
    """

    instruments: CdsBook
    rates: Vector = None  # type: ignore[assignment]
    recovery: Term = 0.4
    _: KW_ONLY
    name: str = "hazard"
    nodes: Vector = None  # type: ignore[assignment]

    differentiable = ("rates", "recovery")

    def __post_init__(self) -> None:
        checks.instance("name", self.name, str)
        book: CdsBook | Iterable[Cds] = self.instruments
        if not isinstance(book, CdsBook):
            contracts = CdsBook(book).contracts
            book = CdsBook(contracts, [f"{cds.premium.end[-1]:.4g}y" for cds in contracts])
        rates = checks.array(f"the spreads of {self.name}", book.rate if self.rates is None else self.rates, 1, low=0.0)
        nodes = checks.times("nodes", book.end[book.offsets[1:] - 1] if self.nodes is None else self.nodes)
        checks.same_length(instruments=book.rate, rates=rates, nodes=nodes)
        checks.settle(self, instruments=book, rates=rates, nodes=nodes, recovery=checked_recovery(self.recovery))

    def _block_name(self, field: str) -> str:
        return f"{self.name} quotes" if field == "rates" else recovery_block(self.name)

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.instruments.ids,) if field == "rates" else ()


def _solved(curves: Curves, quotes: CdsQuotes, order: Indices, rates: Vector | None = None) -> tuple[ParRates, Credit]:
    book = quotes.instruments
    if rates is None:
        recoveries = MeanRecovery(quotes.recovery, 0.0 * quotes.nodes, quotes.nodes).values
        rates = (quotes.rates / (1.0 - recoveries))[order]
    guess = HazardCurve(quotes.nodes[order], rates, name=quotes.name)
    equations = ParRates(quotes, functools.partial(CdsLegs, book=book))
    return equations, newton(equations, Credit(curves, guess, quotes.recovery), 1e-13, "check those quotes")


def _culprit(curves: Curves, quotes: CdsQuotes, order: Indices) -> str:
    """What is wrong with the first quote that cannot be fitted, given the shorter ones."""
    book = quotes.instruments
    for count in range(1, order.size + 1):
        shorter = order[:count]
        contracts = CdsBook(book.contracts[i] for i in shorter)
        first = replace(quotes, instruments=contracts, rates=quotes.rates[shorter], nodes=quotes.nodes[shorter])
        quote = f"{quotes.name}: the quote {book.ids[order[count - 1]]} of {first.rates[-1] * 1e4:.6g}bp"
        try:
            if _solved(curves, first, np.arange(count))[1].hazard.values[-1] < -1e-12:
                raise CalibrationError
        except CalibrationError:
            if count > 1 and first.rates[-1] < first.rates[-2]:
                return f"{quote} needs a negative hazard rate, after the shorter quotes; raise it or lower those"
            return f"{quote} is above what any hazard rate gives, after the shorter quotes; lower it or the recovery"
    return f"{quotes.name} cannot be fitted; check its quotes"


def bootstrap_hazard(curves: Fit[Curves] | Curves, quotes: CdsQuotes, *, guess: Vector | None = None) -> Fit[Credit]:
    """The piecewise flat hazard curve that reprices `quotes`. No hazard rate is capped, and none may be negative.

    `guess` is the hazard rates to start from, in the order of their nodes. Those of a nearby fit save iterations.
    """
    earlier = as_fit(curves)
    checks.instance("the quotes", quotes, CdsQuotes)
    order = node_order(quotes.name, quotes.nodes, quotes.instruments.ids)
    try:
        equations, credit = _solved(earlier.model, quotes, order, guess)
        if credit.hazard.values.min() < -1e-12:
            raise CalibrationError
    except CalibrationError:
        raise CalibrationError(_culprit(earlier.model, quotes, order)) from None
    return Fit(credit, (*earlier.stages, Stage(equations, credit, square_link)))
