"""The `ppsfp` program: a module per command, each with a function `command`."""

from __future__ import annotations

import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

import decomp
from decomp.pricing import PricerError
from instances import InputError

__all__ = ["main"]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ppsfp {decomp.__version__}")
        raise typer.Exit


def _program(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Plan and schedule a bulk port."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 on success, 1 on a failed check or no plan, 2 on bad input, 130 on Ctrl-C."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_program)
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    for name in [name for name in names if name in arguments[:1]] or names:
        app.command(name)(import_module(f"decomp.cli.{name.replace('-', '_')}").command)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the console cannot show must not lose a result
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(arguments, prog_name="ppsfp")
    except (InputError, PricerError) as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    sys.exit(0)
