"""The kinds of trade. To add one, write its file and add its line here, or call `register` from another package."""

from typing import TypeVar

from aad_models.errors import InputError
from aad_risk.trades.kind import TradeKind
from aad_risk.trades.kinds.basis_swap import BasisSwaps
from aad_risk.trades.kinds.bermudan import Bermudans
from aad_risk.trades.kinds.cap import Caps, Floors
from aad_risk.trades.kinds.cds import DefaultSwaps
from aad_risk.trades.kinds.cds_option import DefaultSwapOptions
from aad_risk.trades.kinds.fra import Fras
from aad_risk.trades.kinds.fx_forward import FxForwards
from aad_risk.trades.kinds.swap import Swaps
from aad_risk.trades.kinds.swaption import Swaptions
from aad_risk.trades.kinds.xccy_swap import XccySwaps

Kind = TypeVar("Kind", bound=type[TradeKind])

TRADE_KINDS: dict[str, type[TradeKind]] = {}


def register(kind: Kind) -> Kind:
    """Let files name this kind of trade. It serves as a decorator too."""
    if TRADE_KINDS.setdefault(kind.name, kind) is not kind:
        raise InputError(f"there is a kind of trade called {kind.name} already")
    return kind


register(Swaps)
register(Fras)
register(BasisSwaps)
register(Swaptions)
register(Bermudans)
register(Caps)
register(Floors)
register(FxForwards)
register(XccySwaps)
register(DefaultSwaps)
register(DefaultSwapOptions)
