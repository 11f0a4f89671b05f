"""The right answers, from NumPy and SciPy alone."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components


def matrix(size, edges):
    return csr_array((np.ones(len(edges)), tuple(np.reshape(edges, (-1, 2)).T)), (size, size))


def edges_of(face_cells, flow):
    return np.concatenate([face_cells[flow & 1 > 0], face_cells[flow & 2 > 0, ::-1]])


def by_smallest(labels):
    """Name each component by its smallest member."""
    _, first, index = np.unique(labels, return_index=True, return_inverse=True)
    return first[index]


def components(graph, connection="strong"):
    canonical = csr_array(graph).astype(float)
    canonical.sum_duplicates()
    return by_smallest(connected_components(canonical, connection=connection)[1])


def longest_paths(dag):
    levels, alive = np.zeros(dag.shape[0], int), np.ones(dag.shape[0])
    while (alive := (alive @ dag > 0) * 1.0).any():
        levels += alive > 0
    return levels


def schedule(cells, face_cells, flow):
    """Return the datasets of one ordinate."""
    edges = edges_of(face_cells, flow)
    found = np.unique(components(matrix(cells, edges)), return_inverse=True)[1]
    between, count = found[edges], found.max() + 1
    between = between[between[:, 0] != between[:, 1]]
    levels = longest_paths(matrix(count, between))
    number = np.argsort(np.argsort(levels, kind="stable"))
    labels, dag = number[found], matrix(count, number[between])
    arrays = {
        "labels": labels,
        "order": np.argsort(labels, kind="stable"),
        "component_offsets": np.r_[0, np.bincount(labels).cumsum()],
        "level_offsets": np.r_[0, np.bincount(levels).cumsum()],
        "dag_offsets": dag.indptr,
        "dag_targets": dag.indices,
    }
    return {"face_flow": flow} | {name: a.astype(np.int32) for name, a in arrays.items()}


def schedules(cells, face_cells, flows):
    each = (schedule(cells, face_cells, flow) for flow in flows)
    return {f"{k}/{name}": a for k, arrays in enumerate(each) for name, a in arrays.items()}


def flow(normals, directions, tolerance=1e-10):
    """`normals` is (faces, samples, 3)."""
    dots = normals / np.linalg.norm(normals, axis=2, keepdims=True) @ directions.T
    return ((dots > tolerance).any(axis=1) + 2 * (dots < -tolerance).any(axis=1)).T.astype(np.uint8)


def tet_faces(points, tets):
    """Return the interior faces' cells, and their (faces, 1, 3) normals out of the first."""
    corners = np.sort(tets[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]].reshape(-1, 3))
    order = np.lexsort(corners.T)
    shared = np.flatnonzero((corners[order[1:]] == corners[order[:-1]]).all(axis=1))
    sides = np.stack([order[shared], order[shared + 1]], axis=1)
    sides = sides[np.lexsort((sides // 4).T[::-1])]
    a, b, c = points[corners[sides[:, 0]]].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals *= np.sign(((a - points[tets.ravel()[sides[:, 0]]]) * normals).sum(axis=1))[:, None]
    return (sides // 4).astype(np.int32), normals[:, None]
