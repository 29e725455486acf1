"""Compiled kernels across processes: saved, refreshed, or done without."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import aad_kernels
from aad_models import Bermudan, HullWhite, Pde, Swap, ZeroCurve, greeks

RUN = """
import numpy as np
from aad_kernels.maths.normal import normal_density
normal_density(np.ones(1), y := np.empty(1))
print(round(y[0], 6), sum(normal_density.stats.cache_misses.values()))
"""


@pytest.fixture
def installed(tmp_path):
    """A copy of the kernels, and a function that runs one in a new process."""
    package = shutil.copytree(
        Path(aad_kernels.__file__).parent, tmp_path / "aad_kernels", ignore=shutil.ignore_patterns("__pycache__")
    )

    def run(**variables):
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
        return subprocess.run(
            [sys.executable, "-c", RUN], cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )

    return package, run


def test_a_second_run_compiles_nothing_and_an_edited_helper_is_taken(installed):
    package, run = installed
    assert [run().stdout, run().stdout] == ["0.241971 1\n", "0.241971 0\n"]
    helper = package / "maths/elementary.py"
    helper.write_text(helper.read_text().replace("return mantissa *", "return 2.0 * mantissa *"))
    assert run().stdout == "0.483941 1\n"


def test_with_nowhere_to_write_it_runs_and_warns_once(installed):
    package, run = installed
    # A file where each cache folder would go stops even a superuser.
    for folder in {source.parent for source in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    result = run(HOME=str(package / "__pycache__"), XDG_CACHE_HOME=str(package / "__pycache__"))
    assert result.stdout == "0.241971 1\n"
    assert result.stderr.count("set NUMBA_CACHE_DIR") == 1


PRODUCT = Bermudan(Swap.regular(1, 6, 0.03))


def gradient(nodes):
    return (
        greeks(HullWhite(ZeroCurve.flat(0.03), 0.03, 0.01), PRODUCT, Pde(nodes=nodes, steps=nodes))
        .sensitivities.to_vector()
        .tolist()
    )


def test_threads_give_the_same_numbers():
    sizes = [51, 101] * 20
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(gradient, sizes)) == list(map(gradient, sizes))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_forked_worker_gives_the_same_numbers():
    code = "import multiprocessing as m; from tests.kernels.test_cache import gradient as g; "
    code += "here = g(51); print(m.get_context('fork').Pool(1).map(g, [51]) == [here])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2], text=True) == "True\n"
