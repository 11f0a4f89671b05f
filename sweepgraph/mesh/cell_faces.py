"""Each cell's faces, as a finite-volume solver goes through them."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Int32Array, frozen, offsets_of
from ..base.errors import InputError
from .boundary import Boundary


class CellFaces(NamedTuple):
    """All faces of each cell, interior and boundary.

    Cell c has the entries from ``offsets[c]`` up to ``offsets[c + 1]``, by local index. A side with
    hanging faces has an entry for each.

    Attributes
    ----------
    offsets : ndarray of int32, shape (cells + 1,)
        Where each cell's entries start.
    faces : ndarray of int32
        Each entry's face. The boundary faces are numbered after the interior ones, so this indexes
        ``np.vstack([mesh.face_areas, mesh.boundary_areas])``.
    neighbours : ndarray of int32
        The cell on its other side, or -1 on the boundary.
    signs : ndarray of int32
        1 if the face's normal points out of the cell, and -1 if it points in.

    Examples
    --------
    >>> mesh = sg.make_mesh([[0], [1], [2]], {"line": [[0, 1], [1, 2]]})
    >>> offsets, faces, neighbours, signs = mesh.cell_faces()
    >>> faces.tolist(), neighbours.tolist(), signs.tolist()
    ([1, 0, 0, 2], [-1, 1, 0, -1], [1, 1, -1, 1])
    """

    offsets: Int32Array
    faces: Int32Array
    neighbours: Int32Array
    signs: Int32Array


def list_cell_faces(
    cells: int, face_cells: Int32Array, face_local: Int32Array | None, boundary: Boundary | None
) -> CellFaces:
    """A rank's ghosts, which are numbered from `cells` on, get no entries."""
    if face_local is None or boundary is None:
        raise InputError("cell_faces needs a mesh, and a solver's own faces have no local indices")
    owners = np.append(face_cells, boundary.cells)
    local = np.append(face_local, boundary.local)
    ends = np.argsort(owners.astype(np.int64) << 32 | local, kind="stable")
    ends = ends[: np.count_nonzero(owners < cells)]
    is_interior = ends < face_cells.size
    beyond = np.append(face_cells[:, ::-1], np.full_like(boundary.cells, -1))
    arrays = (
        offsets_of(np.bincount(owners, minlength=cells)[:cells]),
        np.where(is_interior, ends >> 1, ends - len(face_cells)),
        beyond[ends],
        np.where(is_interior & (ends & 1 > 0), -1, 1),
    )
    return CellFaces(*(frozen(array.astype(np.int32)) for array in arrays))
