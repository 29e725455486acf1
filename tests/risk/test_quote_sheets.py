"""Quote sheets in the layouts of brokers, data vendors and other systems. The quotes are made up."""

import pytest

from aad_models import AadWarning, InputError
from aad_risk import read_market
from aad_risk.market.tickers import ticker_named
from tests.risk.desk import quotes

CLEAN = ["ois - 2W 4.05%", "ois - 6M 3.95%", "ois - 18M 3.75%", "ois - 10Y 3.85%"]
GIVEN = {"date": "2026-06-15", "curve": "USD-SOFR"}
SHEETS = {
    "title": ("SOFR swaps, 15-Jun-2026 (%)\n\nTenor,Bid,Offer\n2W,4,4.1\n6M,3.9,4\n18M,3.7,3.8\n10Y,3.8,3.9", {}),
    "bare": ("Ask;Bid;Maturity\n4,1;4;2W\n4;3,9;6M\n3,8;3,7;18M\n3,9;3,8;10Y", GIVEN),
    "in bp": ("Period,Bid (bp),Ask (bp)\n2W,400,410\n6M,390,400\n18M,370,380\n10Y,380,390", GIVEN),
    "some mids": ("Term,Bid,Ask,Mid\n2W,4,4.1,\n6M,3,4,3.95\n18M,,,3.75\n10Y,3.8,3.9,", GIVEN),
    "split": ("Term,Unit,Type,Mid\n2,WK,Swap,4.05\n6,MO,Swap,3.95\n18,MO,Swap,3.75\n10,YR,Swap,3.85", GIVEN),
    "period": ("Tenor,Period,Bid,Ask\n2,Weeks,4,4.1\n6,M,3.9,4\n18,Months,3.7,3.8\n10,Y,3.8,3.9", GIVEN),
    "tickers": (
        "Ticker,PX_LAST,Last Update\nUSOSFR2Z Curncy,4.05,6/15/2026\nUSOSFRF Curncy,3.95,6/15/2026\n"
        "USOSFR1F BGN Curncy,3.75,6/15/2026\nUSOSFR10,3.85,6/15/2026",
        {},
    ),
    "rics": (
        "RIC,BID,ASK\nUSDSROIS2W=,4,4.1\nUSDSROIS6M=,3.9,4\nUSDSROIS18M=X,3.7,3.8\nUSDSROIS10Y=,3.8,3.9",
        {"date": "2026-06-15"},
    ),
    "named": (
        "Node,Buy,Sell\n2W,4,4.1\n6M,3.9,4\n18M,3.7,3.8\n10Y,3.8,3.9",
        GIVEN | {"columns": {"tenor": "Node", "bid": "Buy", "ask": "Sell"}},
    ),
}


@pytest.fixture
def read(tmp_path):
    def read_text(text, **given):
        (path := tmp_path / "sheet.csv").write_text(text)
        return read_market(path, **given)

    return read_text


def assert_same(market, clean):
    assert market.date == clean.date
    assert [quote.key for quote in market.instruments.quotes] == [quote.key for quote in clean.instruments.quotes]
    assert market.values == pytest.approx(clean.values, abs=1e-15)
    assert len(set(market.notes)) == len(market.notes)


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_gives_the_clean_market(read, name):
    text, given = SHEETS[name]
    assert_same(read(text, **given), read_market(quotes(CLEAN)))


def test_each_inference_is_noted_once(read):
    notes = read(SHEETS["title"][0]).notes
    said = ["mean of 'Bid' and 'Offer'", "USD-SOFR, is from", "par swap rates", "2026-06-15, is from", "are in %"]
    assert all(words in note for words, note in zip(said, notes, strict=True))
    assert not read_market(quotes(CLEAN)).notes


def test_an_exported_curve_is_read_from_its_discount_factors(read):
    market = read("Date,Zero Rate,Discount Factor\n2026-06-15,0,1\n2027-06-15,3.05,0.97\n2031-06-16,3.2,0.85", **GIVEN)
    assert market.curves("USD-SOFR").model.discount([1.0, 1827 / 365]) == pytest.approx([0.97, 0.85], abs=1e-13)


def test_a_column_of_contracts_gives_only_futures_their_expiry(read):
    market = read("Code,Type,Tenor,Quote\nU26,future,3M,96\nS5,ois,5Y,3.8%", **GIVEN)
    assert list(market.quotes.expiry) == ["U26", ""]


def test_a_title_with_two_dates_gives_neither(read):
    with pytest.warns(AadWarning, match="2026-06-12 or 2026-06-15"), pytest.raises(InputError, match="--date"):
        read("SOFR 2026-06-12\nSaved 2026-06-15\nTerm,Bid,Ask\n1Y,4,4.1")


@pytest.mark.parametrize(
    ("ticker", "cells"),
    [
        ("EUSW10V3 Curncy", ("EUR-EURIBOR-3M", "swap", "", "10Y")),
        ("BPSWSK BGN Curncy", ("GBP-SONIA", "swap", "", "11M")),
        ("SOFRRATE Index", ("USD-SOFR", "deposit", "", "1D")),
        ("SFRZ6 Comdty", ("USD-SOFR", "future", "SFRZ6", "3M")),
        ("USOSFR0101 Curncy", None),
    ],
)
def test_tickers(ticker, cells):
    assert ticker_named(ticker) == cells


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Term,Bid,Ask\n1Y,0.2,0.21\n5Y,0.4,0.41", "needs a unit"),
        ("Term,Bid,Ask\n1Y,400,410", "needs a unit"),
        ("Term,Bid,Ask\n1Y,4,4.1\n5Y,4,", "row 3.*the ask is missing"),
        ("Term,Bid,Ask\n1Y,n/a,4", "in its bid, the quote must be a number"),
        ("Ticker,Bid,Ask", "has no quotes"),
        ("Term,Bid\n1Y,4", "no column for quote"),
        ("Term,Mid\n1Y,4", "no instrument column"),
        ("SOFR basis\nTerm,Bid,Ask\n1Y,4,4.1", "no instrument column"),
        ("Ticker,Bid,Ask\nUSOSFR1,4,4.1\nUSSW5 Curncy,4,4.1", "'USSW5 Curncy' in row 3"),
    ],
)
def test_a_sheet_that_could_mean_two_things_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, **GIVEN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("EUR ESTR OIS\nTerm,Bid,Ask\n1Y,4,4.1", "its title says EUR-ESTR"),
        ("Close of 12 June 2026\nTerm,Bid,Ask\n1Y,4,4.1", "its title says 2026-06-12"),
        ("Ticker,Last,Updated\nUSOSFR1,4,2026-06-15\nUSOSFR2,4,2026-06-01", "row 3 were last updated on another day"),
    ],
)
def test_a_sheet_that_contradicts_the_flags_is_warned_of(read, text, message):
    with pytest.warns(AadWarning, match=message):
        read(text, **GIVEN)


@pytest.mark.parametrize("name", ["quotes_bid_ask", "quotes_by_ticker"])
def test_a_desks_sheets_give_its_clean_curve(shared, name):
    lines = (shared / "markets" / "usd_sofr_2023-01-30.csv").read_text().splitlines()
    clean = quotes([f"ois - {row[4]} {row[5]}%" for row in (line.split(",") for line in lines) if row[2] == "ois"])
    assert_same(read_market(shared / "desk" / "blotters" / f"{name}.csv"), read_market(clean.assign(date="2023-01-30")))
