"""Reading schedule files. Whatever is returned is safe to index with."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from ..base.arrays import Array, first_outside, frozen
from ..base.errors import InputError, naming, parsing
from ..base.files import PathLike
from ..base.limits import MAX_CELLS, MAX_INDEX, MAX_ORDINATES, check_limit
from ..mesh.boundary import Boundary, groups_of
from ..schedule.header import Header
from ..schedule.results import Acyclic, Sweep
from ..schedule.walls.axis import Curvilinear
from ..schedule.walls.coupling import Reflections, Rotations
from .version import FORMAT, FORMAT_VERSION

_BEST_COMPRESSION = 1_100  # deflate cannot do better


@contextmanager
def open_schedule(path: PathLike, keep: bool = False) -> Iterator["ScheduleFile"]:
    """With `keep`, datasets that ordinates share are read once, and held."""
    with naming(path):
        try:
            open(path, "rb").close()
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from error
        with parsing("a schedule file"):
            file = h5py.File(path, locking=False)
    with file:
        yield ScheduleFile(file, path, keep)


class ScheduleFile:
    def __init__(self, file: h5py.File, path: PathLike, keep: bool = False) -> None:
        self.file, self.path = file, path
        self._kept: dict[Any, Array] | None = {} if keep else None
        with naming(path), parsing("a schedule file"):
            self.header = self._header()

    def __len__(self) -> int:
        return len(self.header)

    def __getitem__(self, ordinate: int) -> Sweep:
        if not 0 <= ordinate < len(self):
            raise IndexError(ordinate)
        with naming(self.path), parsing("a schedule file"):
            return self._sweep(f"sweeps/{ordinate}", ordinate)

    def array(self, name: str, dtype: type, *shape: int | None, below: int | None = None) -> Array:
        """Read a dataset. A length of None is free, and `below` bounds the values."""
        if name not in self.file:
            raise InputError(f"damaged: /{name} is missing")
        dataset = self.file[name]
        fits = len(shape) == dataset.ndim and all(
            n in (None, m) for n, m in zip(shape, dataset.shape)
        )
        stored = dataset.id.get_storage_size() * _BEST_COMPRESSION >= dataset.nbytes
        if not (fits and stored and dataset.dtype.newbyteorder("=") == dtype):
            raise InputError(f"damaged: /{name} has the wrong shape or type")
        check_limit(dataset.size, MAX_INDEX, f"values in /{name}")
        if self._kept is not None and dataset.id in self._kept:
            values = self._kept[dataset.id]
        else:
            values = frozen(dataset[()].astype(dtype, copy=False))
        if below is not None and first_outside(values, below) is not None:
            raise InputError(f"damaged: /{name} has a value out of range")
        if self._kept is not None:
            self._kept[dataset.id] = values
        return values

    def optional(self, name: str, dtype: type, *shape: int | None, below: int | None = None) -> Any:
        return self.array(name, dtype, *shape, below=below) if name in self.file else None

    def _offsets(self, name: str, total: int, length: int | None = None, step: int = 1) -> Array:
        values = self.array(name, np.int32, length, below=total + 1)
        if len(values) < 2 or values[0] or values[-1] != total or np.diff(values).min() < step:
            raise InputError(f"damaged: /{name} does not rise from 0 to {total:,}")
        return values

    def _header(self) -> Header:
        attributes = {name: _plain(value) for name, value in self.file.attrs.items()}
        if attributes.pop("format", None) != FORMAT:
            raise InputError("not a schedule file")
        if (version := attributes.pop("format_version")) != FORMAT_VERSION:
            raise InputError(
                f"format version {version} is unknown or newer than this sweepgraph, which reads "
                f"version {FORMAT_VERSION}: upgrade sweepgraph"
            )
        cells, dimension = int(attributes.pop("cells")), int(attributes.pop("dimension"))
        check_limit(cells, MAX_CELLS, "cells")
        face_cells = self.array("mesh/face_cells", np.int32, None, 2, below=cells)
        directions = self.array("ordinates/directions", np.float64, None, 3)
        count = len(directions)
        check_limit(count, MAX_ORDINATES, "ordinates")
        if not count or len(self.file["sweeps"]) != count:
            raise InputError(f"damaged: {count} ordinates have {len(self.file['sweeps'])} sweeps")
        boundary = self._boundary(cells) if "boundary" in self.file else None
        materials = self.optional("mesh/materials", np.int32, cells)
        return Header(
            cells,
            dimension,
            face_cells,
            directions,
            self.array("ordinates/weights", np.float64, count),
            attributes,
            self.optional("mesh/face_local", np.int32, len(face_cells), 2),
            self.optional("mesh/cell_ids", np.int64, cells),
            boundary,
            self._reflections(count) if "reflections" in self.file else None,
            self._rotations(count, boundary) if boundary and "rotations" in self.file else None,
            self.optional("mesh/face_ids", np.int32, len(face_cells)),
            materials,
            None if materials is None else self._names("mesh/materials"),
            self.optional("mesh/storage_order", np.int32, cells, below=cells),
            self._curvilinear(count, boundary) if boundary and "curvilinear" in self.file else None,
        )

    def _boundary(self, cells: int) -> Boundary:
        owners = self.array("boundary/cells", np.int32, None, below=cells)
        local, tags = (
            self.array(f"boundary/{n}", np.int32, len(owners)) for n in ("local", "tags")
        )
        groups = self.optional("boundary/groups", np.int32, None, 2)
        if groups is None:
            groups = groups_of(tags)
        elif first_outside(groups[:, 0], len(owners)) is not None:
            raise InputError("damaged: /boundary/groups has a value out of range")
        face_ids = self.optional("boundary/face_ids", np.int32, len(owners))
        return Boundary(owners, local, tags, self._names("boundary"), groups, face_ids)

    def _curvilinear(self, count: int, boundary: Boundary) -> Curvilinear:
        return Curvilinear(
            self.array("curvilinear/order", np.int32, count, below=count),
            self._offsets("curvilinear/level_offsets", count),
            self.array("curvilinear/axis_faces", np.int32, None, below=len(boundary.cells)),
        )

    def _for_one_thread(self, group: str) -> dict[str, Any]:
        cells, faces = self.header.cells, len(self.header.face_cells)
        slots = self.optional(f"{group}/face_slots", np.int32, faces, 2)
        if slots is not None and first_outside(slots + 1, 2 * faces + 1) is not None:
            raise InputError(f"damaged: /{group}/face_slots has a value out of range")
        order = self.optional(f"{group}/serial_order", np.int32, cells, below=cells)
        return {"serial_order": order, "face_slots": slots}

    def _names(self, holder: str) -> dict[str, int]:
        return {name: int(tag) for name, tag in self.file[holder].attrs.items()}

    def _rotations(self, count: int, boundary: Boundary) -> Rotations:
        matrices = self.array("rotations/matrices", np.float64, None, 3, 3)
        faces = self.array("rotations/faces", np.int32, None, 2, below=len(boundary.cells))
        return Rotations(
            matrices,
            faces,
            self.array("rotations/walls", np.int32, len(faces), below=len(matrices)),
            self.array("rotations/images", np.int32, len(matrices), count, below=count),
            self.array("rotations/order", np.int32, count, below=count),
            self.array("rotations/lagged", np.int32, None, 2),
        )

    def _reflections(self, count: int) -> Reflections:
        normals = self.array("reflections/normals", np.float64, None, 3)
        return Reflections(
            normals,
            self.array("reflections/images", np.int32, len(normals), count, below=count),
            self.array("reflections/order", np.int32, count, below=count),
            self.array("reflections/lagged", np.int32, None, 2),
        )

    def _sweep(self, group: str, ordinate: int) -> Sweep:
        header = self.header
        cells, faces = header.cells, len(header.face_cells)
        component_offsets = self._offsets(f"{group}/component_offsets", cells)
        components = len(component_offsets) - 1
        dag_offsets = dag_targets = boundary_flow = None
        if {"dag_offsets", "dag_targets"} & set(self.file[group]):
            dag_targets = self.array(f"{group}/dag_targets", np.int32, None, below=components)
            dag_offsets = self._offsets(f"{group}/dag_offsets", len(dag_targets), components + 1, 0)
        if header.boundary:
            count = len(header.boundary.cells)
            boundary_flow = self.array(f"{group}/boundary_flow", np.uint8, count, below=4)
        return Sweep(
            self.array(f"{group}/face_flow", np.uint8, faces, below=4),
            self.array(f"{group}/labels", np.int32, cells, below=components),
            self.array(f"{group}/order", np.int32, cells, below=cells),
            component_offsets,
            self._offsets(f"{group}/level_offsets", components),
            dag_offsets,
            dag_targets,
            **self._for_one_thread(group),
            direction=header.directions[ordinate],
            weight=float(header.weights[ordinate]),
            boundary_flow=boundary_flow,
            acyclic=self._acyclic(f"{group}/acyclic") if "acyclic" in self.file[group] else None,
            _face_cells=header.face_cells,
        )

    def _acyclic(self, group: str) -> Acyclic:
        cells, faces = self.header.cells, len(self.header.face_cells)
        attributes = self.file[group].attrs
        return Acyclic(
            self.array(f"{group}/face_flow", np.uint8, faces, below=4),
            self.array(f"{group}/lagged_faces", np.int32, None, below=faces),
            self.array(f"{group}/order", np.int32, cells, below=cells),
            self._offsets(f"{group}/level_offsets", cells),
            float(attributes.get("lagged_flux", 0)),
            float(attributes.get("total_flux", 0)),
            bool(attributes.get("minimal", True)),
            **self._for_one_thread(group),
        )


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return value.decode() if isinstance(value, bytes) else value
