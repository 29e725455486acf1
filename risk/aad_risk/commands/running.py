"""Around every command: warnings, notices and errors go to standard error, with no traceback."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from aad_risk.commands.options import Files
from aad_risk.support.text import printable

if TYPE_CHECKING:
    from aad_models.remote import Client
    from aad_risk.analyses.report import Report

_CONNECT_SECONDS = 4


def tell(message: str) -> None:
    """Write to standard error."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def discard_output() -> None:
    """Drop what standard output could not take. Python would complain again when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def running() -> Iterator[None]:
    """Bad input exits with 2. The first compilation says why the command is slow."""
    from numba.core import event

    from aad_kernels.jit import CompilerDisabled
    from aad_models.errors import AadError

    class Notice(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                tell("aad: compiling kernels for this machine; later runs reuse them")
                self.told = True

        def on_end(self, _: object) -> None:
            pass

    try:
        with warnings.catch_warnings(), event.install_listener("numba:compile", Notice()):
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            yield
    except (AadError, CompilerDisabled) as error:
        tell(f"error: {error}")
        raise typer.Exit(2) from None
    except MemoryError:
        tell("error: there is not enough memory; split the work, or allow more memory")
        raise typer.Exit(2) from None
    except BrokenPipeError:
        # The reader has gone, as `head` does.
        discard_output()
        raise typer.Exit(141) from None


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """A function of the work done and the total, which draws a line on a terminal and nothing elsewhere."""

    def advance(done: int, total: int) -> None:
        if sys.stderr.isatty():
            print(f"\x1b[K{what}: {done:,} of {total:,}", end="\r", file=sys.stderr, flush=True)

    try:
        yield advance
    finally:
        if sys.stderr.isatty():
            print("\x1b[K", end="", file=sys.stderr, flush=True)


@contextmanager
def cluster(address: str | None) -> Iterator["Client | None"]:
    """A Dask client for a scheduler that has workers, or None for no address."""
    if address is None:
        yield None
        return
    from aad_models.errors import InputError
    from aad_models.remote import WORKER_SECONDS
    from aad_risk.support.extras import require

    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach the scheduler at {address} ({error}); check that it runs, and its address"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {address} has no workers; start some with: dask worker {address}"
            ) from None
        yield client


def deliver(report: "Report", files: Files) -> None:
    """Write the report, and exit with 1 if it lists failures."""
    from aad_risk.output.files import TEXT_FORMATS, save

    if files.out is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        TEXT_FORMATS[files.output_format or "table"](report.document(), sys.stdout)
        sys.stdout.flush()
    else:
        save(report.document(), files.out, files.output_format)
    if report.problems:
        tell(f"error: {len(report.problems):,} of the trades could not be valued; the report lists them")
        raise typer.Exit(1)
