"""verify: rechecking schedules with code that the build does not use."""

from ..base.errors import naming
from ..flow.face_list import FaceList, unwrap_faces
from ..formats.reading import MeshLike
from ..runtime.threads import Workers
from ..store.loading import SweepsLike, as_sweeps
from ..store.reading import ScheduleFile
from ..store.sets import PieceSet
from ..store.sweeps import store_of
from .verify_flow import verify_flow, verify_own_flow
from .verify_measures import verify_measures
from .verify_partition import verify_partition
from .verify_schedules import verify_angle_sets, verify_schedules
from .verify_stages import verify_stages
from .views import mesh_of, name_of


def verify(sweeps_or_path: SweepsLike, mesh: MeshLike | FaceList | None = None) -> int:
    """Recheck schedules with code that the build does not use.

    Parameters
    ----------
    sweeps_or_path : Sweeps or path
        Schedules in memory, a schedule file, or a folder of pieces.
    mesh : Mesh, FaceList, path or another library's mesh, optional
        The mesh that they were built from. With it, the faces and their flow are rechecked too.

    Returns
    -------
    int
        How many schedules there are.

    Raises
    ------
    InputError
        For the first thing that is wrong.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sg.verify(sg.build(mesh, "S2"), mesh)
    8
    """
    with as_sweeps(sweeps_or_path) as held, Workers() as workers:
        verify_schedules(held, workers)
        checked = None
        if isinstance(mesh, FaceList):
            verify_own_flow(held, unwrap_faces(mesh), workers)
        elif mesh is not None:
            checked = mesh_of(held, mesh)
            with naming(f"{name_of(held)} was built from a mesh with a fault"):
                checked.judged()
            verify_flow(held, checked, workers)
        verify_angle_sets(held)
        store = store_of(held)
        if isinstance(store, ScheduleFile):
            verify_partition(held, store)
        if isinstance(store, PieceSet):
            verify_stages(store)
            verify_measures(store, checked, workers)
        return len(held)
