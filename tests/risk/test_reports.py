"""What reports show beside their values, and how they are laid out."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from aad_models import InputError
from aad_risk import explain, hedge, read_book, read_market, risk
from tests.risk.desk import FIXINGS, MARKET, TRADES, quotes, table, trades
from tests.risk.test_cli import aad

CDS = {"type": "cds", "curve": "CORP-A", "side": "buy", "rate": "1%"}
OPTION = {"type": "swaption", "start": "2Y"}


def shown(report, title):
    (display,) = (display for display in report.displays() if display.title.startswith(title))
    return display


def test_dv01_and_cs01_are_the_changes_for_parallel_moves():
    book = read_book(trades({}, OPTION, CDS), MARKET)
    market, rows = book.market, book.risk().trades
    for column, instrument in (("dv01", "ois"), ("cs01", "cds")):
        move = 1e-6 * (market.quotes.instrument == instrument).to_numpy()
        up, down = (book.price(market.with_values(market.values + sign * move)).pv for sign in (1, -1))
        assert list(rows[column]) == pytest.approx((up - down) * 50, rel=1e-6, abs=1e-6)
    assert "dv01" not in book.price().trades


def test_dv01_is_the_same_on_discount_factors_as_on_their_zero_rates():
    rates = {"2027-06-15": (365, 0.03), "2032-06-15": (2192, 0.035)}
    zeros = quotes([f"zero_rate - {day} {100 * rate}%" for day, (_, rate) in rates.items()])
    factors = quotes([f"discount_factor - {day} {np.exp(-rate * days / 365)}" for day, (days, rate) in rates.items()])
    assert risk(factors, trades({})).trades.dv01[0] == pytest.approx(risk(zeros, trades({})).trades.dv01[0], rel=1e-9)


def test_totals_by_a_column_never_mix_currencies(tmp_path):
    market = pd.concat([quotes(["ois - 2Y 3%", "ois - 9Y 3.2%"]), quotes(["ois - 9Y 2%"], curve="ESTR")])
    book = trades(
        {"Desk": "B"}, {"Desk": "A", "end": "1Y"}, {"Desk": "B", "curve": "ESTR"}, {"Desk": "B"}, {"Desk": ""}
    )
    report = read_book(book, market, by="desk").risk()
    rows = report.trades.assign(group=book.Desk.replace("", "(none)"))
    expected = rows.groupby(["group", "currency"])[["pv", "dv01"]].sum()
    assert report.groups.set_index(["group", "currency"])[["pv", "dv01"]].sort_index().to_numpy() == pytest.approx(
        expected
    )
    assert list(report.group_risk.groupby(["group", "currency"]).per_bp.sum()) == pytest.approx(list(expected.dv01))
    assert shown(report, "Totals by desk in USD").labels["desk"] == ["(none)", "A", "B", "sum"]
    moved = report.market.with_values(report.market.values + 1e-4)
    change = explain(report.market, moved, read_book(book, market, by="desk")).groups
    assert list(change.delta) == pytest.approx(list(report.groups.dv01))
    with pytest.raises(InputError, match=r"no column 'Book' to total by; it has id, .*Desk"):
        read_book(book, market, by="Book")
    with pytest.raises(InputError, match="no groups"):
        _ = risk(market, book).groups


def test_totals_leave_out_the_trades_that_fail():
    printed = json.loads(aad("risk", MARKET, TRADES, "--keep-going", "--by", "type", "--format", "json").stdout)
    assert [(row["group"], row["trades"]) for row in printed["groups"]] == [
        ("bermudan", 1),
        ("swap", 1),
        ("swaption", 1),
    ]
    assert printed["groups"][1]["pv"] == printed["trades"][0]["pv"]


def test_a_large_book_shows_totals_and_its_largest_risks():
    report = risk(MARKET, trades(*({"notional": 1e6 * (1 + i), "side": ["pay", "receive"][i % 2]} for i in range(300))))
    largest = shown(report, "Largest risks in USD")
    assert largest.labels["id"] == [*(f"t{i}" for i in range(299, 279, -1)), "sum"]
    assert largest.numbers[-1, 0] == pytest.approx(report.pv.sum())
    assert list(shown(report, "Totals by type").numbers[0]) == pytest.approx(
        [300, report.pv.sum(), report.per_bp.sum()]
    )


def test_vega_is_a_grid():
    report = risk(MARKET, trades(OPTION | {"start": "3Y", "end": "7Y"}, OPTION))
    grid = shown(report, "Vega to USD-SOFR swaption_normal_vol, all")
    expected = report.risk.query("expiry != ''").pivot_table("per_bp", "expiry", "tenor", "sum", margins=True)
    assert (grid.labels["expiry"], grid.headings) == (["2Y", "5Y", "sum"], ["5Y", "10Y", "sum"])
    assert grid.numbers == pytest.approx(expected.loc[["2Y", "5Y", "All"], ["5Y", "10Y", "All"]].to_numpy())


def test_a_workbook_has_formats_widths_and_frozen_headers(tmp_path):
    report = risk(MARKET, TRADES, FIXINGS)
    report.save(tmp_path / "risk.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "risk.xlsx")
    assert workbook.sheetnames == ["trades", "risk", "summary", "notes"]
    sheet = workbook["trades"]
    columns = {column[0].value: column for column in sheet.columns}
    assert [cell.value for cell in columns["pv"][1:]] == pytest.approx(list(report.pv))
    assert (columns["pv"][1].number_format, columns["rate"][1].number_format) == ("#,##0.00", "0.0000%")
    assert (sheet.freeze_panes, sheet["A1"].font.b) == ("B2", True)
    assert sheet.column_dimensions["D"].width > len("442,236.85")


def test_hedges_come_in_lots_and_contracts():
    futures = ["future 2026-06-17 3M 96.3", "future 2026-09-16 3M 96.4", "future 2026-12-16 3M 96.5"]
    market = read_market(quotes(["deposit - 1D 3.7%", *futures, "ois - 5Y 3.6%"]))
    report = risk(market, trades({"notional": 1e8, "end": "9M"}, {"notional": 7.77e6, "start": "1Y", "end": "4Y"}))
    hedges = hedge(report, lot=1e6)
    rows, ladder = (frame.query("instrument == 'future'") for frame in (hedges.hedges, hedges.ladder))
    # A bought contract loses 25 dollars for each basis point that its rate rises.
    assert list(rows.contracts) == list(np.round(ladder.before / 25))
    assert list(ladder.after_rounding) == pytest.approx(list(ladder.before - 25 * rows.contracts.to_numpy()), abs=1e-6)
    swap = hedges.hedges.iloc[-1]
    assert (swap.tradable_notional, np.isnan(swap.contracts)) == (round(swap.notional, -6), True)
    assert hedges.ladder.after.abs().max() < 1e-8
    assert shown(hedges, "Hedges in USD").labels["side"][-2:] == ["buy", "receive"]
    with pytest.raises(InputError, match="lot"):
        hedge(report, lot=0)
    assert "round to nothing" in str(hedge(risk(MARKET, trades({"notional": 2000}))))


def test_a_value_stands_beside_its_terms_and_par_rate():
    terms = {"spread": "25bp", "fixed_frequency": "Q", "fee": "-900", "fee_date": "2026-06-17", "position": "short"}
    report = risk(MARKET, trades(terms, {"end": "7Y"}))
    first, second = report.trades.to_dict("records")
    assert list(first)[:6] == ["id", "type", "currency", "pv", "rate", "note"]
    assert (first["start"], first["end"], first["spread"]) == ("2026-06-17", "2031-06-17", 0.0025)
    assert second["par_rate"] == pytest.approx(
        float(table(MARKET).query("instrument == 'ois' and tenor == '7Y'").quote.item()) / 100
    )
    details = {name: column[0] for name, column in shown(report, "Value in USD").details.items()}
    assert (details["side"], details["fixed"], details["floating"]) == ("pay, short", "3M ACT/360", "1Y ACT/360 +25bp")
    assert "fee -900.00 on 2026-06-17" in details["other terms"]


def test_cash_flows_add_up_to_the_values(tmp_path):
    report = risk(MARKET, TRADES, FIXINGS, cashflows=True)
    flows = report.cashflows
    sums = flows.query("contingent == 'no'").groupby("id", sort=False).present_value.sum()
    assert list(sums) == pytest.approx(list(report.pv[:2]))
    coupon = flows.iloc[0]
    assert (coupon.leg, coupon.end, coupon.payment) == ("fixed", "2027-06-17", "2027-06-22")
    assert coupon.amount == pytest.approx(-1e7 * 0.035 * 365 / 360)
    assert shown(report, "Flows of swap-5y").numbers[-1, -1] == pytest.approx(report.pv[0])
    printed = json.loads(aad("risk", MARKET, TRADES, "--keep-going", "--cashflows", "--format", "json").stdout)
    assert [flow["amount"] for flow in printed["cashflows"]] == list(flows.query("id != 'seasoned'").amount)
    assert "cashflows" not in risk(MARKET, trades({})).tables()
    for extension in ("xlsx", "parquet", "txt"):
        report.save(tmp_path / f"flows.{extension}")
    assert pd.read_excel(tmp_path / "flows.xlsx", "cashflows").payment[0] == pd.Timestamp("2027-06-22")


def test_explain_has_the_cash_that_was_paid():
    old, new = (table(MARKET).assign(date=day) for day in ("2026-06-03", "2026-06-15"))
    fee = {"fee": "500", "fee_date": "2026-06-10"}
    book = trades({"start": "2026-05-11", "end": "2026-06-09", "rate": "5%"}, fee, {})
    rows = explain(old, new, book, FIXINGS).trades
    # The coupon takes the fixings up to its end, which the old market could only project.
    fixings = table(FIXINGS).query("'2026-05-11' <= date <= '2026-06-09'")
    nights = np.diff(pd.to_datetime(fixings.date)) / np.timedelta64(1, "D")
    growth = np.prod(1 + fixings.rate.astype(float).to_numpy()[:-1] / 100 * nights / 360)
    assert list(rows.cash) == pytest.approx([1e6 * (growth - 1 - 0.05 * 29 / 360), 500, 0])
    assert list(rows.pnl) == pytest.approx(list(rows.change + rows.cash))
    lacking = explain(old, new, book[:1], table(FIXINGS).query("date < '2026-06-03'"))
    assert "t0: the cash is left blank, for want of fixings." in lacking.notes
    assert len(list(lacking.figures())) == 1
