"""verify: rechecking schedules with code that the build does not use."""

from ..base.threads import Workers
from ..mesh.reading import MeshLike
from ..store.loading import SweepsLike
from ..store.reading import ScheduleFile
from ..store.sets import PieceSet
from .verify_flow import verify_flow
from .verify_measures import verify_measures
from .verify_partition import verify_partition
from .verify_schedules import verify_angle_sets, verify_schedules
from .verify_stages import verify_stages
from .views import opened


def verify(sweeps_or_path: SweepsLike, mesh: MeshLike | None = None) -> int:
    """Recheck schedules with code that the build does not use.

    Parameters
    ----------
    sweeps_or_path : Sweeps or path
        Schedules in memory, a schedule file, or a folder of pieces.
    mesh : Mesh, path or another library's mesh, optional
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
        checked = None if mesh is None else view.its_mesh(mesh)
        if checked is not None:
            verify_flow(view, checked, workers)
        verify_angle_sets(view)
        if isinstance(view.store, ScheduleFile):
            verify_partition(view, view.store)
        if isinstance(view.store, PieceSet):
            verify_stages(view.store)
            verify_measures(view.store, checked, workers)
        return len(view)
