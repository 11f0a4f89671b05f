"""Memory, traffic and speed under MPI: `python benchmarks/mpi.py`. Ranks may share cores."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import meshio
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
    whole = unwrap(mesh).geometry.topology.cells
    (kind,), table = whole.types, whole.nodes.reshape(mesh.cells, -1)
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
        if kind.order == 1:
            cells = {kind.shape.name: local.reshape(-1, kind.size)}
            piece = meshio.Mesh(
                mesh.points[nodes], cells, {"GlobalNodeIds": nodes}, {"GlobalCellIds": [own]}
            )
            piece.write(folder / f"{rank}.vtu", compression=None)
    listed = "".join(f'<Piece Source="{rank}.vtu"/>' for rank in range(ranks))
    grid = f"<PUnstructuredGrid>{listed}</PUnstructuredGrid>"
    (folder / "mesh.pvtu").write_text(f'<VTKFile type="PUnstructuredGrid">{grid}</VTKFile>')
    return folder


def scaling(mesh: sg.Mesh, tiny: sg.Mesh, counts: tuple[int, ...]) -> Iterator[dict[str, float]]:
    for ranks in counts:
        parts = sg.partition_mesh(mesh, ranks)
        warming = cut_up(tiny, sg.partition_mesh(tiny, ranks), ranks, WORK / "tiny-pieces")
        folders = warming, cut_up(mesh, parts, ranks, WORK / "pieces")
        found = launch(ranks, "entry_point", *folders)
        if ranks in (1, 4) and len(counts) > 2:
            found["pieces"] = launch(ranks, "pieces", *(f / "mesh.pvtu" for f in folders))[
                "megabytes"
            ]
        yield found | {
            "ranks": ranks,
            "cut": int(np.count_nonzero(np.ptp(parts[mesh.face_cells], axis=1))),
        }


def print_scaling(name: str, rows: list[dict[str, float]]) -> None:
    def share(row: dict[str, float], key: str) -> str:
        return f"{row[key]:,.0f} ({row[key] / rows[0][key]:.0%})" if key in row else ""

    print(f"\n{name}: {rows[0]['levels']} levels; a serial build takes {rows[0]['serial']:.2f} s")
    print(f"One rank with break_cycles takes {rows[0]['break_cycles']:.2f} s")
    print_table(
        ("Ranks", "Seconds", "With labels", "Peak MB of a rank", "Under `--mpi pieces`"),
        (
            (r["ranks"], r["seconds"], r["labelled"], share(r, "megabytes"), share(r, "pieces"))
            for r in rows
        ),
    )
    header = "Cut faces", "Rounds", "Messages", "MB sent", "With labels", "Stages", "Sends a sweep"
    print_table(
        ("Ranks", *header),
        (
            (
                r["ranks"],
                r["cut"],
                r["rounds"],
                r["messages"],
                r["bytes_sent"] / 1e6,
                r["labelled bytes"] / 1e6,
                r["stages"],
                r["sweep messages"],
            )
            for r in rows[1:]
        ),
    )


def print_balancing(mesh: sg.Mesh, tiny: sg.Mesh) -> None:
    warming = cut_up(tiny, sg.partition_mesh(tiny, 2), 2, WORK / "tiny-pieces")
    folder = cut_up(mesh, sg.partition_mesh(mesh, 2), 2, WORK / "pieces")
    builds = {"`break_cycles`": "none", '`stage_size="auto"`': "auto"}
    rows = [
        [name, *launch(2, "lagged_build", warming, folder, s).values()]
        for name, s in builds.items()
    ]
    print_table(("A build on two ranks", "Seconds", "Peak MB of a rank"), rows)
    print_table(("A sweep on two ranks", "Seconds"), launch(2, "real_sweeps", folder).items())
    small = sg.read_mesh(tetrahedra("tet-100k.msh", 0.0755))
    folder = cut_up(small, sg.partition_mesh(small, 2), 2, WORK / "pieces")
    print_table(("A tenth of the cells", "Seconds"), launch(2, "small_stages", folder).items())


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
    mesh, tiny = sg.read_mesh(tetrahedra()), sg.generate_mesh("box-tet", 1)
    print_balancing(mesh, tiny)
    print_scaling("tetrahedra", list(scaling(mesh, tiny, (1, 2, 4, 8, 16))))
    mesh, tiny = (sg.generate_mesh("toroid-hex", refine) for refine in (5, 1))
    print_scaling("toroid-hex K=5", list(scaling(mesh, tiny, (1, 2))))


if __name__ == "__main__":
    main()
