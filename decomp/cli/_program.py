"""The commands as one Typer program, and the errors that end it."""

import errno
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

import decomp
from decomp.cli import _process
from decomp.errors import PluginError
from instances import InputError
from instances.io.files import reason_for


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ppsfp {decomp.__version__}")
        raise typer.Exit


def _program(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Plan and schedule a bulk port."""


def run(arguments: list[str]) -> int:
    """Run the command that the arguments name, and return the exit code unless the command exits by itself."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_program)
    names = [
        module.name.replace("_", "-")
        for module in pkgutil.iter_modules([str(Path(__file__).parent)])
        if module.name[0] != "_"
    ]
    for name in [name for name in names if name in arguments[:1]] or names:
        app.command(name)(import_module(f"decomp.cli.{name.replace('-', '_')}").command)
    try:
        _process.loaded()
        app(arguments, prog_name="ppsfp")
    except KeyboardInterrupt:
        return 130
    except InputError as error:
        return _fail(error, 2)
    except PluginError as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EFBIG):
            raise
        _process.drop_output()
        return _fail(f"{error.filename or 'the output'} cannot be written: {reason_for(error)}", 2)
    return 0


def _fail(cause: object, code: int) -> int:
    typer.echo(f"error: {cause}", err=True)
    return code
