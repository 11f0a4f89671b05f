"""The list of commands."""

from typing import Annotated

import typer

from sweepgraph import __version__

from .building import BuildCommand, build
from .config import config
from .graphs import compare, scc
from .meshes import check, mesh
from .partitioning import partition
from .schedules import export, info, plot, verify
from .warming import warm

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sweepgraph {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Sweep schedules for discrete-ordinates transport on curved unstructured meshes."""


app.command(cls=BuildCommand)(build)
for command in (mesh, check, partition, info, verify, export, plot, scc, compare, warm, config):
    app.command()(command)
