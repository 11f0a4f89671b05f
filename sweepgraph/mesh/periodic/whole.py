"""The periodic walls of a mesh that one process holds whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.errors import InputError, counted
from ...runtime.threads import Workers
from ..findings import Finding
from ..geometry.geometry import Geometry
from ..topology.elements import Elements
from .gluing import check_joined, join_periodic_tiles, unpaired_faces
from .motions import Motion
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
from .sectors import Sectors, sectors_of

UNGLUED = Finding(
    "unglued",
    1,
    "the file pairs periodic walls, which some solvers glue and others leave as boundary: say "
    "--periodic (periodic=True) or --no-periodic (periodic=False)",
)


def partners_in(
    elements: Elements, walls: Walls, periodic: Periodic, workers: Workers
) -> tuple[list[Partners], list[Finding]]:
    """Pair the faces of the periodic walls.

    Also report the walls that the file pairs, though they are no copies of each other.
    """
    if not periodic:
        return [], []
    geometry = walls.geometry
    slack = slack_of(geometry.points)
    pairings = asked_pairings(periodic, walls, slack, workers)
    found = []
    if periodic.as_listed:
        pairings += listed_pairings(elements.links, geometry, slack, workers)
        pairings += [Pairing(Motion(*motion, slack)) for motion in elements.motions]
        in_place = Motion(np.eye(3), np.zeros(3), slack)
        pairings += [
            Pairing(in_place, walls=names, is_in_place=True) for names in elements.touching_walls
        ]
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


def unglued_faults(
    elements: Elements, walls: Walls, asked: Periodic, workers: Workers
) -> list[Finding]:
    """Report the file's periodic walls that stay boundary, though the caller has not said so.

    Gmsh's pairs may be there only to mesh two walls alike, so any list of the caller's settles it.
    """
    if asked.as_listed is False:
        return []
    if elements.unread_periodic and not asked.is_spelt_out:
        message = (
            f"{elements.unread_periodic[0]}: name the walls, with --periodic-walls "
            "(periodic=[(one, other)]), or say --no-periodic (periodic=False)"
        )
        return [Finding("unglued", len(elements.unread_periodic), message)]
    is_settled = asked.as_listed or (asked.is_spelt_out and not elements.is_periodic)
    if is_settled or not elements.lists_periodic_walls:
        return []
    try:
        partners, unlike = partners_in(elements, walls, replace(asked, as_listed=True), workers)
    except InputError:  # the pairs are no rigid copies
        return [UNGLUED] if elements.is_periodic else []
    listed = [each for each in partners if not each.pairing.wording]
    if any(each.pairs.size for each in listed):
        return [UNGLUED]
    if not elements.is_periodic:
        return []
    own = [each for each in partners if each.pairing.wording]
    taken = np.concatenate([np.append(each.pairs, each.expected) for each in own])
    is_left = unlike or not all(np.isin(each.expected, taken).all() for each in listed)
    return [UNGLUED] if is_left else []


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
