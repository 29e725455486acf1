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


@pytest.mark.slow
def test_jobs_are_timed_in_units_of_one_swap():
    floor, unit = jobs.time_jobs([], lambda *_: None, rounds=1)
    assert (floor["job"], unit["job"], unit["units"]) == ("floor", "one-swap", 1)
    assert floor["units"] == floor["seconds"] / unit["seconds"]
    assert "a job must be one of" in aad("bench", "--commands", "pde").stderr
