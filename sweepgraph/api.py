"""The public functions of a build."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Unpack

from .base.files import PathLike
from .flow.flow import TOLERANCE
from .ordinates.sets import OrdinatesLike, quadrature
from .pipeline.options import Options, Settings
from .pipeline.plan import Sweepable, as_source, planned
from .pipeline.to_file import Output, write_plan
from .pipeline.to_memory import build_in_memory
from .schedule.reflections import Wall
from .store.hdf5 import check_overwrite
from .store.sweeps import Sweeps


def build(
    mesh: Sweepable,
    ordinates: OrdinatesLike = 32,
    *,
    algorithm: str = "auto",
    device: str = "auto",
    threads: int | None = None,
    face_rule: str = "gauss",
    tolerance: float = TOLERANCE,
    dag: bool = True,
    break_cycles: bool = False,
    reflecting: Sequence[Wall] = (),
    keep_on_device: bool | None = None,
) -> Sweeps:
    """Build the sweep schedule of every ordinate, in memory.

    `mesh` is a `Mesh`, a `FaceList`, or whatever `read_mesh` takes. `ordinates` is whatever
    `quadrature` takes. `reflecting` names mirror boundaries. With `keep_on_device` the results are
    CuPy arrays, as they are by default if the normals or ordinates are.
    """
    settings = Settings(
        algorithm=algorithm,
        device=device,
        threads=threads,
        face_rule=face_rule,
        tolerance=tolerance,
        dag=dag,
        break_cycles=break_cycles,
        reflecting=reflecting,
        keep_on_device=keep_on_device,
    )
    return build_in_memory(mesh, ordinates, settings)


def build_sets(
    mesh: Sweepable, sets: Iterable[OrdinatesLike], **options: Unpack[Options]
) -> list[Sweeps]:
    """`build` for several ordinate sets. The mesh is read and connected once."""
    settings, checked = Settings(**options), [quadrature(ordinates) for ordinates in sets]
    source = as_source(mesh, settings.threads)
    return [build_in_memory(source, ordinates, settings) for ordinates in checked]


def build_file(
    mesh: Sweepable,
    ordinates: OrdinatesLike,
    path: PathLike,
    *,
    compress: bool = False,
    priorities: bool = False,
    force: bool = False,
    **options: Unpack[Options],
) -> None:
    """`build` straight into a file, so that memory does not grow with the number of ordinates."""
    check_overwrite(path, force)
    with planned(mesh, ordinates, replace(Settings(**options), keep_on_device=False)) as plan:
        write_plan(plan, plan.solve(), Output(path, compress, priorities, force))
