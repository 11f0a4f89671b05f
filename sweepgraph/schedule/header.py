"""What a set of sweeps has in common."""

from dataclasses import dataclass, fields, replace
from typing import Any

from ..base.arrays import (
    AnyArray,
    FloatArray,
    Holder,
    Int32Array,
    Int64Array,
    arrays_of,
    converted,
    frozen,
)
from ..base.cuda.device import on_device
from ..mesh.boundary import Boundary
from ..mesh.checked import CheckedMesh
from .results import OrdinateResult, Schedule, Sweep, without_lagging
from .walls.axis import Curvilinear
from .walls.coupling import Reflections, Rotations


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Header:
    """The mesh and the ordinates of a build. `Sweeps` explains the fields."""

    cells: int
    dimension: int
    face_cells: Int32Array
    directions: FloatArray
    weights: FloatArray
    moments: FloatArray
    pixels: FloatArray | None = None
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


def fields_of(header: Header) -> dict[str, Any]:
    return {entry.name: getattr(header, entry.name) for entry in fields(Header)}


def full_provenance(header: Header) -> dict[str, Any]:
    mesh = header._unhashed
    return header.provenance if mesh is None else header.provenance | {"mesh_hash": mesh.hash}


def summary_of(header: Header) -> dict[str, Any]:
    """Return the sizes and the provenance, fit for JSON."""
    return {
        "cells": header.cells,
        "dimension": header.dimension,
        "interior_faces": len(header.face_cells),
        "ordinates": len(header),
        **full_provenance(header),
        **image_error_of(header),
    }


def image_error_of(header: Header) -> dict[str, float]:
    """Return the largest angle by which a nearest image is off, if any were asked for."""
    walls = header.reflections, header.rotations
    errors = [float(each.errors.max()) for each in walls if each and each.errors is not None]
    return {"image_error": max(errors)} if errors else {}


def sweep_of(header: Header, finished: OrdinateResult, schedule: Schedule) -> Sweep:
    """Join one ordinate's results with the schedule of its flow."""
    acyclic = None
    if finished.total_flux is not None:
        acyclic = replace(
            finished.acyclic or without_lagging(schedule), total_flux=finished.total_flux
        )
    return Sweep(
        **arrays_of(schedule, Schedule),
        direction=header.directions[finished.ordinate],
        weight=float(header.weights[finished.ordinate]),
        boundary_flow=None
        if finished.boundary_flow is None
        else _read_only(finished.boundary_flow),
        acyclic=acyclic and read_only(acyclic),
        _face_cells=header.face_cells,
    )


def read_only(holder: Holder) -> Holder:
    return converted(holder, _read_only)


def _read_only(array: AnyArray) -> AnyArray:
    return array if on_device(array) else frozen(array)
