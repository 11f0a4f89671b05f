"""`sweepgraph config`."""

import shlex
from typing import Annotated

from typer import Option

import sweepgraph as sg

from .console import say


def config(
    cmake_dir: Annotated[
        bool, Option("--cmake-dir", help="The folder of the CMake package, for sweepgraph_DIR.")
    ] = False,
    cflags: Annotated[bool, Option("--cflags", help="The flags of the C compiler.")] = False,
    c_source: Annotated[
        bool, Option("--c-source", help="The C file to compile with your program.")
    ] = False,
    fortran_source: Annotated[
        bool, Option("--fortran-source", help="The Fortran module's file.")
    ] = False,
    libs: Annotated[bool, Option("--libs", help="The flags of the linker.")] = False,
) -> None:
    """Print how to compile a C or Fortran program with sweepgraph."""
    from sweepgraph.embedding import config

    words = []
    if cflags:
        words += config.compile_flags()
    if fortran_source:
        words.append(str(config.FORTRAN_SOURCE))
    if c_source:
        words.append(str(config.C_SOURCE))
    if libs:
        words += config.link_flags()
    if cmake_dir == bool(words):
        raise sg.InputError(
            "give either --cmake-dir, or any of --cflags, --c-source, --fortran-source and --libs"
        )
    say(str(config.cmake_folder()) if cmake_dir else shlex.join(words))
