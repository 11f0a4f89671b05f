"""verify: rechecking schedules with code that the build does not use."""

from ..base.threads import Workers
from ..flow.face_list import FaceList, unwrap_faces
from ..mesh.reading import MeshLike
from ..store.loading import SweepsLike
from ..store.reading import ScheduleFile
from ..store.sets import PieceSet
from .verify_flow import verify_flow, verify_own_flow
from .verify_measures import verify_measures
from .verify_partition import verify_partition
from .verify_schedules import verify_angle_sets, verify_schedules
from .verify_stages import verify_stages
from .views import opened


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
    with opened(sweeps_or_path) as view, Workers() as workers:
        verify_schedules(view, workers)
        checked = None
        if isinstance(mesh, FaceList):
            verify_own_flow(view, unwrap_faces(mesh), workers)
        elif mesh is not None:
            checked = view.its_mesh(mesh)
            verify_flow(view, checked, workers)
        verify_angle_sets(view)
        if isinstance(view.store, ScheduleFile):
            verify_partition(view, view.store)
        if isinstance(view.store, PieceSet):
            verify_stages(view.store)
            verify_measures(view.store, checked, workers)
        return len(view)
