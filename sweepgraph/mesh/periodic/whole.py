"""The periodic walls of a mesh that one process holds whole."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError, counted
from ...base.threads import Workers
from ..boundary import boundary_of
from ..checks.faults import Finding
from ..geometry.geometry import Geometry
from ..sectors import Sectors, sectors_of
from ..topology.elements import Elements
from ..topology.motions import Motion
from .gluing import check_joined, join_periodic_tiles, unpaired_faces
from .pairings import (
    Pairing,
    Walls,
    asked_pairings,
    families_of,
    listed_pairings,
    marks_of,
    motion_of_walls,
    slack_of,
)
from .partners import Partners, find_partners
from .request import Periodic


def partners_in(
    elements: Elements, geometry: Geometry, kept: Array | None, periodic: Periodic, workers: Workers
) -> tuple[list[Partners], list[Finding]]:
    """Pair the faces of the periodic walls.

    Also report the walls that the file pairs, though they are no copies of each other.
    `kept` has each cell's number in the file, if repeats have been dropped.
    """
    if not periodic:
        return [], []
    walls = Walls(geometry, boundary_of(elements, geometry.topology, kept))
    slack = slack_of(geometry.points)
    pairings = asked_pairings(periodic, walls, slack, workers)
    found = []
    if periodic.as_listed:
        pairings += listed_pairings(elements.links, geometry, slack, workers)
        pairings += [Pairing(Motion(*motion, slack)) for motion in elements.motions]
        for names in elements.wall_pairs:
            try:
                pairings.append(Pairing(motion_of_walls(names, walls, slack, workers), walls=names))
            except InputError as error:
                found.append(Finding("unpaired_faces", 1, f"{error}, so no flux passes there"))
    ids = geometry.topology.node_ids
    pairs = np.concatenate([np.empty((0, 2), int), *(link.pairs for link in elements.links)])
    families = families_of(ids[pairs], len(ids))[ids]
    marks = marks_of(walls, pairings)
    return find_partners(geometry, pairings, marks, families, workers), found


def finish_walls(
    geometry: Geometry, partners: Sequence[Partners], workers: Workers
) -> tuple[Geometry, Sectors | None, list[Finding]]:
    """Join the tiles, list the sector's faces, and report what is left without a partner."""
    geometry, has_joined = join_periodic_tiles(geometry, partners, workers)
    check_joined(partners, has_joined)
    topology = geometry.topology
    boundary = topology.faces.boundary
    turned = [each for each in partners if each.pairs.size and each.pairing.motion.turns]
    sectors = sectors_of(
        [each.pairing.motion.matrix for each in turned],
        [np.searchsorted(boundary, each.pairs) for each in turned],
    )
    found = []
    if len(unpaired := boundary[unpaired_faces(geometry, partners, workers)]):
        message = (
            f"{counted(len(unpaired), 'face')} of periodic walls found no partner (first: at cell "
            f"{topology.sides.cells[unpaired[0]]}), and no flux passes there: mesh both walls alike"
        )
        found.append(Finding("unpaired_faces", len(unpaired), message))
    elif not (len(topology.glued) or sectors):
        message = "the paired nodes make no periodic face: name the walls, with --periodic-walls"
        found.append(Finding("unpaired_faces", 0, message))
    return geometry, sectors, found
