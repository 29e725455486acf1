"""The further trades and adjustments of `aad cva`."""

import json

import numpy as np
import pandas as pd
import pytest

from aad_models import CancellableSwap, Cva, Fra, InputError, MonteCarlo, Regression, Swap, exposure, price
from aad_risk import cva, read_market, risk
from tests.models.test_stepped_g2 import RATES, joint
from tests.risk.desk import FIXINGS, MARKET, TRADES, quotes, trades
from tests.risk.quantlib_legs import SIXES, market_table
from tests.risk.test_cli import aad

GIVEN = {"rates": {"reversions": [0.03, 0.3], "vols": [0.008, 0.004], "correlation": -0.5}}
WITH_A = {"counterparty": "CORP-A"}
OWN = {"own": {"credit": "CORP-B", "funding_spread": 0.005}}
CASH = WITH_A | {"type": "swaption", "start": "2Y", "position": "long", "settlement": "cash"}


@pytest.fixture(scope="module")
def euro():
    credit = quotes(["cds - 10Y 200bp", "recovery - - 40%"], curve="CORP-A").assign(currency="EUR")
    return read_market(pd.concat([market_table(), credit]).fillna(""))


def assert_equals_a_bump(market, rows, value, **options):
    direction = np.random.default_rng(1).normal(size=market.values.size)
    up, down = (value(cva(market.with_values(market.values + h * direction), **options)) for h in (1e-9, -1e-9))
    moves = market.quotes.assign(move=direction).merge(rows, on=["curve", "instrument", "expiry", "tenor"])
    assert (up - down) / 2e-5 == pytest.approx(moves.move @ moves.per_bp, rel=1e-4)


@pytest.mark.slow
def test_a_cash_swaption_is_exposed_until_it_expires():
    report = cva(MARKET, trades(CASH), paths=8192, sobol=True)
    value = risk(MARKET, trades(CASH)).pv.sum()
    expiry = report.adjusted["CORP-A"].product.trades[0].expiry
    assert report.exposure.query(f"time > {expiry - 1e-9}").ee.max() == 0
    default = 1 - read_market(MARKET).credit("CORP-A").model.hazard.discount(expiry)
    assert report.netting_sets.cva[0] == pytest.approx(0.6 * value * default, rel=0.01)


@pytest.mark.slow
def test_a_cash_swaptions_payment_leaves_no_spike_under_collateral():
    found = cva(MARKET, trades(CASH | {"position": "short"}), paths=1600, settings={"collateral": {}}).exposure
    assert found.ee.max() < 0.1 * risk(MARKET, trades(CASH)).pv.sum()


def test_a_fra_is_exposed_until_it_settles(euro):
    fra = trades(WITH_A | {"type": "fra", "curve": SIXES, "start": "1Y", "end": "6M", "rate": "-3%"})
    options = {"trades": fra, "paths": 640, "settings": GIVEN}
    report, value = cva(euro, **options), risk(euro, fra).pv[0]
    start = report.adjusted["CORP-A"].product.trades[0].swap.start
    assert report.exposure.ee[0] == pytest.approx(value, rel=3e-3)
    default = 1 - euro.credit("CORP-A").model.hazard.discount(start)
    found = report.netting_sets
    assert abs(found.cva[0] - 0.6 * report.exposure.ee[0] * default) < 3 * found["stderr"][0]
    assert_equals_a_bump(euro, report.risk, lambda moved: moved.netting_sets.cva[0], **options)


def test_a_fra_in_python():
    fra = Fra(1, 1.5, 0.01)
    assert exposure(joint(RATES), Cva([fra]), MonteCarlo(64)).ee[0] == pytest.approx(price(RATES, fra).value)


@pytest.mark.slow
def test_a_cancellable_swap_has_its_scripts_value():
    trade = CancellableSwap(Swap.regular(0, 5, 0.03))
    method = Regression(2048, batches=8, sobol=True)
    found = exposure(joint(RATES), Cva([trade], ids=["x"]), method)
    assert found.ee[0] == pytest.approx(price(RATES, trade, method).value, rel=0.01)


def test_our_dva_is_the_other_sides_cva():
    options = {"paths": 8192, "sobol": True}
    ours = cva(MARKET, trades(WITH_A), settings=OWN, **options).adjustments.set_index("adjustment")
    theirs = cva(MARKET, trades({"counterparty": "CORP-B", "side": "receive"}), **options).netting_sets
    assert abs(ours.value.dva - theirs.cva[0]) < 3 * np.hypot(ours["stderr"].dva, theirs["stderr"][0])
    assert ours.per_bp_of_funding.funding_cost == pytest.approx(ours.value.funding_cost / 50)


@pytest.mark.slow
def test_the_other_adjustments_risk_equals_a_bump():
    market = read_market(MARKET)
    options = {"trades": trades(WITH_A), "paths": 128, "settings": OWN}
    report = cva(market, **options)
    for i, name in enumerate(report.adjustments.adjustment):
        rows = report.adjustment_risk.query(f"adjustment == '{name}'")
        assert_equals_a_bump(market, rows, lambda moved, i=i: moved.adjustments.value[i], **options)


@pytest.mark.slow
def test_the_command_prints_funding_and_its_settings(tmp_path):
    (settings := tmp_path / "cva.toml").write_text("[own]\nfunding_spread = 0.005\n[collateral]\nthreshold = 5e4")
    command = "cva", MARKET, TRADES, "--fixings", FIXINGS, "--settings", settings, "--paths", 512, "--sobol"
    text = " ".join(aad(*command).stdout.split())
    for part in ("funding_benefit", "Sobol, from the seed 0", "512 paths on", "threshold is 50,000"):
        assert part in text
    assert len(json.loads(aad(*command, "--format", "json").stdout)["adjustments"]) == 4


def test_our_own_credit_is_no_counterparty():
    with pytest.raises(InputError, match="also a counterparty"):
        cva(MARKET, trades(WITH_A), settings={"own": {"credit": "corp-a"}})
