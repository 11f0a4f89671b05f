"""`build`, `load` and their result."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from .base.devices import on_device
from .base.files import PathLike
from .flow.face_list import FaceList
from .ordinates.sets import OrdinatesLike, quadrature
from .pipeline.plan import Settings, as_source, planned
from .pipeline.to_file import Output, write_plan
from .schedule.header import FORMAT, Header, read_only, sweep_of
from .schedule.reflections import Wall
from .schedule.results import Schedule, Sweep
from .store.reading import open_schedule
from .store.writing import ScheduleWriter, as_solved, check_overwrite, new_file


@dataclass(frozen=True, eq=False, repr=False)
class Sweeps(Header):
    """The schedules of an ordinate set. Index it, or iterate over it, for each `Sweep`."""

    _sweeps: tuple[Sweep, ...] = field(default=(), kw_only=True)

    def __getitem__(self, ordinate: int) -> Sweep:
        return self._sweeps[ordinate]

    def __iter__(self) -> Iterator[Sweep]:
        return iter(self._sweeps)

    def save(
        self,
        path: PathLike,
        *,
        compress: bool = False,
        priorities: bool = False,
        force: bool = False,
    ) -> None:
        """Write a schedule file. Only `force` replaces a file that is not one."""
        with new_file(path, FORMAT, force, compress) as writer:
            out = ScheduleWriter(writer, self, priorities)
            for ordinate, sweep in enumerate(self):
                out.add(as_solved(ordinate, sweep))

    def __repr__(self) -> str:
        return f"<Sweeps: {self.cells:,} cells, {len(self)} ordinates>"


def _with_sweeps(header: Header, sweeps: Iterable[Sweep]) -> Sweeps:
    shared = {entry.name: getattr(header, entry.name) for entry in fields(Header)}
    return Sweeps(**shared, _sweeps=tuple(sweeps))


def load(path: PathLike) -> Sweeps:
    """Read a whole schedule file into memory."""
    with open_schedule(path, keep=True) as file:
        return _with_sweeps(file.header, (file[k] for k in range(len(file))))


def build(
    mesh: Any,
    ordinates: OrdinatesLike = 32,
    *,
    algorithm: str = "auto",
    device: str = "auto",
    threads: int | None = None,
    face_rule: str = "gauss",
    tolerance: float = 1e-10,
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
    if keep_on_device is None:
        given = mesh._normals.samples if isinstance(mesh, FaceList) else None
        keep_on_device = device != "cpu" and (on_device(given) or on_device(ordinates))
    settings = Settings(
        algorithm,
        device,
        threads,
        face_rule,
        tolerance,
        dag,
        break_cycles,
        reflecting,
        keep_on_device,
    )
    with planned(mesh, ordinates, settings) as plan:
        schedules: dict[Any, Schedule] = {}
        sweeps = {}
        for solved in plan.solve():
            if solved.key not in schedules:
                schedules[solved.key] = read_only(solved.schedule)
            sweeps[solved.ordinate] = sweep_of(plan.header, solved, schedules[solved.key])
    return _with_sweeps(plan.header, (sweeps[k] for k in range(len(sweeps))))


def build_sets(mesh: Any, sets: Iterable[OrdinatesLike], **options: Any) -> list[Sweeps]:
    """`build` for several ordinate sets. The mesh is read and connected once."""
    checked = [quadrature(ordinates) for ordinates in sets]
    source = as_source(mesh, options.get("threads"))
    return [build(source, ordinates, **options) for ordinates in checked]


def build_file(
    mesh: Any,
    ordinates: OrdinatesLike,
    path: PathLike,
    *,
    compress: bool = False,
    priorities: bool = False,
    force: bool = False,
    **options: Any,
) -> None:
    """`build` straight into a file, so that memory does not grow with the number of ordinates."""
    check_overwrite(path, force)
    options |= {"keep_on_device": False}
    with planned(mesh, ordinates, Settings(**options)) as plan:
        write_plan(plan, plan.solve(), Output(path, compress, priorities, force))
