"""Rechecking stored faces and flow against their mesh, in plain NumPy.

It takes from the build only definitions: the cells as read, the tables of cell types, where a
face rule samples, and which faces hang.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, BoolArray, FloatArray, UInt8Array
from ..base.errors import InputError
from ..flow.face_list import GivenFaces
from ..mesh.boundary import Boundary
from ..mesh.checked import CheckedMesh
from ..mesh.reference.rules import FaceRule, face_rule
from ..ordinates.ordinates import bundles_of
from ..runtime.cuda.device import to_host
from ..runtime.progress import stage
from ..runtime.threads import Workers
from ..schedule.header import Header
from ..schedule.walls.axis import ON_AXIS
from ..store.sweeps import Sweeps, store_of
from .reference_graphs import packed
from .reference_normals import OwnSamples, ReferenceNormals, side_groups
from .verify_faces import SideNumbers, faces_agree
from .verify_ordinates import wall_problems
from .views import name_of, raise_first

_MARGIN = 1e-11  # two ways of computing a dot product may fall on either side of the tolerance
_MOST_GAP = 0.25  # of a face's area. Partners may be off by a twentieth at each of four edges.
_ORDINATES = 64


class _FaceSet(NamedTuple):
    """Faces whose flow is rechecked together."""

    dataset: str
    places: Array  # of these faces in that dataset
    sides: Array  # (faces, 1 or 2): those that give their normals
    senses: Array | None = None  # -1 where such a normal points into the first cell


def verify_flow(sweeps: Sweeps, mesh: CheckedMesh, workers: Workers) -> None:
    """Raise an InputError unless the stored faces and flow are those of the mesh."""
    faces = mesh.topology.faces
    if sweeps.face_local is None or sweeps.boundary is None:
        raise InputError(f"{name_of(sweeps)}: damaged: it lacks its faces' local indices")
    groups = list(side_groups(mesh.topology.cells))
    numbers = SideNumbers(groups, sweeps.cells)
    pairs, boundary = stored = numbers.stored(sweeps.face_cells, sweeps.face_local, sweeps.boundary)
    if not faces_agree(groups, numbers, mesh, stored, workers):
        raise InputError(f"{name_of(sweeps)}: its faces are not those of the mesh")
    senses = np.sign(faces.senses[faces.hanging])
    fine, coarse = np.where(senses < 0, pairs[faces.hanging, ::-1].T, pairs[faces.hanging].T)
    if len(fine) and not _tile(ReferenceNormals(mesh, groups, FaceRule("gauss", 9)), fine, coarse):
        raise InputError(f"{name_of(sweeps)}: its hanging faces do not tile the coarse ones")
    normals = ReferenceNormals(mesh, groups, face_rule(sweeps.provenance.get("face_rule")))
    conforming = np.flatnonzero(~faces.is_hanging)
    raise_first(sweeps, _open_cells(sweeps, mesh, normals, conforming, pairs))
    if not _labels_agree(sweeps, sweeps.boundary, mesh):
        raise InputError(f"{name_of(sweeps)}: its ids, materials or tags are not those of the mesh")

    raise_first(sweeps, wall_problems(sweeps, lambda faces: normals.areas(boundary[faces])))
    for chosen in (
        _FaceSet("face_flow", conforming, pairs.take(conforming, axis=0)),
        _FaceSet("face_flow", faces.hanging, fine[:, None], senses),
        _FaceSet("boundary_flow", np.arange(len(boundary)), boundary[:, None]),
    ):
        _recheck_all(sweeps, normals, chosen, workers)


def _open_cells(
    header: Header, mesh: CheckedMesh, normals: ReferenceNormals, faces: Array, pairs: Array
) -> Iterator[str]:
    """A cell closes only if each of its faces is, to the cell beyond, the same area reversed.

    Sides that share their nodes are so by construction, which leaves the glued and the welded.
    """
    is_broken = any(each.kind.startswith("broken_") for each in mesh.findings)
    if is_broken or (mesh.geometry.is_surface and mesh.dimension == 2):
        return
    if not mesh.reading.weld:
        glued = header.periodic_faces
        faces = faces[:0] if glued is None else np.intersect1d(faces, glued)
    own, other = (normals.areas(sides) for sides in pairs[faces].T)
    sizes = np.maximum(np.linalg.norm(own, axis=1), np.linalg.norm(other, axis=1))
    gaps = np.linalg.norm(own + other, axis=1)
    for face in faces[gaps > _MOST_GAP * sizes + 1e-9 * sizes.max(initial=0)]:
        first, second = header.face_cells[face]
        yield f"cell {second} does not close: its side of face {face} is unlike cell {first}'s"


def verify_own_flow(sweeps: Sweeps, given: GivenFaces, workers: Workers) -> None:
    """Raise an InputError unless the stored faces and flow are those that a solver has listed."""
    stored, boundary = sweeps.boundary, given.boundary
    both = [
        (sweeps.cells, given.adjacency.cells),
        (sweeps.face_cells, given.adjacency.face_cells),
        (sweeps.periodic_faces, given.periodic_faces),
        (stored and stored.cells, boundary and boundary.cells),
        (stored and stored.tags, boundary and boundary.tags),
    ]
    if not all(np.array_equal(np.asarray(one), np.asarray(other)) for one, other in both):
        raise InputError(f"{name_of(sweeps)} was not built from these faces")
    for dataset, normals in (
        ("face_flow", given.normals),
        ("boundary_flow", given.boundary_normals),
    ):
        if normals is not None:
            faces = np.arange(len(normals))
            samples = OwnSamples(to_host(normals.samples))
            _recheck_all(sweeps, samples, _FaceSet(dataset, faces, faces[:, None]), workers)
    if given.boundary_normals is not None:
        areas = to_host(given.boundary_normals.samples).sum(axis=0).T
        raise_first(sweeps, wall_problems(sweeps, lambda faces: areas[faces]))


def _recheck_all(
    sweeps: Sweeps, normals: ReferenceNormals | OwnSamples, chosen: _FaceSet, workers: Workers
) -> None:
    if not len(chosen.places):
        return
    for first in range(0, len(sweeps), _ORDINATES):
        stage(f"rechecking {chosen.dataset}: {first:,} of {len(sweeps):,} ordinates")
        ordinates = range(first, min(first + _ORDINATES, len(sweeps)))
        _recheck(sweeps, normals, chosen, ordinates, workers)


def _recheck(
    sweeps: Sweeps,
    normals: ReferenceNormals | OwnSamples,
    chosen: _FaceSet,
    ordinates: range,
    workers: Workers,
) -> None:
    flow = np.array([store_of(sweeps).flow(k, chosen.dataset) for k in ordinates])
    bundles = bundles_of(sweeps)[ordinates]
    tolerance = sweeps.provenance["tolerance"]

    def mistakes(faces: Array) -> Array:
        units = normals.units(chosen.sides.take(faces, axis=0))
        if chosen.senses is not None:
            units = units * chosen.senses[faces, None, None]
        most = np.full((len(bundles), len(faces)), -np.inf)
        least = -most
        for directions, sample in product(bundles.swapaxes(0, 1), units.swapaxes(0, 1)):
            dots = directions @ sample.T
            np.maximum(most, dots, out=most)
            np.minimum(least, dots, out=least)
        sees_more = normals.rule.name == "exact" and units.shape[1] > 1  # than these samples
        places = chosen.places.take(faces)
        wrong = _disagree(most, least, flow.take(places, axis=1), tolerance, sees_more)
        rows, columns = np.nonzero(wrong)
        return np.stack([places[columns], rows], axis=1)

    for found in workers.stream(mistakes, normals.alike(chosen.sides)):
        if len(found):
            face, row = min(found.tolist())
            raise InputError(
                f"{name_of(sweeps)}: /sweeps/{ordinates[row]}: {chosen.dataset} of face {face} "
                "is not that of the mesh"
            )


def _tile(normals: ReferenceNormals, fine: Array, coarse: Array) -> bool:
    distinct, index = np.unique(coarse, return_inverse=True)
    left = normals.areas(distinct)
    sizes = np.linalg.norm(left, axis=1)
    np.add.at(left, index, normals.areas(fine))
    return not (np.linalg.norm(left, axis=1) > 0.05 * sizes).any()


def _labels_agree(header: Header, boundary: Boundary, mesh: CheckedMesh) -> bool:
    """Only what both have is compared: a mesh in memory has no file's numbers, for one."""
    labels = mesh.labels
    rotations = header.rotations
    sectors = mesh.sectors
    both: list[tuple[Array | None, Array | None]] = [
        (header.cell_ids, labels.cell_ids),
        (header.face_ids, labels.face_ids),
        (header.materials, labels.materials),
        (header.periodic_faces, mesh.periodic_faces),
        (boundary.tags, mesh.boundary.tags),
        (boundary.face_ids, mesh.boundary.face_ids),
    ]
    if header.materials is not None:  # a file without them has no groups either
        both.append((boundary.groups, mesh.boundary.groups))
    if header.curvilinear:
        both.append((header.curvilinear.axis_faces, _on_axis(mesh, boundary)))
    if rotations and sectors:
        both += [(rotations.faces, sectors.faces), (rotations.walls, sectors.walls)]
    same = all(one is None or other is None or np.array_equal(one, other) for one, other in both)
    return same and (rotations is None) == (sectors is None)


def _on_axis(mesh: CheckedMesh, boundary: Boundary) -> Array:
    cells = mesh.topology.cells
    slack = ON_AXIS * np.ptp(mesh.points[cells.nodes], axis=0).max()
    sides = [
        packed(group.cells, group.local)[mesh.points[group.nodes, 0].max(axis=1) <= slack]
        for group in side_groups(cells)
    ]
    return np.flatnonzero(np.isin(packed(boundary.cells, boundary.local), np.concatenate(sides)))


def _disagree(
    most: FloatArray, least: FloatArray, flow: UInt8Array, tolerance: float, sees_more: bool
) -> BoolArray:
    """Hold a flow against the extremes of Ω·n, which are NaN where a face's side is unknown."""
    wrong = np.zeros(flow.shape, bool)
    for bit, cosines in ((1, most), (2, -least)):
        wrong |= (cosines > tolerance + _MARGIN) & (flow & bit == 0)
        if not sees_more:
            wrong |= (cosines < tolerance - _MARGIN) & (flow & bit > 0)
    return wrong
