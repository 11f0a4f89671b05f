"""Holding moved points against the faces that were joined in the mesh as it was read."""

from functools import cached_property

import numpy as np

from ...base.arrays import Array, FloatArray
from ...base.errors import counted
from ...runtime.cuda.device import Resident, open_cuda
from ...runtime.threads import Workers
from ..findings import Finding
from ..geometry.cuda.moved import DeviceGeometry
from ..geometry.geometry import Geometry
from ..geometry.patches import area_vectors
from ..geometry.rounding import rounding_of
from ..reference.rules import sampling
from .ties import LEAST_SLACK, MOST_ROUNDING, ROUND_OFF, Ties, broken_ties, loose_faces, tie_faces

_ROUNDINGS = 12  # that add up in a tie: of four points, along three axes
_WHAT_BROKE = {
    "periodic": "the periodic walls are no longer shifted copies of each other at {}",
    "hanging": "fine faces no longer tile their coarse side at {}",
    "welded": "the cells that were joined have parted at {}",
}
_REMEDIES = {
    "periodic": "move both walls alike",
    "hanging": "keep each hanging node on its coarse side",
    "welded": "move nodes that are in one place alike",
}


class Joins:
    """The welded, periodic and hanging faces of a mesh. All its moved copies share this."""

    def __init__(self, as_read: Geometry) -> None:
        self._as_read = as_read
        self._resident: Resident[Ties] = Resident()

    @cached_property
    def _ties(self) -> Ties | None:
        """They are made at the first move, since most meshes never move."""
        faces = loose_faces(self._as_read.topology)
        return tie_faces(self._as_read, faces) if len(faces) else None

    @cached_property
    def has_several_bodies(self) -> bool:
        """Whether there are parts that share no face, and so may move into each other."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        topology = self._as_read.topology
        pairs = topology.faces.cells
        graph = coo_array((np.ones(len(pairs), bool), pairs.T), (len(topology.cells),) * 2)
        return bool(connected_components(graph, directed=False, return_labels=False) > 1)

    def faults(self, moved: Geometry, workers: Workers) -> list[Finding]:
        """Return a finding for each kind of join that these points break."""
        ties = self._ties
        if ties is None or self._hold_on_device(ties, moved):
            return []
        broken = np.unique(ties.faces[broken_ties(ties, moved.points, 0.0, workers)])
        if not len(broken):
            return []
        topology = moved.topology
        corners = moved.points[topology.sides.rings(topology.faces.shaping[broken])]
        rounding = _ROUNDINGS * min(rounding_of(moved.points), rounding_of(corners.reshape(-1, 3)))
        if rounding:
            broken = np.unique(ties.faces[broken_ties(ties, moved.points, rounding, workers)])
        is_hanging = topology.faces.is_hanging[broken]
        if is_hanging.any():
            untiled = _untiled(moved, ties, broken[is_hanging], rounding, workers)
            broken = np.union1d(broken[~is_hanging], untiled)
        return _findings(moved, broken)

    def _hold_on_device(self, ties: Ties, moved: Geometry) -> bool:
        """The points come down only if the host has a fault to look into."""
        if not isinstance(moved, DeviceGeometry):
            return False
        device = open_cuda()
        resident = self._resident.on(device, lambda: Ties(*map(device.put, ties)))
        count = len(ties.faces)
        any_broken = device.xp.zeros(1, np.int32)
        arguments = count, resident, moved.placed.points, ROUND_OFF, any_broken
        device.launch("mesh/moving/cuda/ties.cu:find_broken", count, *arguments)
        return not device.read(any_broken)[0]


def _untiled(
    moved: Geometry, ties: Ties, suspects: Array, rounding: float, workers: Workers
) -> Array:
    """Return the faces of those coarse sides that are no longer tiled.

    A hanging node may slide, which breaks its tie and does no harm. So the suspects are tied anew,
    to see that their nodes are still on the coarse side, and that they still cover it.
    """
    faces = moved.topology.faces
    hanging = faces.hanging
    hanging = hanging[np.isin(faces.other_sides(hanging), faces.other_sides(suspects))]
    coarse = faces.other_sides(hanging)
    slack = np.full(len(moved.topology.sides), LEAST_SLACK)
    np.maximum.at(slack, faces.other_sides(ties.faces), ties.slack)

    fresh = tie_faces(moved, hanging)
    fresh_sides = faces.other_sides(fresh.faces)
    fresh = fresh._replace(slack=slack[fresh_sides])
    spoilt = fresh_sides[broken_ties(fresh, moved.points, rounding, workers)]
    if not moved.is_surface:
        uncovered = _uncovered(moved, faces.shaping[hanging], coarse, slack, rounding)
        spoilt = np.append(spoilt, uncovered)
    return hanging[np.isin(coarse, spoilt)]


def _uncovered(
    moved: Geometry, fine: Array, coarse: Array, slack: FloatArray, rounding: float
) -> Array:
    """Return the coarse sides whose area vector is not cancelled by those of their fine sides."""
    sides, owner = np.unique(coarse, return_inverse=True)
    left = _outward_areas(moved, sides)
    np.add.at(left, owner, _outward_areas(moved, fine))
    corners = moved.points[moved.topology.sides.rings(sides)]
    widths = np.ptp(corners, axis=1).sum(axis=1)
    gaps = slack[sides] * widths + ROUND_OFF * np.abs(corners[:, 0]).sum(axis=1)
    gaps += np.minimum(rounding, MOST_ROUNDING * widths)
    rims = 1 if moved.planar else widths
    return sides[np.abs(left).max(axis=1) > gaps * rims]


def _outward_areas(geometry: Geometry, which: Array) -> FloatArray:
    assert geometry.signs is not None
    sides = geometry.topology.sides
    areas = np.empty((len(which), 3))
    for patch, at in sides.by_patch(which):
        basis = sampling(patch, patch.order + 1)
        samples = area_vectors(geometry.points, sides, which[at], basis, geometry.planar)
        areas[at] = samples.sum(axis=0).T
    return areas * geometry.signs[sides.cells[which], None]


def _findings(moved: Geometry, broken: Array) -> list[Finding]:
    topology = moved.topology
    kinds = np.where(topology.faces.is_hanging[broken], "hanging", "welded")
    kinds = np.where(np.isin(broken, topology.periodic_faces), "periodic", kinds)
    found = []
    for kind in np.unique(kinds).tolist():
        faces = broken[kinds == kind]
        first, second = topology.faces.cells[faces[0]]
        where = f"{counted(len(faces), 'face')} (first: between cells {first} and {second})"
        message = (
            f"after the move, {_WHAT_BROKE[kind].format(where)}, so flux is not conserved there: "
            f"{_REMEDIES[kind]}, or read the moved mesh anew"
        )
        found.append(Finding(f"broken_{kind}_faces", len(faces), message))
    return found
