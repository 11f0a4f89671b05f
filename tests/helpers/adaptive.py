"""Quadtrees and octrees, whose neighbours follow from whole numbers."""

import numpy as np

CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2) + np.repeat(
    [[0, 0, 0], [0, 0, 1]], 4, 0
)
KINDS = {2: "quad", 3: "hexahedron"}


def tree(dimension, seed, depth=3):
    """Return the boxes' low corners and sizes, split at random and without balancing."""
    rng, unit = np.random.default_rng(seed), 2**depth
    low = np.indices((3,) * dimension).reshape(dimension, -1).T * unit
    sizes = np.full_like(low, unit)
    for _ in range(depth):
        split = rng.random(len(low)) < 0.25
        sizes[split] //= 2
        children = low[split, None] + CORNERS[: 2**dimension, :dimension] * sizes[split, None]
        low = np.concatenate([low[~split], *children])
        sizes = np.concatenate([sizes[~split], np.repeat(sizes[split], 2**dimension, axis=0)])
    order = rng.permutation(len(low))
    return low[order], sizes[order]


def arrays(low, sizes):
    """Return points and cells for `make_mesh`."""
    dimension = low.shape[1]
    corners = low[:, None] + CORNERS[: 2**dimension, :dimension] * sizes[:, None]
    points, nodes = np.unique(corners.reshape(-1, dimension), axis=0, return_inverse=True)
    return points.astype(float), {KINDS[dimension]: nodes.reshape(len(low), -1)}


def faces(low, sizes):
    """Return the pairs of boxes that share more than an edge, and the normals out of the first."""
    shared = np.minimum((low + sizes)[:, None], low + sizes) - np.maximum(low[:, None], low)
    pairs = np.argwhere(np.triu((shared >= 0).all(axis=2) & ((shared == 0).sum(axis=2) == 1)))
    first, second = pairs.T
    normals = (shared[first, second] == 0) * np.sign(low[second] - low[first])
    return pairs, np.pad(normals, ((0, 0), (0, 3 - low.shape[1])))


def turned_mesh(dimension, seed, depth=3):
    """Return a tree's points and cells after a rotation, with its pairs and their normals."""
    boxes, turn = tree(dimension, seed, depth), np.eye(3)
    turn[:dimension, :dimension] = np.linalg.qr(
        np.random.default_rng(seed).normal(size=(dimension,) * 2)
    )[0]
    (points, cells), (pairs, normals) = arrays(*boxes), faces(*boxes)
    return points @ turn[:dimension, :dimension], cells, pairs, normals @ turn
