"""What a set of sweeps has in common."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any

from ..base.arrays import (
    FloatArray,
    Int32Array,
    Int64Array,
)
from ..mesh.boundary import Boundary, walls_by_kind
from ..mesh.checked import CheckedMesh
from ..ordinates.degree import figures_of_ordinates
from ..runtime.comparing import Comparable
from .walls.axis import Curvilinear
from .walls.coupling import Reflections, Rotations


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Header(Comparable):
    """The mesh and the ordinates of a build.

    Attributes
    ----------
    cells : int
        The number of cells.
    dimension : int
        3 for a volume mesh, 2 for a planar or surface mesh, and 1 for a slab.
    directions : ndarray of float64, shape (ordinates, 3)
        The unit direction of each ordinate.
    weights : ndarray of float64, shape (ordinates,)
        Their quadrature weights.
    moments : ndarray of float64, shape (ordinates, 3)
        The integral of Ω over each control angle. For other sets, direction times weight.
    pixels : ndarray of float64, shape (ordinates, pixels, 3), or None
        If each ordinate is a bundle: its unit directions.
    pixel_moments : ndarray of float64, shape (ordinates, pixels, 3), or None
        The integral of Ω over each pixel.
    face_cells : ndarray of int32, shape (faces, 2)
        The first and the second cell of each interior face.
    face_local : ndarray of int32, shape (faces, 2)
        Each interior face's index within those two cells.
    periodic_faces : ndarray of int32 or None
        The interior faces that are glued across a translation, if the mesh was read as periodic.
    cell_ids : ndarray of int64, shape (cells,), or None
        The file's own element numbers, if it has any.
    face_ids : ndarray of int32, shape (faces,), or None
        MFEM's own number of each interior face, for its meshes.
    materials : ndarray of int32, shape (cells,)
        Each cell's physical group, block or attribute, or 0.
    material_names : dict of str to int
        The materials that have a name.
    boundary : Boundary
        The faces that belong to one cell only.
    reflections : Reflections or None
        With `reflecting`: the mirrors.
    rotations : Rotations or None
        The walls of a periodic sector.
    curvilinear : Curvilinear or None
        With `geometry`: the polar levels.
    storage_order : ndarray of int32, shape (cells,), or None
        With `locality`: the cells as a solver should store them.
    provenance : dict
        How it was built: the version, face rule, tolerance, algorithm and so on.
    """

    cells: int
    dimension: int
    face_cells: Int32Array
    directions: FloatArray
    weights: FloatArray
    moments: FloatArray
    pixels: FloatArray | None = None
    pixel_moments: FloatArray | None = None
    provenance: dict[str, Any]
    face_local: Int32Array | None = None
    cell_ids: Int64Array | None = None
    boundary: Boundary | None = None
    reflections: Reflections | None = None
    rotations: Rotations | None = None
    face_ids: Int32Array | None = None
    materials: Int32Array | None = None
    material_names: dict[str, int] | None = None
    storage_order: Int32Array | None = None
    curvilinear: Curvilinear | None = None
    periodic_faces: Int32Array | None = None
    _unhashed: CheckedMesh | None = None  # its points are on a GPU, and come down only if they must

    def __len__(self) -> int:
        return len(self.weights)

    def _parts(self) -> Iterator[tuple[str, Any]]:
        yield from ((name, part) for name, part in super()._parts() if name != "angle_sets")
        if isinstance(self, Iterable):
            yield from ((f"sweeps/{ordinate}", sweep) for ordinate, sweep in enumerate(self))


def fields_of(header: Header) -> dict[str, Any]:
    return {entry.name: getattr(header, entry.name) for entry in fields(Header)}


def full_provenance(header: Header) -> dict[str, Any]:
    mesh = header._unhashed
    return header.provenance if mesh is None else header.provenance | {"mesh_hash": mesh.hash}


def summary_of(header: Header) -> dict[str, Any]:
    """Return the sizes and the provenance, fit for JSON."""
    kinds = walls_by_kind(header.boundary.kinds) if header.boundary else {}
    return {
        "cells": header.cells,
        "dimension": header.dimension,
        "interior_faces": len(header.face_cells),
        "ordinates": len(header),
        **full_provenance(header),
        **figures_of_ordinates(header),
        **image_error_of(header),
        **({"wall_kinds": kinds} if kinds else {}),
    }


def image_error_of(header: Header) -> dict[str, float]:
    """Return the largest angle by which a nearest image is off, if any were asked for."""
    walls = header.reflections, header.rotations
    errors = [float(each.errors.max()) for each in walls if each and each.errors is not None]
    return {"image_error": max(errors)} if errors else {}
