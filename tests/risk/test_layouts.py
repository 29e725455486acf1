"""Blotters in other people's layouts give the clean file's values, or say what is in doubt."""

import json
from pathlib import Path

import pandas as pd
import pytest

from aad_models import AadWarning, InputError
from aad_risk import read_book, read_market, risk
from tests.risk.desk import MARKET, quotes, table, trades
from tests.risk.test_cli import aad

BLOTTERS = Path(__file__).with_name("blotters")
COLUMNS = {"repository": {"end": "Expiration Date"}}
ACROSS = {"id": "t", "start": "", "end": "5Y", "Leg1 Direction": "P", "Leg1 Notional": "1m", "Leg1 Rate": "3.5%"}
ACROSS |= {"Leg2 Direction": "R", "Leg2 Notional": "1000000", "Leg2 Index": "SOFR"}


@pytest.fixture(scope="module")
def market():
    return read_market(MARKET)


@pytest.mark.parametrize("name", [path.stem for path in sorted(BLOTTERS.glob("*.csv"))])
def test_each_layout_gives_the_clean_values(name, market):
    report = read_book(BLOTTERS / f"{name}.csv", market, columns=COLUMNS.get(name)).price()
    assert list(report.trades.id) == ["A1", "A2", "A3"]
    assert report.pv == pytest.approx(read_book(BLOTTERS / "clean.csv", market).price().pv, rel=1e-12)


def test_what_was_inferred_is_said_once(market):
    notes = read_book(BLOTTERS / "pay_and_receive.csv", market).price().notes
    for said in ("totals are passed over", "pay and receive columns", "units of 1,000,000", "with the day first"):
        assert sum(said in note for note in notes) == 1
    assert len(notes) == 4
    assert sum("taken as fixings" in note for note in read_book(BLOTTERS / "leg_rows.csv", market).notes) == 1
    assert any(note.endswith("TERMINATED: A9.") for note in read_book(BLOTTERS / "clearing_register.csv", market).notes)


@pytest.mark.parametrize("name", ["legs_across", "legs_down", "spreadsheet"])
def test_a_desks_blotters(name, shared):
    market, fixings = shared / "markets/usd_sofr_2023-01-30.csv", shared / "markets/fixings.csv"
    clean, other = (risk(market, shared / f"desk/blotters/{each}.csv", fixings) for each in ("clean", name))
    assert other.per_bp == pytest.approx(clean.per_bp, rel=1e-12)
    assert other.pv == pytest.approx(clean.pv, rel=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Leg2 Direction": "P"}, "'P' and 'P', but one must pay and one receive"),
        ({"Leg1 Direction": "", "Leg2 Direction": ""}, "no column for side"),
        ({"Leg1 Direction": "Long"}, "direction must be one of pay, receive"),
        ({"Direction": "Receive"}, "its side is 'Receive', but its fixed leg is paid"),
        ({"Float Direction": "Pay"}, "its side is 'pay', and its floating leg is 'Pay' too"),
        ({"Leg2 Notional": "2m"}, "differ in notional, '1m' and '2m'"),
        ({"Leg2 Notional": "-1m"}, "differ in notional"),
        ({"Notional": "1"}, "its notional is 1, but that of its legs is 1m"),
        ({"Fixed Rate": "3.6"}, "its rate is 3.6, but its fixed leg's is 3.5%"),
        ({"Leg2 Rate": "0.25%"}, "could be a spread or a fixing"),
        ({"Leg2 Index": "", "Leg2 Rate": "3%", "Index": "SOFR"}, "nothing says which of its legs is fixed"),
        ({"Leg1 Type": "Fixed", "Leg2 Type": "Fixed"}, "both its legs are fixed"),
        ({"Leg1 Ccy": "USD", "Leg2 Ccy": "EUR"}, "differ in currency"),
        ({"Leg1 Spread": "5bp"}, "its fixed leg has a spread"),
        ({"Leg2 Notional": None, "Leg2 Notional (mm)": "1"}, "must be in the same unit"),
    ],
)
def test_legs_that_could_mean_two_things_are_refused(change, message, market):
    with pytest.raises(InputError, match=message):
        read_book(pd.DataFrame([ACROSS | change]).dropna(axis=1), market)


def test_leg_rows_are_paired_by_id_in_any_order(market):
    fixed = trades({}, {"side": "receive", "end": "7Y"}).assign(leg="Fixed", curve="")
    floating = fixed.assign(leg="Float", curve="SOFR", rate="", side=["receive", "pay"])
    cds = trades({"id": "c", "type": "cds", "curve": "CORP-A", "side": "buy", "rate": "1%"})
    expected = risk(market, pd.concat([cds, fixed.assign(curve="SOFR").drop(columns="leg")])).pv
    assert list(risk(market, pd.concat([cds, floating, fixed[::-1]])).pv) == list(expected)
    with pytest.raises(InputError, match=r"t1\): only one of its legs"):
        read_book(pd.concat([fixed, floating[:1]]), market)
    with pytest.raises(InputError, match="only an id can pair them"):
        read_book(pd.concat([fixed, floating]).drop(columns="id"), market)
    with pytest.raises(InputError, match="3 rows have that id"):
        read_book(pd.concat([fixed, floating, floating[:1]]), market)
    with pytest.raises(InputError, match="differ in counterparty"):
        read_book(pd.concat([fixed.assign(cpty="A"), floating.assign(cpty="B")]), market)
    with pytest.warns(AadWarning, match="'Leg' is not read"):
        assert len(read_book(trades({"Leg": 1}, {"Leg": 2}), market)) == 2


