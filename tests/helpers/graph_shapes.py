"""Directed graphs that are hard for one SCC algorithm or another, as sparse arrays."""

import numpy as np
from oracles import matrix


def _steps(size):
    return np.stack([np.arange(size - 1), np.arange(1, size)], axis=1)


def _cycles(size, length):
    vertices = np.arange(size // length * length)
    return np.stack([vertices, np.roll(vertices.reshape(-1, length), 1, axis=1).ravel()], axis=1)


def _spokes(size):
    spokes = np.stack([np.zeros(size - 1, int), np.arange(1, size)], axis=1)
    return np.concatenate([spokes[::2], spokes[::3, ::-1]])


SHAPES = {
    "path": _steps,
    "reversed path": lambda size: _steps(size)[:, ::-1],
    "ring": lambda size: _cycles(size, size),
    "small cycles": lambda size: _cycles(size, 3),
    "chain of cycles": lambda size: np.concatenate([_cycles(size, 4), _steps(size)[3::4]]),
    "star": _spokes,
    "no edges": lambda size: np.empty((0, 2), int),
}


def shape(name, size):
    return matrix(size, SHAPES[name](size))


def random_edges(seed, most=60):
    """Return a vertex count and edges, with self-loops, repeats and isolated vertices."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, most))
    sources = rng.integers(size, size=int(size * rng.uniform(0, 3)))
    reach = rng.choice([2, 4, size])  # short edges make many components
    targets = (sources + rng.integers(-reach, reach + 1, len(sources))) % size
    return size, rng.permutation(size)[np.stack([sources, targets], axis=1)]
