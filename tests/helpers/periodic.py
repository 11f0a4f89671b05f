"""Small periodic meshes, written as Gmsh 2.2."""

from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import adaptive
import numpy as np

import sweepgraph as sg
from sweepgraph.mesh.mesh import unwrap

_GMSH_TYPES = {"line": 1, "triangle": 2, "quad": 3, "tetra": 4, "hexahedron": 5}


def write_gmsh(points, cells, pairings, markers=()):
    """Each pairing is a list of pairs of nodes, and each marker a tag and the nodes of a face."""
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    elements = [(_GMSH_TYPES[kind], 1, nodes) for kind, table in cells.items() for nodes in table]
    elements += [(len(nodes) - 1, tag, nodes) for tag, nodes in markers]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(points)]
    lines += [f"{i} {x!r} {y!r} {z!r}" for i, (x, y, z) in enumerate(points.tolist(), 1)]
    lines += ["$EndNodes", "$Elements", len(elements)]
    for number, (kind, tag, nodes) in enumerate(elements, 1):
        lines.append(f"{number} {kind} 2 {tag} {tag} " + " ".join(str(n + 1) for n in nodes))
    lines += ["$EndElements", "$Periodic", len(pairings)]
    for pairs in pairings:
        lines += ["1 2 1", len(pairs), *(f"{a + 1} {b + 1}" for a, b in pairs)]
    Path("periodic.msh").write_text("".join(f"{line}\n" for line in [*lines, "$EndPeriodic"]))
    return "periodic.msh"


def opposite_nodes(points, axis):
    """Pair the nodes of a box's two walls that are straight across from each other."""
    row_of = {tuple(point): row for row, point in enumerate(points.tolist())}
    width = np.eye(points.shape[1])[axis] * np.ptp(points[:, axis])
    images = [row_of.get(tuple(point)) for point in (points + width).tolist()]
    return [(image, row) for row, image in enumerate(images) if image is not None]


def grid(dimension, size):
    """Return the points and cells of a box of unit cells."""
    low = np.indices((size,) * dimension).reshape(dimension, -1).T
    return adaptive.arrays(low, np.ones_like(low))


def lattice(points, cells, axes=(0,)):
    return write_gmsh(points, cells, [opposite_nodes(points, axis) for axis in axes])


def bent(points, degrees):
    """Bend a box round the z axis, so that y becomes the angle."""
    radius = 1 + points[:, 0] / np.ptp(points[:, 0])
    angle = np.radians(degrees) * points[:, 1] / np.ptp(points[:, 1])
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2:]])


def sector(points, cells, degrees=60):
    return write_gmsh(bent(points, degrees), cells, [opposite_nodes(points, 1)])


class Case(NamedTuple):
    """A random mesh whose walls have the tags 1 to 6, from xmin to zmax."""

    points: np.ndarray
    cells: dict
    walls: dict
    pairings: list  # for a file
    motions: list
    wall_pairs: list

    def file(self):
        markers = [(tag, nodes) for tag, faces in self.walls.items() for nodes in faces]
        return write_gmsh(self.points, self.cells, self.pairings, markers)


def _simplices(points, cells):
    """Cut each box along its diagonal, in the same way."""
    (boxes,) = cells.values()
    dimension = points.shape[1]
    node_at = {tuple(point): node for node, point in enumerate(points.tolist())}
    steps = np.eye(dimension)
    paths = [
        np.cumsum([0 * steps[0], *steps[list(axes)]], axis=0)
        for axes in permutations(range(dimension))
    ]
    corners = points[boxes].min(axis=1)[:, None, None] + np.array(paths)
    nodes = [node_at[tuple(point)] for point in corners.reshape(-1, dimension).tolist()]
    return {"tetra" if dimension == 3 else "triangle": np.reshape(nodes, (-1, dimension + 1))}


def random_case(seed):
    """Its y is periodic, by a shift or a turn. Its z may be too. The periodic walls are warped."""
    rng = np.random.default_rng(seed)
    dimension, size = 2 + seed % 2, rng.integers(2, 5)
    points, cells = grid(dimension, size)
    ((kind, table),) = (_simplices(points, cells) if rng.integers(2) else cells).items()
    numbers = rng.permutation(len(points))
    points, cells = points[np.argsort(numbers)], {kind: rng.permutation(numbers[table])}
    topology = unwrap(sg.make_mesh(points, cells)).topology
    rings = topology.sides.rings(topology.faces.boundary)
    walls = {
        1 + 2 * axis + end: rings[(points[rings, axis] == end * size).all(axis=1)]
        for axis in range(dimension)
        for end in (0, 1)
    }
    axes = [1, 2] if dimension == 3 and rng.integers(2) else [1]
    pairings = [opposite_nodes(points, axis) for axis in axes]
    noise = rng.uniform(-0.1, 0.1, points.shape)
    for pairs in pairings:
        images, originals = np.transpose(pairs)
        noise[images] = noise[originals]
    points = points + noise
    motions = [size * np.eye(3)[axis] for axis in axes]
    if seed // 2 % 2:
        degrees = rng.choice([30, 60, 90]) if size > 2 else 30
        radii, angles = size + points[:, 0], np.radians(degrees) * points[:, 1] / size
        points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), points[:, 2:]])
        motions[0] = {"axis": [0, 0, 1], "degrees": degrees}
    wall_pairs = [(str(1 + 2 * axis), str(2 + 2 * axis)) for axis in axes]
    return Case(points, cells, walls, pairings, motions, wall_pairs)


def own_faces(mesh):
    """Return the arguments of `make_faces` that say all that a mesh does."""
    return {
        "face_cells": mesh.face_cells,
        "normals": mesh.face_areas,
        "cells": mesh.cells,
        "boundary_cells": mesh.boundary.cells,
        "boundary_normals": mesh.boundary_areas,
        "boundary_tags": mesh.boundary.tags,
        "periodic": mesh.periodic_faces,
        "centroids": mesh.centroids,
    }
