"""The examples' own meshes of trilinear hexahedra, as a solver might hold them."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

import sweepgraph as sg

Floats = NDArray[np.float64]
Arrays = tuple[Floats, NDArray[np.int64]]  # points, and each cell's eight corners

# A hexahedron's faces by local index, each wound outwards.
FACES = [[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]]
GAUSS = 0.5 - 12**-0.5, 0.5 + 12**-0.5


class Geometry:
    """Each face's 2×2 Gauss points, with their shares of its area vector."""

    def __init__(self, points: Floats, cells: NDArray[np.int64]) -> None:
        self.points, self.cells = points, cells
        a, b, c, d = points[cells[:, FACES]].transpose(2, 0, 1, 3)[:, :, :, None]
        u, v = np.reshape(np.meshgrid(GAUSS, GAUSS), (2, 4, 1))
        twist = a - b + c - d
        self.places = a + u * (b - a) + v * (d - a) + u * v * twist  # (cells, 6, 4, 3)
        self.areas = np.cross(b - a + v * twist, d - a + u * twist) / 4
        self.volumes = (self.places * self.areas).sum(axis=(1, 2, 3)) / 3

    @cached_property
    def mesh(self) -> sg.Mesh:
        return sg.make_mesh(self.points, {"hexahedron": self.cells})


def _cells(nodes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Join a 3D grid of node numbers into hexahedra."""
    low, high = slice(None, -1), slice(1, None)
    square = (low, low), (high, low), (high, high), (low, high)
    return np.stack([nodes[i, j, k].ravel() for k in (low, high) for i, j in square], axis=1)


def box(side: int) -> Arrays:
    """The unit cube."""
    grid = np.indices((side + 1,) * 3)
    return grid.reshape(3, -1).T / side, _cells(np.arange(grid[0].size).reshape(grid[0].shape))


def toroid(side: int) -> Arrays:
    """A ring whose square section makes a full turn, which warps its faces."""
    u, v, layer = np.indices((side + 1, side + 1, 6 * side))
    phi = 2 * np.pi * layer / (6 * side)
    section = 0.6 * (u / side - 0.5 + 1j * (0.5 - v / side)) * np.exp(1j * phi)
    radius = 1 + section.real
    points = np.stack([radius * np.cos(phi), radius * np.sin(phi), section.imag], axis=-1)
    nodes = np.arange(u.size).reshape(u.shape)
    return points.reshape(-1, 3), _cells(np.concatenate([nodes, nodes[..., :1]], axis=2))


def upwind_matrix(geometry: Geometry, direction: Floats, total: float) -> csr_array:
    """The whole system of one ordinate, for a direct solve to hold a sweep against."""
    mesh, outflow = geometry.mesh, np.maximum(geometry.areas @ direction, 0).sum(axis=2)
    ends = mesh.face_cells[:, ::-1].ravel(), mesh.face_cells.ravel()
    gain = csr_array((outflow[mesh.face_cells, mesh.face_local].ravel(), ends), (mesh.cells,) * 2)
    return csr_array(diags_array(total * geometry.volumes + outflow.sum(axis=1)) - gain)
