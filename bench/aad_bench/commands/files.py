"""Illustrative markets and seeded books, written for the commands to read."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

TODAY = np.datetime64("2025-02-10")
_RATE_YEARS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 50)
_EXPIRY_MONTHS = (1, 3, 6, 9, *(12 * years for years in (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30)))
_TENOR_YEARS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 25, 30)
_CDS_MONTHS = (6, *(12 * years for years in (1, 2, 3, 4, 5, 7, 10, 15, 20, 30)))
# Trades start up to this many days ago.
_SEASONING = 1400


def write_market(path: Path, credits: int) -> None:
    """17 SOFR quotes and 266 normal volatilities, and 11 spreads and a recovery for each credit."""
    rows = [("USD-SOFR", "deposit", "", "1D", 0.0435)]
    rows += [("USD-SOFR", "ois", "", f"{years}Y", 0.04 + 0.002 * np.exp(-years / 5)) for years in _RATE_YEARS]
    for months, years in itertools.product(_EXPIRY_MONTHS, _TENOR_YEARS):
        vol = 0.008 + 0.002 * np.exp(-months / 180 - years / 25)
        rows.append(("USD-SOFR", "swaption_normal_vol", f"{months}M", f"{years}Y", vol))
    for credit in range(credits):
        spreads = (0.006 + 0.0002 * credit) * (1.5 - np.exp(-np.array(_CDS_MONTHS) / 60))
        rows += [
            (f"CREDIT-{credit}", "cds", "", f"{n}M", spread) for n, spread in zip(_CDS_MONTHS, spreads, strict=True)
        ]
        rows.append((f"CREDIT-{credit}", "recovery", "", "", 0.4))
    frame = pd.DataFrame(rows, columns=["curve", "instrument", "expiry", "tenor", "quote"])
    frame.assign(date=str(TODAY), unit="decimal").to_csv(path, index=False)


def write_fixings(path: Path) -> None:
    """SOFR for every day on which a trade can have started."""
    days = TODAY - np.arange(1, _SEASONING + 40)
    rates = np.round(4.3 + 0.2 * np.sin(np.arange(days.size) / 200), 2)
    pd.DataFrame({"date": days, "curve": "USD-SOFR", "rate": rates, "unit": "%"}).to_csv(path, index=False)


def write_trades(path: Path, kind: str, count: int, credits: int) -> None:
    """Trades with 3 to 28 years left, each on its own dates. Swaps are seasoned or forward, and options forward."""
    random = np.random.default_rng(1)
    start = TODAY + random.integers(-_SEASONING if kind == "swap" else 30, 730, count)
    month = start.astype("datetime64[M]")
    # Every month has these days, so the end is whole years from the start.
    day = np.minimum(start - month, np.timedelta64(27, "D"))
    years = random.integers(3, 27, count) + np.maximum((TODAY - start).astype(int) // 365, 0)
    names = np.array([f"CREDIT-{credit}" for credit in range(credits)])[np.arange(count) % credits]
    columns = {
        "id": np.char.add("trade-", np.arange(count).astype(str)),
        "type": kind,
        "curve": "USD-SOFR",
        "side": random.choice(["pay", "receive"], count),
        "notional": random.integers(100_000, 100_000_000, count),
        "start": (month + day).astype(str),
        "end": (month + 12 * years + day).astype(str),
        "rate": np.char.add(np.round(random.uniform(2.0, 6.0, count), 5).astype(str), "%"),
        "counterparty": names,
    }
    if kind == "cds":
        sides = random.choice(["buy", "sell"], count)
        columns |= {
            "curve": names,
            "side": sides,
            "start": "",
            "end": np.char.add(years.astype(str), "Y"),
            "rate": "1%",
        }
    pd.DataFrame(columns).to_csv(path, index=False)
