"""Cubes of hexahedra that touch, overlap or have other faults."""

import numpy as np
import periodic

SIDES = [[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]]


def cube(size):
    points, cells = periodic.grid(3, size)
    return points / size, np.array(cells["hexahedron"])


def two_cubes(size, other_size, shift=(1, 0, 0)):
    """They share no node. Also return the first's faces at x = 1, and the second's at its x = 0."""
    (points, cells), (more_points, more_cells) = cube(size), cube(other_size)
    walls = {
        "one": wall_at(points, cells, 0, 1),
        "other": wall_at(more_points, more_cells, 0, 0) + len(points),
    }
    both = np.vstack([points, more_points + shift])
    return both, np.vstack([cells, more_cells + len(points)]), walls


def wall_at(points, cells, axis, place):
    faces = cells[:, SIDES].reshape(-1, 4)
    return faces[np.isclose(points[faces, axis], place).all(axis=1)]


def faulty():
    """Return, by kind, the arguments of `make_mesh` for a mesh that has that fault."""
    points, cells = cube(3)
    folded = points.copy()
    folded[np.isclose(points[:, 0], 1 / 3), 0] = 2.5 / 3
    slid = points.copy()
    slid[np.isclose(points, [1, 1 / 3, 1 / 3]).all(axis=1), 1] += 0.01
    given = {
        "unmerged_nodes": two_cubes(2, 2)[:2],
        "hanging_nodes": two_cubes(2, 3)[:2],
        "overlapping_cells": two_cubes(3, 3, (0.53, 0.11, 0.07))[:2],
        "tangled_faces": (folded, cells),
        "missing_groups": (points, cells, {"walls": {"hot": [[0, 1, 2, 63]]}}),
        "unpaired_faces": (slid, cells, {"periodic": [[1, 0, 0]]}),
    }
    found = {
        kind: {"points": places, "cells": {"hexahedron": nodes}} | dict(*more)
        for kind, (places, nodes, *more) in given.items()
    }
    rim = np.exp(2j * np.pi * np.arange(8) / 8)
    lines = np.c_[np.arange(8), np.roll(np.arange(8), -1)]
    return found | {"curves_only": {"points": np.c_[rim.real, rim.imag], "cells": {"line": lines}}}
