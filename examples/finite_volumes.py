"""Upwind finite volumes for Ω·∇ψ, as the rows of blocks that `sweep_system` takes.

The same code serves a whole mesh and a rank, whose ghosts are further columns.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

import sweepgraph as sg

Measured = sg.Mesh | sg.LocalSweeps  # whichever has the areas of the faces


def currents(sweeps: sg.Sweeps | sg.LocalSweeps, ordinate: int, areas: NDArray) -> NDArray:
    """Return the mean of Ω·A over an ordinate, along the areas and against them."""
    moments = sweeps.moments[:, None] if sweeps.pixels is None else sweeps.pixel_moments
    crossing = moments[ordinate] @ areas.T / sweeps.weights[ordinate]
    return np.array([crossing.clip(0).sum(axis=0), (-crossing).clip(0).sum(axis=0)])


def streaming(mesh: Measured, sweeps: sg.Sweeps | sg.LocalSweeps) -> Iterator[dict[int, coo_array]]:
    """Yield each ordinate's blocks: its own, and one for each ordinate that a mirror sends it."""
    cells = sweeps.cells
    shape = cells, cells + len(getattr(sweeps, "ghost_ids", ()))
    upwind = sweeps.face_cells.T.ravel()
    downwind = sweeps.face_cells.T[::-1].ravel()
    outer = sweeps.boundary.cells
    mirrors = sweeps.reflections

    def block(values: NDArray, rows: NDArray, columns: NDArray) -> coo_array:
        is_kept = (rows < cells) & (values != 0)
        return coo_array((values[is_kept], (rows[is_kept], columns[is_kept])), shape)

    for ordinate in range(len(sweeps)):
        passing = currents(sweeps, ordinate, mesh.face_areas).ravel()
        leaving, entering = currents(sweeps, ordinate, mesh.boundary_areas)
        values = np.r_[passing, -passing, leaving]
        row = {
            ordinate: block(values, np.r_[upwind, downwind, outer], np.r_[upwind, upwind, outer])
        }
        for mirror, image in enumerate(mirrors.images[:, ordinate] if mirrors else ()):
            faces = mirrors.faces[mirrors.walls == mirror]
            row[image] = row.get(image, 0) + block(-entering[faces], outer[faces], outer[faces])
        yield row
