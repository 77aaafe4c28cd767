"""The `qhelm` command."""

import sys
from typing import Annotated

import typer

from qhelm import QhelmError, __version__

from . import _calibrate, _circuits, _compile, _demo, _files, _rb
from ._output import complain

app = typer.Typer(
    help="Control quantum processors, real and emulated, and keep their calibrations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(_demo.demo)
app.command()(_calibrate.calibrate)
app.command()(_circuits.run)
app.command()(_rb.rb)
app.command("transpile")(_circuits.transpile_file)
app.command("compile")(_compile.compile_file)
app.command()(_circuits.device)
app.command()(_files.new)
app.command()(_files.check)
app.command()(_files.show)
app.command()(_files.diff)
# A negative value must not be taken for an option.
app.command("set", context_settings={"ignore_unknown_options": True})(_files.set_values)
app.command()(_files.history)
app.command()(_files.restore)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"qhelm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run the command, printing an error without its traceback."""
    try:
        app(arguments, prog_name="qhelm")
    except (QhelmError, OSError) as error:
        complain(str(error))
        sys.exit(1)
