"""What a kind of trade must say of itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from aad_calibration.fit import Fit
from aad_kernels.arrays import Indices, Vector
from aad_models.parameters import Parametric
from aad_models.valuation import Method
from aad_risk.dates.days import day_number
from aad_risk.market.fixings import Fixings
from aad_risk.market.graph import Fits, Node
from aad_risk.market.market import Market
from aad_risk.support.arrow import Mask
from aad_risk.support.faults import Faults
from aad_risk.trades.columns import Trades

MATURED = "matured on {}"
FLAT_SMILE = "Every strike takes the at-the-money volatility."


class Assumptions(NamedTuple):
    """What models need that is not quoted."""

    reversion: float


class TradeKind(ABC):
    """All that is special to a kind of trade. An instance holds the `trades` of that kind on one curve.

    The class says:
    name, spellings: what reports call it, and the other words for it in a file.
    sides: its two sides, each with its other spellings. The first has the `sign` 1.
    columns: the fields that it reads beyond the common ones, with their other headings. They arrive in `trades.own`.
    is_option: whether long and short are something else than its side.
    usual_rates: rates that it has whatever the market, which help to tell the unit of bare numbers.
    ending: the note on a trade that is over, with a place for the day.
    simulated: whether `aad cva` takes it.
    batch_size: how many are valued in one call. It is fixed, so that a trade's numbers do not depend on how the work
        is shared out, and small enough to stay in cache.
    """

    name: ClassVar[str]
    spellings: ClassVar[str] = ""
    sides: ClassVar[Mapping[str, str]]
    columns: ClassVar[Mapping[str, str]] = {}
    is_option: ClassVar[bool] = False
    usual_rates: ClassVar[tuple[float, ...]] = ()
    ending: ClassVar[str] = MATURED
    simulated: ClassVar[bool] = False
    batch_size: ClassVar[int] = 1024

    # `settle` gives these their values.
    currency: str
    needs: tuple[Node[Parametric], ...]
    start: Indices
    end: Indices

    def __init__(self, trades: Trades, market: Market, fixings: Fixings, faults: Faults) -> None:
        self.trades = trades
        self.market = market
        self.fixings = fixings
        self.faults = faults
        self.today = day_number(market.date)
        self.traded = np.where(trades.traded > 0, trades.traded, self.today)
        self.curve = trades.curve[0]
        self.roll = trades.roll
        self.rate = trades.rate.copy()
        first_side = next(iter(self.sides))
        self.sign = np.where(trades.side.mask(first_side.__eq__), 1.0, -1.0)
        self.holding = np.where(trades.short, -1.0, 1.0)
        self.ended: Indices = np.zeros(len(trades), np.int64)
        self.settle()

    @abstractmethod
    def settle(self) -> None:
        """Set the `currency` of the values, the fits that it `needs`, and each trade's `start` and `end` day.

        Set `ended` to the last day of each trade that is over. Add what is wrong with a trade to `faults`, or raise
        what is wrong with them all.
        """

    @abstractmethod
    def product(self, rows: Indices) -> object:
        """Some live trades at `self.rate`, as one product with a value for each. It may add to `faults`."""

    @property
    def live(self) -> Indices:
        """The rows that are to be valued."""
        return np.flatnonzero(self.faults.sound & (self.ended == 0))

    def products(self, rows: Indices) -> Iterator[tuple[Indices, object]]:
        """The batches of these rows, without any in which making the product finds a fault."""
        for first in range(0, rows.size, self.batch_size):
            batch = rows[first : first + self.batch_size]
            product = self.product(batch)
            sound = batch[self.faults.of(batch).sound]
            if sound.size:
                yield sound, product if sound.size == batch.size else self.product(sound)

    def contracts(self, rows: Indices) -> Sequence[object]:
        """A product for each of these rows alone. A kind that is `simulated` gives those that `Cva` takes."""
        return [self.product(row) for row in rows[:, None]]

    def par_rates(self, rows: Indices) -> Vector:
        """The rates at which these live trades are at the money; NaN for a kind that has none."""
        return np.full(rows.size, np.nan)

    def passes_exercise(self, day: int) -> Mask:
        """The trades that may be exercised before `day`, and that go on if they are not."""
        return np.zeros(len(self.trades), bool)

    @classmethod
    def model(
        cls, product: object, fits: Fits, curve: str, assumptions: Assumptions
    ) -> tuple[Fit[Parametric], Method | None]:
        """The model for a product, from the fits that it needs, and the method. By default, a formula on the first."""
        return fits.first, None

    @classmethod
    def report_columns(cls, product: object, values: Vector, fits: Fits, curve: str) -> dict[str, Vector]:
        """What a report shows beside the values of a product."""
        return {}

    @classmethod
    def remarks(cls, assumptions: Assumptions) -> list[str]:
        """What a report must say if it values any such trade."""
        return []
