"""A mesh's cells as `make_mesh` and meshio take them, whole or as one rank's share."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, FloatArray, as_count, as_integers, distinct, offsets_of
from ..base.errors import InputError
from ..base.limits import MAX_PARTS
from ..runtime.threads import SERIAL
from .checked import CheckedMesh
from .contact.outlines import outlines_of
from .periodic.motions import Motion
from .periodic.pairings import Pairing, slack_of
from .periodic.partners import find_partners
from .reference.cells import POLYHEDRON
from .reference.node_orders import from_vtk
from .topology.connectivity import Cells


def named_block(cells: Cells) -> tuple[str, Any]:
    """Return the name and the nodes of cells that are of one type."""
    kind = cells.types[cells.kinds[0]]
    if kind == POLYHEDRON:
        assert cells.face_starts is not None
        starts = np.flatnonzero(cells.face_starts)
        faces = np.split(cells.nodes, starts[1:])
        bounds = np.searchsorted(starts, cells.offsets).tolist()
        return "polyhedron", [faces[begin:end] for begin, end in pairwise(bounds)]
    table = cells.nodes.reshape(len(cells), kind.size)
    if kind.order == 1:
        return kind.shape.name, table
    order = np.argsort(from_vtk(kind)) if kind.order == 2 else slice(None)
    return f"{kind.shape.name}{kind.size}", table[:, order]


def named_blocks(cells: Cells) -> list[tuple[str, Any]]:
    """Return a block for each run of one type, so that the cells keep their order."""
    bounds = np.flatnonzero(np.diff(cells.kinds.astype(np.int32), prepend=-1, append=-1)).tolist()
    return [named_block(cells.take(np.arange(begin, end))) for begin, end in pairwise(bounds)]


def as_meshio(mesh: CheckedMesh) -> Any:
    import meshio

    stand_ins = {1: "line", 2: "triangle", 3: "tetra"}
    blocks = []
    for name, nodes in named_blocks(mesh.topology.cells):
        block = meshio.CellBlock(stand_ins[mesh.dimension], [])  # meshio lacks some names
        block.type = name
        block.data = nodes
        blocks.append(block)
    ends = offsets_of(np.array([len(block.data) for block in blocks]))[1:-1]
    materials = np.split(mesh.labels.materials.copy(), ends)
    names = {
        name: np.array([tag, mesh.dimension]) for name, tag in mesh.labels.material_names.items()
    }
    return meshio.Mesh(
        mesh.points.copy(), blocks, cell_data={"material": materials}, field_data=names
    )


def share_of(mesh: CheckedMesh, parts: ArrayLike, rank: int) -> dict[str, Any]:
    """Return the arguments of `build_distributed` that give a rank its cells."""
    topology = mesh.topology
    ranks = as_integers(parts, "parts")
    if ranks.shape != (len(topology.cells),) or ranks.min() < 0:
        raise InputError(
            f"parts must have a rank from 0 up for each of {len(topology.cells):,} cells"
        )
    if topology.baffles is not None and len(topology.baffles):
        raise InputError("share does not support baffles, whose two sides the ranks would join")
    own = np.flatnonzero(ranks == as_count(rank, "rank", 0, MAX_PARTS))
    own = own[np.argsort(topology.cells.kinds[own], kind="stable")]
    cells = topology.cells.take(own)
    nodes = distinct(cells.nodes)
    renumbered = replace(cells, nodes=np.searchsorted(nodes, cells.nodes))

    boundary = mesh.boundary
    name_of = {tag: name for name, tag in boundary.names.items()}
    faces, tags = boundary.groups[ranks[boundary.cells[boundary.groups[:, 0]]] == rank].T
    rings = topology.sides.corner_lists(topology.faces.boundary[faces])
    corners = np.split(np.searchsorted(nodes, rings.nodes), rings.starts[1:])
    walls: dict[str | int, list[Array]] = {}
    for row in np.argsort(tags, kind="stable").tolist():
        walls.setdefault(name_of.get(tags[row], int(tags[row])), []).append(corners[row])

    share = {
        "points": mesh.points[nodes],
        "cells": named_blocks(renumbered),
        "cell_ids": own,
        "node_ids": topology.node_ids[nodes],
        "walls": walls,
        "wall_tags": dict(boundary.names),
        "materials": mesh.labels.materials[own],
        "material_names": dict(mesh.labels.material_names),
    }
    if motions := _motions_of(mesh):
        share["periodic"] = motions
    if mesh.reading.allowed:
        share["allow"] = sorted(mesh.reading.allowed)
    return share


def _motions_of(mesh: CheckedMesh) -> list[Any]:
    """Return the mesh's translations and rotations, as its points are now."""
    found: list[Any] = _translations_of(mesh)
    if sectors := mesh.sectors:
        middles = outlines_of(mesh.geometry, SERIAL).middles
        for wall in range(0, len(sectors.matrices), 2):
            matrix = sectors.matrices[wall]
            start, end = middles[sectors.faces[sectors.walls == wall]].mean(axis=0)
            origin = np.linalg.lstsq(np.eye(3) - matrix, end - matrix @ start, rcond=1e-9)[0]
            found.append({"rotation": matrix, "origin": origin})
    return found


def _translations_of(mesh: CheckedMesh) -> list[FloatArray]:
    """Ranks glue all that a translation pairs, so it must not pair faces that are boundary here."""
    topology = mesh.topology
    glued = topology.periodic_faces
    if not len(glued):
        return []
    refusal = "share does not support these periodic walls, which translations alone do not tell"
    plain = glued[~topology.faces.is_hanging[glued]]
    middles = []
    for sides in topology.faces.first_sides[plain], topology.faces.second_sides[plain]:
        rings = topology.sides.corner_lists(sides)
        middles.append(rings.reduce(np.add, mesh.points[rings.nodes]) / rings.counts[:, None])
    steps = middles[1] - middles[0]
    slack = slack_of(mesh.points)
    found = []
    while len(steps):
        found.append(steps[0])
        steps = steps[
            np.minimum(*(abs(steps - way * steps[0]).max(axis=1) for way in (1, -1))) > slack
        ]
    if not found or min(abs(shift).max() for shift in found) <= slack:
        raise InputError(refusal)
    pairings = [Pairing(Motion(np.eye(3), shift, slack)) for shift in found]
    families = np.full(len(mesh.points), -1, np.int32)
    partners = find_partners(mesh.geometry, pairings, mesh.boundary.tags[:, None], families, SERIAL)
    if any(each.pairs.size for each in partners):
        raise InputError(refusal)
    return found
