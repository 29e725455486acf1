"""Illustrative markets and seeded books, written for the commands to read."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

TODAY = np.datetime64("2025-02-10")
_RATE_YEARS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 50)
_EXPIRY_MONTHS = (1, 3, 6, 9, *(12 * years for years in (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30)))
_TENOR_YEARS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 25, 30)
_SMILE_EXPIRIES = [f"{months}M" for months in (1, 3, 6, 9, 12, 24, 36, 60, 84, 120, 180, 240, 300, 360)]
_SMILE_TENORS = [f"{years}Y" for years in (1, 2, 5, 10, 15, 20, 30)]
_OFFSETS = np.array([25, 50, 75, 100, 150, 200, 300, 400])
_CDS_MONTHS = (6, *(12 * years for years in (1, 2, 3, 4, 5, 7, 10, 15, 20, 30)))
# Trades start up to this many days ago.
_SEASONING = 1400


def _wings(at_money: pd.DataFrame) -> pd.DataFrame:
    """16 strikes for each of 98 swaptions. The smiles are hyperbolas, which SABR misses a little."""
    cells = at_money[at_money.expiry.isin(_SMILE_EXPIRIES) & at_money.tenor.isin(_SMILE_TENORS)]
    wings = cells.merge(pd.DataFrame({"offset": [*-_OFFSETS[::-1], *_OFFSETS]}), how="cross")
    years = wings.expiry.str[:-1].astype(float) / 12
    distances = 0.5 * (years + 0.5) ** -0.4 * 1e-4 * wings.offset / wings.quote
    quotes = wings.quote * np.sqrt(1.0 + 0.2 * distances + 0.27 * distances**2)
    return wings.assign(quote=quotes, strike=wings.offset.map("{:+}bp".format)).drop(columns="offset")


def write_market(path: Path, credits: int, smile: bool = False) -> None:
    """17 SOFR quotes and 266 normal volatilities, and 11 spreads and a recovery for each credit.

    With a `smile`, the volatilities are 1,834.
    """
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
    if smile:
        frame = pd.concat([frame, _wings(frame[frame.instrument == "swaption_normal_vol"])])
    frame.assign(date=str(TODAY), unit="decimal").to_csv(path, index=False)


def write_fixings(path: Path) -> None:
    """SOFR for every day on which a trade can have started."""
    days = TODAY - np.arange(1, _SEASONING + 40)
    rates = np.round(4.3 + 0.2 * np.sin(np.arange(days.size) / 200), 2)
    pd.DataFrame({"date": days, "curve": "USD-SOFR", "rate": rates, "unit": "%"}).to_csv(path, index=False)


def _mixed_terms(first_month: np.ndarray, day: np.ndarray, notionals: np.ndarray) -> dict[str, np.ndarray]:
    """Every term of a swap, each on its own share of the trades. Two in five do not pay annually."""
    random = np.random.default_rng(2)
    count = notionals.size

    def on_share(share: float, texts: np.ndarray) -> np.ndarray:
        return np.where(random.random(count) < share, texts, "")

    def any_of(*texts: str) -> np.ndarray:
        return np.asarray(random.choice(texts, count))

    frequencies = random.choice(["1Y", "6M", "3M", "1M"], count, p=[0.6, 0.15, 0.2, 0.05])
    steps = (
        np.char.add(
            (first_month + 12 * year + day).astype(str), np.char.add("=", (notionals // (year + 1)).astype(str))
        )
        for year in (1, 2)
    )
    amortisation = on_share(0.1, np.char.add(np.char.add(next(steps), " "), next(steps)))
    fees = on_share(0.3, np.round(random.normal(0.0, 0.01, count) * notionals, 2).astype(str))
    return {
        "spread": on_share(0.3, np.char.add(np.round(random.uniform(1.0, 300.0, count), 2).astype(str), "bp")),
        "fixed_frequency": np.where((amortisation == "") & (random.random(count) < 0.05), "term", frequencies),
        "floating_frequency": frequencies,
        "fixed_day_count": on_share(0.3, any_of("30/360", "30E/360", "ACT/365F", "ACT/ACT")),
        "floating_day_count": on_share(0.05, any_of("ACT/365F")),
        "payment_lag": on_share(0.2, any_of("0", "1", "5")),
        "stub": on_share(0.2, any_of("short_front", "long_front", "short_back", "long_back")),
        "roll": on_share(0.2, (day.astype(int) + 1).astype(str)),
        "amortisation": amortisation,
        "fee": fees,
        "fee_date": np.where(fees == "", "", str(TODAY + 2)),
    }


def write_trades(path: Path, kind: str, count: int, credits: int, mixed_terms: bool = False) -> None:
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
    if mixed_terms:
        columns |= _mixed_terms(month, day, np.asarray(columns["notional"]))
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
