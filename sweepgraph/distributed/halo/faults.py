"""The checks of a serial build, on a mesh that is spread over ranks. All ranks judge alike."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError, counted
from ...mesh.checked import CheckedMesh
from ...mesh.checks.accounting import missing_findings
from ...mesh.checks.faults import first_copies, has_doubles
from ...mesh.checks.overlaps import box_of, find_lookouts, find_overlaps, joined_skins, skin_of
from ...mesh.checks.seams import Seams, contact_findings
from ...mesh.checks.sources import curve_faults, surface_faults
from ...mesh.findings import Finding
from ...mesh.topology.elements import Elements
from ...mesh.topology.topology import Topology
from ...runtime.threads import Workers
from ..comm.collectives import Comm
from .halo_faces import HaloFaces

_NO_SIDES = np.empty((0, 2), np.int64)  # a side is named by its cell's id and its index there


def refuse_repeats(topology: Topology, cell_ids: Array) -> None:
    """Refuse two cells with the same corners. A rank cannot drop one, as a serial build can."""
    if not has_doubles(topology):
        return
    repeats = np.delete(cell_ids, first_copies(topology.cells, topology.node_ids))
    if len(repeats):
        raise InputError(f"cell {repeats[0]} is a repeated cell: give each once, on one rank")


def first_of_each_kind(comm: Comm, own: list[Finding]) -> list[Finding]:
    """Pool the ranks' faults. The lowest rank that has a kind speaks for the others."""
    by_kind = defaultdict(list)
    for rank, theirs in enumerate(comm.allgather_objects([each for each in own if each.is_fault])):
        for finding in theirs:
            by_kind[finding.kind].append((rank, finding))
    pooled = []
    for found in by_kind.values():
        rank, first = found[0]
        others = len({each for each, _ in found}) - 1
        who = f"rank {rank}" + (f" and {counted(others, 'other')}" if others else "")
        pooled.append(replace(first, message=f"{who}: {first.message}"))
    return pooled


def source_faults(comm: Comm, elements: Elements | None, mesh: CheckedMesh | None) -> list[Finding]:
    """Report what the ranks were given, and the mesh lacks. Both are None without cells."""
    if not (elements and mesh):
        return first_of_each_kind(comm, [])
    # A group of unknown size may be wholly on other ranks.
    sized = (group for group in elements.declared.groups.items() if group[1] is not None)
    own = replace(elements, declared=replace(elements.declared, groups=dict(sized)))
    lost = missing_findings(own, len(mesh.topology.cells), mesh.topology, mesh.boundary)
    return first_of_each_kind(comm, elements.findings + lost)


def dimension_faults(
    comm: Comm, elements: Elements | None, mesh: CheckedMesh | None, has_glued: bool
) -> list[Finding]:
    """Report cells that are only the walls or the edges of their model."""
    own = None
    if elements and mesh:
        is_open = has_glued or len(mesh.boundary.cells) > 0
        own = mesh.dimension, len(mesh.topology.cells), elements.model_dimension, is_open
    dimensions, cells, models, are_open = zip(*filter(None, comm.allgather_objects(own)))
    if dimensions[0] == 2:
        return surface_faults(sum(cells), 3 if 3 in models else models[0], not any(are_open))
    if dimensions[0] == 1:
        nodes = mesh.points[mesh.topology.cells.nodes] if mesh else np.empty((0, 3))
        return curve_faults(sum(cells), nodes, comm.allgather_objects)
    return []


def boundary_faults(comm: Comm, faces: HaloFaces | None, workers: Workers) -> list[Finding]:
    """Report the seams, the overlaps, and the periodic faces that have no partner."""
    own = faces.seams() if faces else Seams(_NO_SIDES, _NO_SIDES, _NO_SIDES, _NO_SIDES)
    buried, slivers = _overlaps(comm, faces, workers)
    own = own._replace(
        touching=np.concatenate([own.touching, slivers]),
        buried=np.concatenate([own.buried, buried]),
        meant=_NO_SIDES,
    )
    by_kind = zip(*comm.allgather_objects(own))
    seams = Seams(*(np.unique(np.concatenate(sides), axis=0)[:, 0] for sides in by_kind))
    found = contact_findings(seams)
    if count := len(seams.unmerged):
        message = (
            f"unmerged nodes left {counted(count // 2, 'face')} between touching cells as boundary "
            f"(first: at cell {seams.unmerged[0]}): give each node the same id on every rank, or "
            "put the two sides in different walls"
        )
        found.insert(0, Finding("unmerged_nodes", count, message))
    if count := comm.sum(faces.unpaired() if faces else 0):
        message = (
            f"{counted(count, 'face')} of periodic walls found no partner, and no flux passes "
            "there: mesh both walls alike"
        )
        found.append(Finding("unpaired_faces", count, message))
    return found


def _overlaps(comm: Comm, faces: HaloFaces | None, workers: Workers) -> tuple[Array, Array]:
    """Return, on rank 0, the sides that are inside a body, and those that close a sliver.

    A ray may end on any rank, so rank 0 is sent the boundary's faces, if any can see another.
    """
    outlines = faces.outlines if faces and faces.geometry.signs is not None else None
    boxes = comm.allgather(box_of(outlines) if outlines else np.empty((0, 3)))
    has_lookouts = False
    if faces and outlines:
        chosen = np.flatnonzero(faces.is_open & outlines.extended)
        box = np.array([boxes[::2].min(axis=0), boxes[1::2].max(axis=0)])
        is_lookout = find_lookouts(outlines, chosen, box)
        has_lookouts = bool(is_lookout.any())
    if not comm.sum(has_lookouts):
        return _NO_SIDES, _NO_SIDES
    parcel = None
    if faces and outlines:
        geometry = faces.halo.geometry
        skin = skin_of(geometry, outlines, chosen, is_lookout, faces.halo.walls)
        parcel = skin, faces.named(chosen), geometry.planar
    arrived = comm.alltoall_objects([parcel, *[None] * (comm.size - 1)])
    if comm.rank:
        return _NO_SIDES, _NO_SIDES
    skins, sides, are_planar = zip(*filter(None, arrived))
    buried, slivers = find_overlaps(joined_skins(skins), are_planar[0], workers)
    named = np.concatenate(sides)
    return named[buried], named[slivers]
