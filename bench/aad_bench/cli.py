"""The commands that this package adds to `aad`."""

import json
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from aad_risk.commands.running import progress, running


class Format(StrEnum):
    table = "table"
    json = "json"


class Sweep(StrEnum):
    inputs = "inputs"
    size = "size"
    dates = "dates"
    threads = "threads"


def _pin(threads: int) -> None:
    """Keep to `threads` cores. JAX and BLAS size their pools on import, so this comes first."""
    if sys.platform == "linux":
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-threads:])


def _bench_commands(jobs: list[str] | None, output_format: Format, has_other_flags: bool) -> None:
    from aad_bench.commands.jobs import JOBS, show_timings, time_jobs
    from aad_models import checks
    from aad_models.errors import InputError

    if has_other_flags:
        raise InputError("--commands takes none of --no-bump, --peers, --sweep and --plot")
    for name in jobs or ():
        checks.choice("a job", name, JOBS)
    with progress("runs") as advance:
        timings = time_jobs(jobs or list(JOBS), advance)
    if output_format == Format.json:
        print(json.dumps(timings, indent=1))
    else:
        show_timings(timings)


def bench(
    cases: Annotated[list[str] | None, Argument(metavar="[CASE]...", help="By default, all of them.")] = None,
    threads: Annotated[int, Option(min=1, max=1024, metavar="N", help="Cores for us and for the peers.")] = 1,
    no_bump: Annotated[bool, Option("--no-bump", help="Leave out finite differences, which are slow.")] = False,
    peers: Annotated[bool, Option("--peers", help="Time JAX, QuantLib and DAL too.")] = False,
    sweep: Annotated[
        Sweep | None, Option(help="Repeat each case with up to ten times as many, or up to --threads.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="PATH", help="Draw the sweep to a .png or .svg file.")] = None,
    output_format: Annotated[Format, Option("--format")] = Format.table,
    commands: Annotated[
        bool, Option("--commands", help="Time whole commands, from files to a file. The cases are then their jobs.")
    ] = False,
) -> None:
    """Time prices and adjoints, beside bumping and other libraries."""
    _pin(threads)
    with running():
        if commands:
            _bench_commands(cases, output_format, no_bump or peers or bool(sweep) or bool(plot))
            return
        from aad_bench import sweeps
        from aad_bench.cases import CASES
        from aad_bench.measure import measure
        from aad_bench.tables import show_results
        from aad_models import checks
        from aad_models.errors import InputError
        from aad_risk.support.extras import require

        names = cases or list(CASES)
        for name in names:
            checks.choice("a case", name, CASES)
        if plot and not (sweep and plot.suffix.lower() in (".png", ".svg")):
            raise InputError("--plot needs --sweep, and a file that ends in .png or .svg")
        if plot:
            require("matplotlib.figure", "plots", "--plot")
        runs, results = (
            [(name, scale) for name in names for scale in sweeps.scales(sweep, threads)],
            list[dict[str, Any]](),
        )
        with progress("runs") as advance:
            for name, scale in runs:
                advance(len(results), len(runs))
                results.append(measure(name, scale, not no_bump, peers and not sweep))
        if plot and sweep:
            sweeps.plot_sweep(sweep, results, plot)
        if output_format == Format.json:
            print(json.dumps(results, indent=1))
        elif sweep:
            sweeps.show_sweep(sweep, results)
        else:
            show_results(results)


def reproduce(
    papers: Annotated[
        list[str] | None,
        Argument(metavar="[PAPER]...", help="credit-pde, hull-white, callable or cva; by default, all."),
    ] = None,
) -> None:
    """Print the papers' tables beside our values."""
    with running():
        import aad_bench.papers as sources
        from aad_models import checks

        for name in papers or ():
            checks.choice("a paper", name, sources.PAPERS)
        for name in papers or sources.PAPERS:
            sources.reproduce(name)
