"""What a netting set can hold, and the swaps and options that each trade is made of."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

from aad_models import checks
from aad_models.errors import InputError
from aad_models.rates.fra import Fra
from aad_models.rates.swap import Leg, Swap
from aad_models.rates.swaption import Bermudan, Swaption
from aad_models.scripts.callables import CancellableSwap


@dataclass(frozen=True, eq=False)
class SettledAtStart:
    """A `swap` whose value is paid in cash as it starts. With one period, that is a forward rate agreement."""

    swap: Swap


Option: TypeAlias = Swaption | Bermudan
Trade: TypeAlias = Swap | SettledAtStart | Option


def underlying(trade: Trade) -> Swap:
    """A swap itself, or the one that a trade is on."""
    return trade if isinstance(trade, Swap) else trade.swap


def _agreement(fra: Fra) -> SettledAtStart:
    accrual = fra.end - fra.start if fra.accrual is None else fra.accrual
    fixed = floating = Leg([fra.start], [fra.end], accrual=[accrual])
    if fra.fixing is not None:
        growth = 1.0 + accrual * fra.fixing
        floating = Leg([fra.start], [fra.end], accrual=[accrual], growth=[growth], known_until=[fra.end])
    return SettledAtStart(Swap(fixed, floating, fra.rate, side=fra.side, notional=fra.notional, curve=fra.curve))


def parts_of(trade: Trade | Fra | CancellableSwap) -> tuple[Trade, ...]:
    """A cancellable swap is the swap, and the right to enter the opposite one."""
    checks.instance(
        "each trade of a netting set", trade, Swap, Swaption, Bermudan, Fra, CancellableSwap, SettledAtStart
    )
    if isinstance(trade, CancellableSwap):
        opposite = replace(trade.swap, side="receive" if trade.swap.side == "pay" else "pay")
        return trade.swap, Bermudan(opposite, trade.exercise_times)
    if isinstance(trade, Swaption) and trade.settlement == "cash_par_yield":
        raise InputError("a swaption has cash_par_yield settlement, which is not simulated")
    return (_agreement(trade) if isinstance(trade, Fra) else trade,)


def checked_parts(trades: Iterable[Trade | Fra | CancellableSwap]) -> list[tuple[Trade, ...]]:
    """The parts of each trade of a netting set, of which there must be some."""
    trades = checks.items("trades", trades)
    if not trades:
        raise InputError("a netting set needs at least one trade")
    return [parts_of(trade) for trade in trades]
