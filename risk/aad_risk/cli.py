"""The `aad` command."""

from importlib import metadata
from typing import Annotated

import typer

from aad_risk.commands.cva import cva
from aad_risk.commands.risk import explain, hedge, risk
from aad_risk.commands.warmup import warmup


def _version(asked: bool) -> None:
    if asked:
        print(f"aad-kernels {metadata.version('aad-kernels')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Prices of derivatives, and their sensitivity to every market quote."""


def application() -> typer.Typer:
    """The commands of this package, and those that other packages add through the entry points `aad.commands`."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in (risk, hedge, explain, cva, warmup):
        app.command()(command)
    for entry in metadata.entry_points(group="aad.commands"):
        app.command(entry.name)(entry.load())
    return app


def main() -> None:
    """Run the command line."""
    application()(prog_name="aad")
