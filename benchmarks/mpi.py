"""Memory, traffic and speed under MPI: `python benchmarks/mpi.py`. Ranks may share cores."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import HERE, WORK, print_machine, print_table, tetrahedra

import sweepgraph as sg
from sweepgraph.mesh.mesh import unwrap


def launch(ranks: int, *arguments: object) -> dict[str, float]:
    mpiexec = Path(sys.executable).with_name("mpiexec")
    program = sys.executable, "-m", "mpi4py", HERE / "mpi_rank.py"
    words = mpiexec if mpiexec.exists() else "mpiexec", "-n", ranks, *program, *arguments
    return json.loads(subprocess.check_output(list(map(str, words))))


def cut_up(mesh: sg.Mesh, parts: np.ndarray, ranks: int, folder: Path) -> Path:
    """Save each rank's cells, as a solver would hold them."""
    cells = unwrap(mesh).geometry.topology.cells
    (kind,), table = cells.types, cells.nodes.reshape(mesh.cells, -1)
    folder.mkdir(exist_ok=True)
    for rank in range(ranks):
        own = np.flatnonzero(parts == rank)
        nodes, local = np.unique(table[own], return_inverse=True)
        np.savez(
            folder / f"{rank}.npz",
            kind=f"{kind.shape.name}{kind.size}",
            points=mesh.points[nodes],
            cells=local.reshape(-1, kind.size).astype(np.int32),
            cell_ids=own,
            node_ids=nodes,
        )
    return folder


def scaling(mesh: sg.Mesh) -> Iterator[tuple]:
    tiny, whole = sg.generate_mesh("toroid-hex", 1), None
    for ranks in (1, 2, 4, 8, 16):
        parts = sg.partition_mesh(mesh, ranks)
        warming = cut_up(tiny, sg.partition_mesh(tiny, ranks), ranks, WORK / "tiny-pieces")
        found = launch(ranks, "entry_point", warming, cut_up(mesh, parts, ranks, WORK / "pieces"))
        whole = whole or found["megabytes"]
        cut = int(np.count_nonzero(np.ptp(parts[mesh.face_cells], axis=1)))
        memory = f"{found['megabytes']:,.0f} ({found['megabytes'] / whole:.0%})"
        yield ranks, cut, found["bytes"] / 1e6, found["rounds"], memory, found["seconds"]


def main() -> None:
    print_machine()
    found = launch(2, "ordinate_mode", tetrahedra())
    print_table(
        ("`--mpi ordinates`", "1 rank, s", "2 ranks, s", "Speed-up"),
        (
            (name, found["alone"], found[name], found["alone"] / found[name])
            for name in ("compute", "gathered")
        ),
    )
    meshes = {
        "tetrahedra": sg.read_mesh(tetrahedra()),
        "toroid-hex K=5": sg.generate_mesh("toroid-hex", 5),
    }
    for name, mesh in meshes.items():
        header = f"Ranks, {name}", "Cut faces", "MB sent", "Rounds", "Peak MB of a rank", "Seconds"
        print_table(header, scaling(mesh))


if __name__ == "__main__":
    main()
