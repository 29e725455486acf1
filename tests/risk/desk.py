"""The example files, and small tables built around them."""

from pathlib import Path

import pandas as pd

EXAMPLES = Path(__file__).parents[2] / "examples"
MARKET, TRADES, FIXINGS = (EXAMPLES / f"{name}.csv" for name in ("market", "trades", "fixings"))
SWAP = {"type": "swap", "curve": "USD-SOFR", "side": "pay", "notional": 1e6, "start": "", "end": "5Y", "rate": "3.5%"}


def table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def trades(*changes):
    """A five-year swap for each dict of changes to it."""
    return pd.DataFrame([{"id": f"t{i}"} | SWAP | change for i, change in enumerate(changes)])


def quotes(rows, date="2026-06-15", curve="USD-SOFR"):
    """A market from lines of instrument, expiry, tenor and quote; a dash is an empty cell."""
    cells = [[cell.replace("-", "") if cell == "-" else cell for cell in row.split()] for row in rows]
    return pd.DataFrame(cells, columns=["instrument", "expiry", "tenor", "quote"]).assign(date=date, curve=curve)
