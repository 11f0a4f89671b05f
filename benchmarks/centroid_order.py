"""Count the passes that a solver needs if it orders its cells by Ω·centroid, as some codes do."""

import sys

import numpy as np
from common import HERE, print_table, tetrahedra
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, diags_array, tril

import sweepgraph as sg

sys.path.insert(0, str(HERE.parent / "examples"))
from voronoi_box import periodic_box

TOLERANCE = 1e-8  # of the residual, as a share of the source


def passes(matrix: csr_array, source: NDArray, order: NDArray) -> int:
    """Count the passes of Gauss–Seidel in this order."""
    ordered = matrix[order][:, order]
    one_pass = sg.sweep_operator(tril(ordered, format="csr"))
    residual = source[order]
    count = 0
    while np.linalg.norm(residual) > TOLERANCE * np.linalg.norm(source):
        residual = residual - ordered @ (one_pass @ residual)
        count += 1
    return count


def row(name: str, pairs: NDArray, areas: NDArray, volumes: NDArray, centres: NDArray) -> list:
    """The equations are Ω·∇ψ + ψ = 1 in a vacuum, by upwind finite volumes."""
    cells = len(volumes)
    counts = []
    for sweep in sg.build(sg.make_faces(pairs, areas, cells=cells), "spiral:8"):
        crossing = areas @ sweep.direction
        upwind, downwind = np.where(crossing > 0, pairs.T, pairs.T[::-1])
        inflow = coo_array((abs(crossing), (downwind, upwind)), shape=(cells, cells))
        # At a wall only one of these is the whole of what passes through a cell.
        passing = np.maximum(inflow.sum(axis=0), inflow.sum(axis=1))
        matrix = (diags_array(volumes + passing) - inflow).tocsr()
        orders = sweep.order, np.argsort(centres @ sweep.direction)
        counts.append([passes(matrix, volumes, order) for order in orders])
    return [name, cells, *np.median(counts, axis=0)]


def main() -> None:
    mesh = sg.read_mesh(tetrahedra("tet-100k.msh", 0.0755))
    box = periodic_box(np.random.default_rng(0).random((10_000, 3)))
    inner = (np.delete(rows, box.wrapping, axis=0) for rows in (box.face_cells, box.areas))
    rows = [
        row("tetrahedra", mesh.face_cells, mesh.face_areas, mesh.volumes, mesh.centroids),
        row("Voronoi cells, by their sites", *inner, box.volumes, box.sites),
    ]
    print_table(["Mesh", "Cells", "Passes in our order", "By Ω·centroid"], rows)


if __name__ == "__main__":
    main()
