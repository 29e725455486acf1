"""The benchmark of whole commands."""

import pytest

from aad_bench.commands import jobs
from aad_bench.commands.files import write_fixings, write_market, write_trades
from aad_risk import risk
from tests.risk.test_cli import aad


@pytest.mark.parametrize("kind", sorted({job.kind for job in jobs.JOBS.values()}))
def test_the_jobs_files_are_valued_with_no_warning(kind, tmp_path):
    market, trades, fixings = (tmp_path / name for name in ("market", "trades", "fixings"))
    write_market(market, 2)
    write_trades(trades, kind, 6, 2)
    write_fixings(fixings)
    assert risk(market, trades, fixings).pv.all()


def test_the_smile_has_its_1834_quotes(tmp_path):
    write_market(market := tmp_path / "market", 1, smile=True)
    write_trades(trades := tmp_path / "trades", "swaption", 6, 1)
    report = risk(market, trades)
    assert (report.market.quotes.instrument == "swaption_normal_vol").sum() == 1834
    assert report.risk.strike.nunique() == 17


@pytest.mark.slow
def test_jobs_are_timed_in_units_of_one_swap():
    floor, unit = jobs.time_jobs([], lambda *_: None, rounds=1)
    assert (floor["job"], unit["job"], unit["units"]) == ("floor", "one-swap", 1)
    assert floor["units"] == floor["seconds"] / unit["seconds"]
    assert "a job must be one of" in aad("bench", "--commands", "pde").stderr
