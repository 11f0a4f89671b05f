"""The periodic connections of a CGNS file."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, FloatArray
from ..mesh.topology.elements import Elements, Link
from .cgns_tree import Node, listed_points


class ZoneNodes(NamedTuple):
    """Where a zone's vertices are among those of all zones."""

    first: int
    size: int
    shape: tuple[int, ...] | None  # of a structured zone, with i last

    def numbers(self, indices: Array) -> Array:
        """`indices` has a row for each vertex, and counts from 1."""
        return self.first + np.ravel_multi_index(
            tuple(indices.T[::-1] - 1), self.shape or (self.size,)
        )


def add_connections(
    found: Elements, base: Node, zone: Node, zones: Mapping[str, ZoneNodes]
) -> None:
    """Pairs of vertices tell a motion to all their digits. Without them, `Periodic_t` does."""
    for connection, motion in _periodic_connections(zone):
        found.is_periodic = True
        donor = zones.get(connection.text.rpartition("/")[2])
        try:
            if donor and (pairs := _paired_indices(connection)):
                nodes = donor.numbers(pairs[1]), zones[zone.name].numbers(pairs[0])
                found.links.append(Link(np.stack(nodes, axis=1)))
            else:
                found.motions.append(_motion_of(motion, (base, zone)))
        except (KeyError, ValueError):  # the cells are of use without it
            found.unread_periodic.append(f"the periodic connection {connection.name} is damaged")


def _periodic_connections(zone: Node) -> Iterator[tuple[Node, Node]]:
    for holder in zone.children("ZoneGridConnectivity_t"):
        for label in ("GridConnectivity1to1_t", "GridConnectivity_t"):
            for connection in holder.children(label):
                for properties in connection.children("GridConnectivityProperty_t"):
                    yield from ((connection, each) for each in properties.children("Periodic_t"))


def _paired_indices(connection: Node) -> tuple[Array, Array] | None:
    """Return the indices of the vertices that it pairs, in its own zone and in the donor."""
    listed = listed_points(connection)
    if listed is None or connection.text_of("GridLocation", "Vertex") != "Vertex":
        return None
    own, is_range = listed
    if is_range:
        ends = own
        steps = (np.arange(min(a, b), max(a, b) + 1) for a, b in ends.T.tolist())
        own = np.stack([each.ravel() for each in np.meshgrid(*steps, indexing="ij")], axis=1)
        if donor := connection.child("PointRangeDonor"):
            start = donor.data.reshape(2, -1)[0]
            return own, start + (own - ends[0]) @ _index_matrix(connection, len(start))
    donor = connection.child("PointListDonor")
    is_one_to_one = connection.text_of("GridConnectivityType") == "Abutting1to1"
    if donor is None or is_range or not is_one_to_one:
        return None
    return own, donor.data.astype(np.int64).reshape(len(own), -1)


def _index_matrix(connection: Node, size: int) -> Array:
    """Entry i of `Transform` is the donor's index that index i runs along, with its sign."""
    node = connection.child("Transform")
    transform = node.data.ravel() if node else 1 + np.arange(size)
    return np.sign(transform)[:, None] * (np.abs(transform)[:, None] == 1 + np.arange(size))


def _motion_of(periodic: Node, holders: tuple[Node, ...]) -> tuple[FloatArray, FloatArray]:
    """The angles turn about x, y and z in turn. They are in radians unless the file has units."""
    from scipy.spatial.transform import Rotation

    def vector(name: str) -> FloatArray:
        values = periodic[name].data.astype(np.float64).ravel()
        return np.pad(values, (0, 3 - len(values)))

    angles = vector("RotationAngle")
    if periodic["RotationAngle"].data.size < 3:  # a plane turns about z
        angles = np.array([0, 0, angles.sum()])
    nearest_first = periodic["RotationAngle"], periodic, *holders[::-1]
    units = [each for holder in nearest_first for each in holder.children("DimensionalUnits_t")]
    in_degrees = bool(units) and b"Degree" in units[0].data.tobytes()
    matrix = Rotation.from_euler("xyz", angles, degrees=in_degrees).as_matrix()
    centre = vector("RotationCenter")
    return matrix, centre - matrix @ centre + vector("Translation")
