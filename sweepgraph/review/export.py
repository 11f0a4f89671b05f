"""A mesh with its schedules as a VTU file, for ParaView."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Int32Array, as_reals, check_switches, owners
from ..base.errors import InputError
from ..base.files import PathLike, checked_path
from ..formats.reading import MeshLike
from ..formats.vtu_writer import write_vtu
from ..runtime.cuda.device import to_host
from ..schedule.results import Sweep
from ..store.loading import SweepsLike, as_sweeps
from .views import mesh_of, sweep_on_host


def export(
    sweeps: SweepsLike,
    mesh: MeshLike,
    path: PathLike,
    *,
    ordinates: Iterable[int] | int = (0,),
    cell_data: Mapping[str, ArrayLike] | None = None,
    force: bool = False,
) -> None:
    """Write a VTU file for ParaView, with each cell's component and level.

    Parameters
    ----------
    sweeps : Sweeps or path
        Schedules in memory, a schedule file, or a folder of pieces.
    mesh : Mesh, path or another library's mesh
        A `Mesh`, or whatever `read_mesh` takes.
    path : path
        The file to write.
    ordinates : int or iterable of int, default (0,)
        The ordinates to show, by their indices.
    cell_data : dict of str to array_like, optional
        Your own arrays, such as a flux, each with a value or a row for each cell.
    force : bool, default False
        Replace a file that sweepgraph did not write.

    Raises
    ------
    InputError
        If the schedules were not built from this mesh, or have no such ordinate.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sg.export(sg.build(mesh, "S2"), mesh, "box.vtu", ordinates=[0, 7])
    """
    check_switches(force=force)
    path = checked_path(path)
    chosen = ordinates if isinstance(ordinates, Iterable) else [ordinates]
    with as_sweeps(sweeps) as held:
        fields = {
            f"{name}_{k}": values
            for k in chosen
            for name, values in cell_fields(sweep_on_host(held, k), held.face_cells).items()
        }
        checked = mesh_of(held, mesh)
    fields["material"] = checked.labels.materials
    fields |= _checked_arrays(cell_data, len(checked.topology.cells))
    write_vtu(checked.points, checked.topology.cells, fields, path, force)


def _checked_arrays(given: Mapping[str, ArrayLike] | None, cells: int) -> dict[str, Array]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"cell_data maps names to arrays, not {type(given).__name__}")
    found = {}
    for name, values in (given or {}).items():
        array = as_reals(to_host(values), f"cell_data {name!r}")
        if not (isinstance(name, str) and name and name.isprintable()):
            raise InputError(f"the name of an array is printable text, not {name!r}")
        if array.ndim not in (1, 2) or len(array) != cells or not array.size:
            raise InputError(f"cell_data {name!r} has the shape {array.shape}, for {cells:,} cells")
        found[name] = array.astype(np.float64 if array.dtype.kind == "f" else np.int64)
    return found


def cell_fields(sweep: Sweep, face_cells: Int32Array) -> dict[str, Int32Array]:
    """Return what there is to show of each cell."""

    def count(faces: Array) -> Array:
        return np.bincount(face_cells[faces].ravel(), minlength=len(sweep.labels))

    fields = {
        "component": sweep.labels,
        "component_size": np.diff(sweep.component_offsets)[sweep.labels],
        "level": owners(sweep.level_offsets)[sweep.labels],
        "reentrant_faces": count(sweep.face_flow == 3),
    }
    if sweep.acyclic:
        fields["lagged_faces"] = count(sweep.acyclic.lagged_faces)
    return {name: values.astype(np.int32) for name, values in fields.items()}
