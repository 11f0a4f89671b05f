"""The files of a mesh that is saved in pieces."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError, counted, naming, parsing
from ..base.files import read_text
from ..mesh.topology.elements import Elements
from ..runtime.threads import Workers
from .files import read_file
from .material_choice import narrow_tags, settle_materials


def pieces_of(path: Path) -> list[Path]:
    """Find the files of a mesh that is saved in pieces.

    `a.pvtu` lists its own. `a.msh` has `a_1.msh` and so on, and `a.e` has `a.e.4.0`.
    """
    if path.suffix.lower() == ".pvtu":
        from .vtu import piece_paths  # which loads a parser of XML

        with naming(path), parsing("a .pvtu file"):
            return piece_paths(read_text(path), path.parent)
    gmsh = re.escape(path.stem) + r"_(\d+)" + re.escape(path.suffix)
    exodus = re.escape(path.name)
    pattern = re.compile(rf"{gmsh}|{exodus}\.(\d+\.\d+)")
    with naming(path), parsing("in a folder that can be listed", "is not"):
        matches = filter(None, (pattern.fullmatch(file.name) for file in path.parent.iterdir()))
        numbered = [([*map(int, (m[1] or m[2]).split("."))], path.with_name(m[0])) for m in matches]
    return [file for _, file in sorted(numbered)]


def refuse_lone_pieces(path: Path) -> None:
    """Say so if a mesh is missing, but its pieces are there."""
    if os.path.exists(path) or path.suffix.lower() == ".pvtu" or not os.path.isdir(path.parent):
        return
    if pieces := pieces_of(path):
        raise InputError(
            f"{path} is there only as {counted(len(pieces), 'piece')}, such as {pieces[0].name}: "
            "read them with --mpi pieces, on a rank for each, or join them first"
        )


def chosen_pieces(path: Path, count: int) -> list[Path]:
    """Exodus pieces for several counts of ranks may lie side by side."""
    found = pieces_of(path)
    found = [file for file in found if file.name.startswith(f"{path.name}.{count}.")] or found
    if len(found) != count:
        raise InputError(
            f"{path} has {len(found):,} pieces for {count:,} ranks: run a rank for each. They are "
            f"named as {path.stem}_1{path.suffix} or {path.name}.{count}.0, or listed in a .pvtu"
        )
    return found


def read_numbered(path: Path, materials: Sequence[str], workers: Workers) -> Elements:
    """Read a piece, whose nodes must have global numbers if it has any cells."""
    with naming(path):
        found = read_file(path, workers)
        settle_materials(found, materials)
        if narrow_tags(found):
            raise InputError("tags past 32 bits are not supported in pieces: renumber them")
        numbers = found.node_numbers if found.global_nodes is None else found.global_nodes
        if numbers is None and any(len(block.cells) for block in found.blocks):
            raise InputError(
                "its nodes have no global ids: save them, as GlobalNodeIds or a node map"
            )
    return replace(
        found,
        findings=[each for each in found.findings if each.kind != "one_piece"],
        global_nodes=np.zeros(0, np.int64) if numbers is None else np.array(numbers, np.int64),
    )
