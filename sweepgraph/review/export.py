"""A mesh with its schedules as a VTU file, for ParaView."""

from collections.abc import Iterable

import numpy as np

from ..base.arrays import Array, Int32Array, owners
from ..base.files import PathLike, checked_path
from ..base.switches import checking_switches
from ..mesh.formats.vtu_writer import write_vtu
from ..mesh.reading import MeshLike
from ..schedule.results import Sweep
from ..store.loading import SweepsLike
from .views import opened


@checking_switches
def export(
    sweeps: SweepsLike,
    mesh: MeshLike,
    path: PathLike,
    *,
    ordinates: Iterable[int] | int = (0,),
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
    path = checked_path(path)
    chosen = ordinates if isinstance(ordinates, Iterable) else [ordinates]
    with opened(sweeps) as view:
        fields = {
            f"{name}_{k}": values
            for k in chosen
            for name, values in cell_fields(view[k], view.header.face_cells).items()
        }
        checked = view.its_mesh(mesh)
    fields["material"] = checked.labels.materials
    write_vtu(checked.points, checked.topology.cells, fields, path, force)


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