def test_a_refusal_shows_what_was_understood_and_the_flag_for_the_rest(tmp_path, market):
    trades({}).rename(columns={"notional": "Face (mm)"}).assign(**{"Face (mm)": 1}).to_csv(
        tmp_path / "t.csv", index=False
    )
    refused = aad("risk", MARKET, tmp_path / "t.csv")
    assert refused.exit_code == 2
    for said in ("rate from 'rate'", "not understood: 'Face (mm)'", "--column 'notional=Face (mm)'"):
        assert said in refused.stderr
    table(MARKET).rename(columns={"quote": "Close"}).to_csv(tmp_path / "m.csv", index=False)
    flags = ["--column", "notional=face (MM)", "--column", "quote=Close", "--format", "json"]
    printed = json.loads(aad("risk", tmp_path / "m.csv", tmp_path / "t.csv", *flags).stdout)
    assert printed["trades"][0]["pv"] == risk(market, trades({})).pv[0]
    assert "FIELD=HEADER" in aad("risk", MARKET, tmp_path / "t.csv", "--column", "notional").stderr


def test_a_named_column_settles_a_clash_and_must_be_used(market):
    with pytest.warns(AadWarning, match="'rate' is not read"):
        book = read_book(trades({"Fixed Rate": "4%"}), market, columns={"rate": "Fixed Rate"})
    assert list(book.price().trades.rate) == [0.04]
    for columns in ({"rate": "Coupon"}, {"rte": "rate"}):
        with pytest.raises(InputError, match="has no effect"):
            read_book(trades({}), market, columns=columns)


def test_an_id_a_type_and_a_curve_may_be_left_out(market):
    bare = trades({}).drop(columns=["id", "type", "curve"])
    with pytest.raises(InputError, match=r"(?s)no column for type, curve.*--curve"):
        read_book(bare, market)
    report = read_book(bare.rename(columns={"rate": "Fixed Rate"}), market, curve="SOFR").price()
    assert report.pv == risk(market, trades({})).pv
    assert len(report.notes) == 3


@pytest.mark.parametrize(
    "text",
    [
        "Ref,Start,End,Notional,Pay,Receive\nA1,2026-07-01,2031-07-01,$12mm,3.6%,SOFR",
        "Ref,Start,End,NotionalMM,Leg A P/R,Leg A Rate,Leg B Index\nA1,2026-07-01,2031-07-01,12,Pay,3.6%,SOFR",
        "Id,Index,Pay/Rec Fixed,Notional $m,Start,End,Fixed Rate\nA1,SOFR,P,12,2026-07-01,5Y,3.6\n,,,12\nEnd of report",
        "Ref,Side,Notional USD,Start,End,Index,Rate\nA1,Rec,12m,2026-07-01,5Y,SOFR,\nA1,Pay,12m,2026-07-01,5Y,,3.6%",
        "Id,Start,End,Size,Fixed Leg Rate,Fixed Leg DCC,Float Leg P/R,Index\nA1,2026-07-01,5Y,12m,3.6%,A360,R,SOFR",
        "Ref,Type,Side,Nominal,Start,End,Index,Rate\nA1,Fixed,P,12m,2026-07-01,5Y,,3.6%\nA1,Float,R,12m,,,SOFR,",
        "Ref,As of Date,Size,Start,End,Pay Rate,Pay Index,Rec Rate,Rec Index\nA1,6/15/26,12m,7/1/26,5Y,3.6%,-,N/A,SOFR",
    ],
)
def test_other_ways_to_write_one_swap(text, market, tmp_path):
    (path := tmp_path / "trades.csv").write_text(text)
    assert read_book(path, market).price().pv == pytest.approx(read_book(BLOTTERS / "clean.csv", market).price().pv[:1])


def test_a_notional_in_another_currency_is_refused(market):
    with pytest.raises(InputError, match="its currency is USD, but its notional is under 'Notional EUR'"):
        read_book(trades({"Ccy": "USD"}).rename(columns={"notional": "Notional EUR"}), market)


def test_each_legs_terms_reach_the_trade():
    rows = {"ESTR": "ois - 9Y 2%", "EURIBOR-3M": "swap - 9Y 2.2%", "EURIBOR-6M": "swap - 9Y 2.3%"}
    market = pd.concat([quotes([row], curve=curve) for curve, row in rows.items()])
    header = ["Rate (%)", "Index", "Index Tenor", "Spread (bp)", "Freq", "Day Count"]
    fixed = ["2.5", "", "", "", "Semi-Annual", "ACT/365.FIXED"]
    three, six = (["", "EUR-EURIBOR-Reuters", *terms, "ACT/360"] for terms in (["3M", "12", "Q"], ["6M", "0", "6M"]))
    blotter = pd.DataFrame(
        [fixed + three, three + fixed, six + three],
        columns=[f"{leg} {name}" for leg in ("Pay", "Rec") for name in header],
    ).assign(id=["t0", "t1", "t2"], product="Swap", notional=1e6, start="", end="5Y")
    swap = {"curve": "EURIBOR-3M", "rate": "2.5%", "spread": "12bp", "fixed_frequency": "6M"}
    swap["fixed_day_count"] = "ACT/365F"
    basis = {"type": "basis_swap", "curve": "EUR-EURIBOR-3M/EUR-EURIBOR-6M", "side": "receive", "rate": "12bp"}
    expected = risk(market, trades(swap, swap | {"side": "receive"}, basis)).trades
    pd.testing.assert_frame_equal(risk(market, blotter).trades, expected)
