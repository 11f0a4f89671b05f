"""A point source in a periodic box of Voronoi cells: `python voronoi_box.py`.

The solver gives sweepgraph its own faces, and turns its ordinates at random at every step, as
astrophysics codes do. Nothing can leave the box, so all that the source emits is absorbed.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import Voronoi
from scipy.spatial.transform import Rotation

import sweepgraph as sg

ABSORPTION = 4.0  # κ, in a box whose edges are 1


class Box(NamedTuple):
    """The cells around some sites, with each face once."""

    sites: NDArray
    volumes: NDArray
    face_cells: NDArray
    areas: NDArray  # vectors, from the first cell to the second
    wrapping: NDArray  # the faces whose second cell is on the box's other side

    def faces(self) -> sg.FaceList:
        return sg.make_faces(
            self.face_cells,
            self.areas,
            cells=len(self.sites),
            periodic=self.wrapping,
            centroids=self.sites,
        )


def periodic_box(sites: NDArray) -> Box:
    """Surround the box with as much of its copies as can touch its cells."""
    count = len(sites)
    shifts = np.array(sorted(product((-1, 0, 1), repeat=3), key=any))
    copies = (sites + shifts[:, None]).reshape(-1, 3)
    margin = 4 / count ** (1 / 3)
    kept = np.flatnonzero((np.abs(copies - 0.5) < 0.5 + margin).all(axis=1))
    diagram = Voronoi(copies[kept])
    ends = np.sort(kept[diagram.ridge_points], axis=1)

    # A face that wraps around is found from both its cells, and the lower one keeps it.
    first, second = ends.T
    is_loop = first == second % count
    is_forward = shifts[second // count] @ [9, 3, 1] > 0
    ridges = np.flatnonzero((first < second % count) | (is_loop & is_forward))
    first, second = ends[ridges].T
    steps = copies[second] - copies[first]
    distances = np.linalg.norm(steps, axis=1)
    sizes = polygon_areas(diagram.vertices, [diagram.ridge_vertices[ridge] for ridge in ridges])
    face_cells = np.stack([first, second % count], axis=1)
    pyramids = sizes * distances / 6  # from a face to either site
    return Box(
        sites=sites,
        volumes=np.bincount(face_cells.ravel(), pyramids.repeat(2)),
        face_cells=face_cells,
        areas=steps * (sizes / distances)[:, None],
        wrapping=np.flatnonzero(second >= count),
    )


def polygon_areas(points: NDArray, rings: list[list[int]]) -> NDArray:
    sizes = np.array([len(ring) for ring in rings])
    starts = np.cumsum(sizes) - sizes
    corners = points[np.concatenate(rings)]
    arms = corners - corners[starts.repeat(sizes)]
    # Each ring's first arm is zero, so nothing is added between two rings.
    triangles = np.cross(arms, np.roll(arms, -1, axis=0))
    return np.linalg.norm(np.add.reduceat(triangles, starts), axis=1) / 2


def intensity(box: Box, sweep: sg.Sweep, emitted: NDArray) -> NDArray:
    """Sweep the open box, and feed what left it back in until that settles."""
    count = len(box.sites)
    currents = box.areas @ sweep.direction
    upwind, downwind = np.where(currents > 0, box.face_cells.T, box.face_cells.T[::-1])
    carried = np.abs(currents)
    lost = ABSORPTION * box.volumes + np.bincount(upwind, carried, count)
    is_lagged = np.isin(np.arange(len(carried)), sweep.acyclic.lagged_faces)

    def inflow(chosen: NDArray) -> csr_array:
        return csr_array((carried[chosen], (downwind[chosen], upwind[chosen])), (count, count))

    diagonal = csr_array((lost, (np.arange(count), np.arange(count))))
    operator = sg.sweep_operator(diagonal - inflow(~is_lagged), sweep.acyclic)
    wrapped = inflow(is_lagged)
    found = operator @ emitted
    change = np.inf
    while change > 1e-12 * found.max():
        before = found
        found = operator @ (emitted + wrapped @ before)
        change = np.abs(found - before).max()
    return found


def absorbed_power(box: Box, faces: sg.FaceList, turn: Rotation) -> NDArray:
    """Return what each cell absorbs of a source of power 1 in the first."""
    ordinates = sg.quadrature("healpix:1", rotation=turn, normalize="1")
    emitted = np.zeros(len(box.sites))
    emitted[0] = 1
    sweeps = sg.build(faces, ordinates, lag_periodic=True, dag=False)
    mean = sum(sweep.weight * intensity(box, sweep, emitted) for sweep in sweeps)
    return ABSORPTION * box.volumes * mean


def main() -> None:
    random = np.random.default_rng(0)
    box = periodic_box(random.random((2_000, 3)))
    faces = box.faces()
    for step in range(3):
        power = absorbed_power(box, faces, Rotation.random(None, random))
        print(f"step {step}: {power.sum():.10f} is absorbed, {power[0]:.3f} in the source's cell")


if __name__ == "__main__":
    main()
