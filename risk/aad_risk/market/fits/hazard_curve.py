"""The hazard curve of a credit."""

from dataclasses import replace

import numpy as np

from aad_calibration.fit import Fit
from aad_calibration.hazard import CdsQuotes, bootstrap_hazard
from aad_kernels.arrays import Vector
from aad_models.credit.cds import CdsBook
from aad_models.credit.models import Credit, recovery_block
from aad_models.curves import Curves
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_risk.dates.days import day_column, day_number
from aad_risk.market.fits.rate_curve import curve_node
from aad_risk.market.graph import Fits, Fitter, Hedges, Instruments, Node
from aad_risk.market.legs import after_tenors
from aad_risk.market.standard_cds import maturities, odd_tenor, standard_contracts


class HazardCurve(Fitter[Credit]):
    """Bootstrapped from a credit's par spreads and its recovery, with a node at each quote's maturity."""

    def __init__(self, instruments: Instruments, name: str) -> None:
        super().__init__(instruments, name)
        if recovery_block(name) not in instruments.positions:
            raise InputError(
                f"the market has CDS quotes for {name} but no recovery; add a row with the instrument 'recovery'"
            )
        self._spreads = instruments.positions[f"{name} quotes"]
        self._recovery = int(instruments.positions[recovery_block(name)][0])
        self.members = np.append(self._spreads, self._recovery)
        quotes = instruments.block(f"{name} quotes")
        for quote in quotes:
            if message := odd_tenor(quote.length):
                raise InputError(f"{quote}: {message}")
        today = day_column(instruments.today).repeat(len(quotes))
        ends = maturities(today, after_tenors(today, [quote.length for quote in quotes])[0])
        for row in np.flatnonzero(ends <= today)[:1].tolist():
            raise InputError(f"{quotes[row]} has matured; remove it")
        rates = np.array([quote.value for quote in quotes])
        columns = standard_contracts(day_number(instruments.today), 0 * ends, ends, rates, np.ones(rates.size))
        book = CdsBook(columns.each(), [f"{quote.label} ({quote.source})" for quote in quotes])
        self._quotes = CdsQuotes(book, name=name)
        self.last_time = float(book.end.max())
        self._discounting = curve_node(instruments.discounting(name))

    @property
    def needs(self) -> tuple[Node[Curves]]:
        return (self._discounting,)

    def fit(self, values: Vector, fits: Fits, near: Parametric | None) -> Fit[Credit]:
        quotes = replace(self._quotes, rates=values[self._spreads], recovery=values[self._recovery])
        guess = near.hazard.values if isinstance(near, Credit) else None
        return bootstrap_hazard(fits[self._discounting], quotes, guess=guess)

    def hedges(self, values: Vector, fits: Fits) -> Hedges:
        contracts = self._quotes.instruments.struck_at(values[self._spreads])
        return Hedges(self._spreads, contracts, fits[credit_node(self.name)])


def credit_node(name: str) -> Node[Credit]:
    """The node of a credit."""
    return Node(HazardCurve, name)
