"""One mesh file, read once, and a schedule file for each ordinate set: alone or under MPI."""

from dataclasses import replace
from typing import Any

from ..base.arrays import Int32Array
from ..base.errors import InputError
from ..base.files import PathLike
from ..base.limits import MAX_PARTS
from ..base.threads import SERIAL
from ..mesh.reading import read_mesh
from ..ordinates.sets import Ordinates
from ..partition.parts import checked_parts, partition_mesh
from ..pipeline.plan import Settings, planned
from ..pipeline.to_file import Output, write_plan
from .build import share_node, shared_domain, shared_ordinates
from .domain_mode import serve
from .team import Team


class Batch:
    def __init__(
        self,
        path: PathLike,
        weld: bool,
        periodic: bool,
        settings: Settings,
        part_count: int | None = None,
        part_file: PathLike | None = None,
        team: Team | None = None,
        mode: str | None = None,
    ) -> None:
        self.team, self.by_domain = team, mode == "domain"
        self.is_leader = team is None or team.rank == 0
        if self.by_domain:
            if settings.device == "cuda" or settings.algorithm not in ("auto", "tarjan"):
                raise InputError("--mpi domain runs DistSYNC over tarjan, and only on CPUs")
            settings = replace(
                settings, device="cpu" if settings.device == "auto" else settings.device
            )
        elif part_count is not None and part_file is not None:
            raise InputError("give --partitions or --partition, not both")
        self.settings = share_node(team, settings) if team else settings
        self.settings.resolve(SERIAL)
        if self.by_domain and not self.is_leader:
            return

        self.mesh = read_mesh(path, weld=weld, periodic=periodic, threads=self.settings.threads)
        self.analysed: Int32Array | None = None
        if team and self.by_domain:
            self.parts = self._parts(part_file, team.size, most=team.size)
            part_file = None
        if self.is_leader and (part_file is not None or part_count is not None):
            self.analysed = self._parts(part_file, part_count or 0, most=MAX_PARTS)

    def _parts(self, file: PathLike | None, count: int, most: int) -> Int32Array:
        if file is None:
            return partition_mesh(self.mesh, count)
        return checked_parts(file, self.mesh.cells, most)

    def write(self, ordinates: Ordinates, output: Output) -> dict[str, Any] | None:
        """Return the summary, on the rank that writes the file."""
        team = self.team
        if team and self.by_domain and not self.is_leader:
            serve(team)
            return None
        output = replace(output, parts=self.analysed)
        with planned(self.mesh, ordinates, self.settings) as plan:
            if team is None:
                return write_plan(plan, plan.solve(), output)
            if self.by_domain:
                plan.header.provenance["algorithm"] = "distsync"
                results = shared_domain(team, plan, self.parts)
            else:
                for key in ("algorithm", "device"):  # `auto` may differ from rank to rank
                    ran = team.swap([plan.header.provenance[key]] * team.size)
                    plan.header.provenance[key] = ",".join(sorted(set(ran)))
                results = shared_ordinates(team, plan)
            if not self.is_leader:
                list(results)
                return None
            return write_plan(plan, results, output) | {"ranks": team.size}
