"""The `shoptwin` command: finds the subcommands, and turns bad input into exit status 2."""

import io
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from shoptwin import commands
from twin_state.model.errors import InputError


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"shoptwin {version('shoptwin')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A real-time digital twin for job shops: machine events in, a better plan out."""


def build_app(arguments: list[str]) -> typer.Typer:
    """Return the application, with only the named command loaded if there is one."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    names = [name for name in names if not name.startswith("_")]
    asked = [name for name in names if [name.replace("_", "-")] == arguments[:1]]
    for name in asked or names:
        app.command(name.replace("_", "-"))(import_module(f"{commands.__name__}.{name}").command)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A narrow code page must not stop a command.
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app(sys.argv[1:])(prog_name="shoptwin")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
