"""Periodic walls, on a mesh that is spread over ranks.

Each rank is sent the cells whose loose sides lie near an image of its own. It then pairs them in
its halo, as a serial build does on the whole mesh.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Int32Array, distinct, find
from ...base.errors import InputError
from ...mesh.periodic.motions import find_motions
from ...mesh.periodic.pairings import (
    Pairing,
    Walls,
    asked_pairings,
    families_of,
    marks_of,
    slack_of,
    wall_names,
)
from ...mesh.periodic.request import Periodic
from ...mesh.topology.elements import Elements, Link
from ...runtime.threads import Workers
from ..comm.collectives import Comm

_NONE = np.empty(0, np.int32)


class Periodicity(NamedTuple):
    """The pairings, which are the same on all ranks, and what they need of a rank's own cells."""

    pairings: list[Pairing]
    marks: Int32Array  # by unmatched side
    families: Int32Array  # by node


def periodicity_of(
    comm: Comm, periodic: Periodic, elements: Elements | None, walls: Walls | None, workers: Workers
) -> Periodicity:
    """`elements` and `walls` are None on a rank that has no cells."""
    points = walls.geometry.points if walls else np.empty((0, 3))
    pairings = []
    families = np.full(len(points), -1, np.int32)
    if periodic:
        slack = slack_of(points, comm.allgather_objects)
        pairings = asked_pairings(periodic, walls, slack, workers, comm.allgather_objects)
        if periodic.as_listed:
            listed, families = _as_listed(comm, elements, slack)
            pairings += listed
    no_marks = _NONE.reshape(0, 1 + len(wall_names(pairings)))
    return Periodicity(pairings, marks_of(walls, pairings) if walls else no_marks, families)


def _as_listed(
    comm: Comm, elements: Elements | None, slack: float
) -> tuple[list[Pairing], Int32Array]:
    """Return the pairings that the pieces' pairs of nodes tell, and the own nodes' families."""
    own = [pairs for pairs in elements.global_links if len(pairs)] if elements else []
    listing = comm.max(comm.rank if own else -1)  # Gmsh lists all the pairs in every piece
    by_link = comm.allgather_objects(own if comm.rank == listing else [])[listing]
    if not by_link:
        raise InputError(
            "cannot be glued: the pieces list no periodic faces. Name the walls, with "
            "--periodic-walls"
        )
    node_ids = np.empty(0, np.int64)
    points = np.empty((0, 3))
    if elements and elements.global_nodes is not None:
        node_ids = elements.global_nodes.astype(np.int64)
        points = np.asarray(elements.points, np.float64)
    is_listed = np.isin(node_ids, distinct(*by_link))
    known, first = np.unique(comm.allgather(node_ids[is_listed]), return_index=True)
    known_points = comm.allgather(points[is_listed])[first]
    rows = (find(known, pairs) for pairs in by_link)
    links = [Link(pairs[(pairs >= 0).all(axis=1)]) for pairs in rows]
    motions = find_motions(links, known_points, slack)
    of_known = families_of(np.concatenate([link.pairs for link in links]), len(known))
    families = np.full(len(node_ids), -1, np.int32)
    families[is_listed] = of_known[np.searchsorted(known, node_ids[is_listed])]
    return [Pairing(motion, is_of_nodes=True) for motion, _ in motions], families
