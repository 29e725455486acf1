"""A real Dask cluster on loopback."""

import socket
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from distributed import Client, LocalCluster

from aad_models import AadError, MonteCarlo, Regression, greeks, remote
from aad_risk import cva, read_book
from tests.models.test_monte_carlo import CASES
from tests.models.test_regression import BERMUDAN, HULL_WHITE
from tests.risk.desk import FIXINGS, MARKET, TRADES, table, trades
from tests.risk.test_cli import aad


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": 50,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("command", ["risk --gamma", "cva"])
@pytest.mark.slow
def test_a_command_prints_the_same_bytes(client, command):
    arguments = *command.split(), MARKET, TRADES, "--fixings", FIXINGS, "--format", "json"
    assert aad(*arguments, "--scheduler", client.scheduler.address).stdout == aad(*arguments).stdout != ""


def test_paths_are_shared_out_to_the_bit(client):
    for model, product, method in [
        (*CASES["lmm"], MonteCarlo(5000)),
        (*CASES["basket"], MonteCarlo(2048, sobol=True)),
        (HULL_WHITE, BERMUDAN, Regression(1000)),
    ]:
        here, there = (greeks(model, product, replace(method, client=each)) for each in (None, client))
        assert (here.value, here.stderr) == (there.value, there.stderr)
        assert here.sensitivities.to_frame().equals(there.sensitivities.to_frame())
    here, there = (cva(MARKET, table(TRADES)[:2], FIXINGS, client=each) for each in (None, client))
    assert here.risk.equals(there.risk)
    assert here.exposure.equals(there.exposure)


@pytest.mark.slow
def test_a_worker_may_die_in_mid_run(client):
    bermudans = ({"type": "bermudan", "start": "1Y", "end": f"{5 + i % 10}Y"} for i in range(600))
    book = read_book(trades(*bermudans, *({"end": f"{1 + i % 29}Y"} for i in range(3000))), MARKET)
    finished, killed = threading.Event(), []

    def kill_a_busy_worker():
        while not killed and not finished.wait(0.01):
            for worker in [
                worker for worker, tasks in client.processing().items() if any("call" in str(task) for task in tasks)
            ][:1]:
                killed.append(worker)
                next(
                    n for n in client.cluster.workers.values() if n.worker_address == worker
                ).process.process._process.kill()

    (watcher := threading.Thread(target=kill_a_busy_worker)).start()
    try:
        report = book.risk(client=client)
    finally:
        finished.set()
        watcher.join()
    assert killed
    assert np.array_equal(report.per_bp, book.risk().per_bp)


def test_a_run_ends_when_all_its_workers_have_left(monkeypatch):
    monkeypatch.setattr(remote, "WORKER_SECONDS", 1.0)
    options = {
        "n_workers": 1,
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    cluster = LocalCluster(**options, threads_per_worker=1, silence_logs=50)
    with cluster, Client(cluster, set_as_default=False) as own:
        threading.Timer(0.3, cluster.scale, [0]).start()
        with pytest.raises(AadError, match="has had no workers for 1 seconds"):
            remote.mapped(time.sleep, [0.1] * 200, own)


def test_an_unreachable_scheduler_is_named():
    # Ours, and not listening.
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        result = aad(
            "risk",
            MARKET,
            TRADES,
            "--fixings",
            FIXINGS,
            "--scheduler",
            address := f"tcp://127.0.0.1:{reserved.getsockname()[1]}",
        )
    assert result.exit_code == 2
    assert f"cannot reach the scheduler at {address}" in result.stderr
