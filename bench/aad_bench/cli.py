"""The commands that this package adds to `aad`."""

import json
import os
from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Option

from aad_risk.commands.running import progress, running


class Format(StrEnum):
    table = "table"
    json = "json"


def _pin(threads: int) -> None:
    """Keep to `threads` cores. JAX and BLAS size their pools on import, so this comes first."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-threads:])


def bench(
    cases: Annotated[list[str] | None, Argument(metavar="[CASE]...", help="By default, all of them.")] = None,
    threads: Annotated[int, Option(min=1, max=1024, metavar="N", help="Cores for us and for the peers.")] = 1,
    no_bump: Annotated[bool, Option("--no-bump", help="Leave out finite differences, which are slow.")] = False,
    peers: Annotated[bool, Option("--peers", help="Time JAX and QuantLib too.")] = False,
    output_format: Annotated[Format, Option("--format")] = Format.table,
) -> None:
    """Time prices and adjoints, beside bumping and other libraries."""
    _pin(threads)
    with running():
        from aad_bench.case import Scale
        from aad_bench.cases import CASES
        from aad_bench.measure import measure
        from aad_bench.tables import show_results
        from aad_models import checks

        names = cases or list(CASES)
        for name in names:
            checks.choice("a case", name, CASES)
        results: list[dict[str, Any]] = []
        with progress("cases") as advance:
            for name in names:
                advance(len(results), len(names))
                results.append(measure(name, Scale(threads), not no_bump, peers))
        if output_format == Format.json:
            print(json.dumps(results, indent=1))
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
