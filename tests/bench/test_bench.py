"""The benchmarks measure the right thing. No time is asserted."""

import importlib.util
import json

import pytest

from aad_bench import measure
from aad_bench.case import Scale
from aad_bench.cases import CASES, build
from aad_bench.papers import PAPERS
from tests.helpers import assert_close
from tests.risk.test_cli import aad

pytestmark = pytest.mark.filterwarnings("ignore:the intensity of hazard can go negative")
# The stated value and how far from it a run may be: for Monte Carlo, four standard errors.
VALUES = {
    "pde": (0.1070106, 2e-5),
    "credit": (0.0158293, 2e-6),
    "credit-market": (0.0158293, 2e-6),
    "lmm": (7.655, 0.5),
    "local-vol": (1.492, 0.04),
    "heston": (7.877, 0.12),
}
VALUES |= {
    "lsm": (0.107, 4e-3),
    "lsm-hedged": (0.107, 4e-3),
    "autocall": (87.65, 0.3),
    "lsm-tapeless": (0.107, 4e-3),
    "cva-forward": (13_709, 600),
    "cva-regression": (13_709, 900),
}


@pytest.fixture(autouse=True)
def one_turn(monkeypatch):
    monkeypatch.setattr(measure, "_ROUNDS", 1)
    monkeypatch.setattr("aad_bench.cli._pin", lambda threads: None)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_a_case_has_its_value_and_its_peers_agree(name):
    case = build(name, Scale())
    value, gradient = case.adjoint()
    assert case.price() == pytest.approx(value, rel=1e-12)
    if name in VALUES:
        assert value == pytest.approx(VALUES[name][0], abs=VALUES[name][1])
    # A sampled peer has its own random numbers.
    tolerance = 0.01 if name in ("pde", "book", "credit") else 0.1
    # DAL is an extra of its own, which is not built for every platform.
    for peer in (make() for library, make in case.peers.items() if library != "DAL" or importlib.util.find_spec("dal")):
        assert peer.price() == pytest.approx(value, rel=tolerance / 2)
        if peer.gradient:
            assert_close(peer.gradient()[1], gradient, tolerance)


def test_the_command_prints_the_documented_keys_and_plots_a_sweep(tmp_path):
    (row,) = json.loads(aad("bench", "credit", "--format", "json").stdout)
    assert {
        "case",
        "inputs",
        "threads",
        "value",
        "price_s",
        "adjoint_s",
        "bump_s",
        "compile_s",
        "peak_mb",
        "peers",
    } < set(row)
    assert row["max_error"] < 1e-6
    result = aad("bench", "pde", "--no-bump", "--sweep", "inputs", "--plot", tmp_path / "sweep.png")
    assert "841" in result.stdout
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert aad("bench", "nothing").exit_code == 2


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.slow
def test_a_paper_is_set_beside_ours(paper, monkeypatch):
    monkeypatch.setattr("aad_bench.papers.cva.TIMED_PATHS", (1000,))
    result = aad("reproduce", paper)
    assert result.exit_code == 0
    assert "printed" in result.stdout
    assert "differ" in result.stdout
