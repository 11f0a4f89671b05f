"""The examples' own meshes of trilinear hexahedra, as a solver might hold them."""

import numpy as np
from numpy.typing import NDArray

Arrays = tuple[NDArray[np.float64], NDArray[np.int64]]  # points, and each cell's eight corners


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
