"""One mesh file, read once, and a schedule file for each ordinate set."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..base.arrays import Int32Array
from ..base.errors import InputError
from ..base.files import PathLike
from ..base.limits import MAX_PARTS
from ..formats.reading import as_checked
from ..mesh.checked import Reading
from ..mesh.mesh import Mesh, unwrap
from ..ordinates.ordinates import Ordinates
from ..partition.parts import checked_parts
from .options import RANK_OPTIONS, flag_of
from .partitioning import check_method, partitioned
from .plan import planned
from .settings import Settings, check_settings
from .summary import Summary
from .to_file import Output, write_plan


@dataclass(frozen=True)
class FileJob:
    """What `sweepgraph build` was asked to do."""

    mesh: PathLike
    reading: Reading
    settings: Settings
    sets: Sequence[tuple[Ordinates, Output]]
    part_count: int | None = None  # either of these asks for the analysis of a partition
    part_file: PathLike | None = None
    part_method: str = "metis"

    def read(self) -> Mesh:
        """Reading is slow, so bad options are refused first."""
        if self.part_count is not None and self.part_file is not None:
            raise InputError("give --partitions or --partition, not both")
        for name, value in self.settings.items():
            if name in RANK_OPTIONS and value != RANK_OPTIONS[name].default:
                raise InputError(f"{flag_of(name)} needs --mpi pieces")
        check_method(self.part_method)
        check_settings(self.settings)
        return Mesh(as_checked(self.mesh, self.reading, self.settings["threads"]))

    def parts_to_analyse(self, mesh: Mesh) -> Int32Array | None:
        if self.part_file is not None:
            return checked_parts(self.part_file, mesh.cells, MAX_PARTS)
        if self.part_count is None:
            return None
        return self.cut(mesh, self.part_count)

    def cut(self, mesh: Mesh, count: int) -> Int32Array:
        """Patches are matched for the first set of ordinates."""
        ordinates, _ = self.sets[0]
        return partitioned(unwrap(mesh), count, self.part_method, ordinates, self.settings)


def run_alone(job: FileJob) -> Iterator[Summary]:
    mesh = job.read()
    parts = job.parts_to_analyse(mesh)
    for ordinates, output in job.sets:
        with planned(mesh, ordinates, job.settings) as plan:
            summary = write_plan(plan, plan.solve(), output, parts)
        yield summary
