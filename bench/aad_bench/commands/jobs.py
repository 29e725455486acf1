"""The jobs, and their time in units of `aad risk` on one swap, which is measured in the same run."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

from aad_bench.commands.files import write_fixings, write_market, write_trades
from aad_bench.tables import figure, show
from aad_models.errors import AadError

UNIT = "one-swap"
_ROUNDS = 3

# Only the process itself knows its peak: the figure that its parent is given starts from the parent's own.
_REPORT_PEAK = """
import atexit, pathlib, re
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else ""))
"""
_AAD = "import aad_risk.cli; aad_risk.cli.main()"
# What no command can do without.
_FLOOR = "import QuantLib, numpy as np; from aad_kernels.rates.legs import par_rates; par_rates(*np.ones((3, 1)))"


class Job(NamedTuple):
    """A `command` on `size` trades of a `kind`, spread over some `credits`, that writes a file with this `suffix`.

    With a `smile`, its market has a whole cube of swaption volatilities.
    """

    kind: str
    size: int
    command: str = "risk"
    credits: int = 1
    suffix: str = "csv"
    mixed_terms: bool = False
    smile: bool = False


JOBS = {
    UNIT: Job("swap", 1),
    "swaps": Job("swap", 100_000),
    "mixed-swaps": Job("swap", 100_000, mixed_terms=True),
    "million-swaps": Job("swap", 1_000_000, suffix="parquet"),
    "bermudans": Job("bermudan", 1_000),
    "swaptions": Job("swaption", 10_000),
    "smile": Job("swaption", 10_000, smile=True),
    "small-cva": Job("swap", 20, "cva --paths 8192"),
    "large-cva": Job("swap", 1_000, "cva --paths 10000"),
    "gamma": Job("cds", 1_000, "risk --gamma", credits=100),
}


class Timing(TypedDict):
    """A job's shortest time, that time in units, and its largest resident memory where the system tells it."""

    job: str
    trades: int
    seconds: float
    units: float
    peak_mb: float | None


def _arguments(job: Job, folder: Path) -> list[str]:
    """Write a job's files, and return the command that runs it."""
    folder.mkdir()
    market, trades, fixings = (folder / f"{name}.csv" for name in ("market", "trades", "fixings"))
    write_market(market, job.credits, job.smile)
    write_trades(trades, job.kind, job.size, job.credits, job.mixed_terms)
    write_fixings(fixings)
    files = [market, trades, "--fixings", fixings, "--out", folder / f"out.{job.suffix}"]
    return [_REPORT_PEAK + _AAD, *job.command.split(), *map(str, files)]


def _run(name: str, arguments: Sequence[str]) -> tuple[float, float | None]:
    """The seconds and the megabytes of one run."""
    start = time.perf_counter()
    process = subprocess.run([sys.executable, "-c", *arguments], capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if process.returncode:
        raise AadError(f"the job {name} failed: {process.stderr.strip()[-300:]}")
    return seconds, 1024e-6 * int(process.stdout) if process.stdout.strip() else None


def time_jobs(names: Sequence[str], advance: Callable[[int, int], None], rounds: int = _ROUNDS) -> list[Timing]:
    """The best of some rounds in which the jobs take turns, so the run that compiles does not count."""
    with tempfile.TemporaryDirectory() as folder:
        commands = {"floor": [_REPORT_PEAK + _FLOOR]}
        commands |= {name: _arguments(JOBS[name], Path(folder) / name) for name in dict.fromkeys([UNIT, *names])}
        runs: dict[str, list[tuple[float, float | None]]] = {name: [] for name in commands}
        for done, name in enumerate(rounds * list(commands)):
            advance(done, rounds * len(commands))
            runs[name].append(_run(name, commands[name]))
    best = {name: min(own, key=lambda run: run[0]) for name, own in runs.items()}
    return [
        Timing(
            job=name,
            trades=JOBS[name].size if name in JOBS else 0,
            seconds=seconds,
            units=seconds / best[UNIT][0],
            peak_mb=peak,
        )
        for name, (seconds, peak) in best.items()
    ]


def show_timings(timings: Sequence[Timing]) -> None:
    """Print them as a table."""
    rows = (
        [row["job"], f"{row['trades']:,}", figure(row["seconds"]), figure(row["units"]), figure(row["peak_mb"])]
        for row in timings
    )
    show(
        "Whole commands; the floor loads numba, QuantLib and one kernel",
        ["job", "trades", "s", "units", "peak MB"],
        rows,
    )
