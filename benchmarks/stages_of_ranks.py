"""Count how busy the ranks are in the stages that they are handed, without running MPI.

python benchmarks/stages_of_ranks.py
"""

from collections.abc import Iterator

import numpy as np
from common import print_table, tetrahedra

import sweepgraph as sg
from sweepgraph.partition.stage_counts import count_stages


def rows(mesh: sg.Mesh, counts: tuple[int, ...], **options: object) -> Iterator[list[object]]:
    sweeps = sg.build(mesh, 32, face_rule="gauss", break_cycles=True, dag=False, **options)
    for ranks in counts:
        row: list[object] = [ranks]
        cut = []
        for method in ("metis", "columns"):
            parts = sg.partition_mesh(mesh, ranks, method=method)
            fewest, balanced = count_stages(sweeps, parts)
            shown = (fewest, balanced) if method == "metis" else (balanced,)
            row += [f"{each['efficiency']:.2f} in {each['stages']}" for each in shown]
            cut.append(f"{np.mean(np.not_equal(*parts[mesh.face_cells.T])):.1%}")
        yield [*row, " and ".join(cut)]


if __name__ == "__main__":
    small = sg.read_mesh(tetrahedra("tet-0.075.msh", 0.075))
    columns = "Fewest stages", "Balanced", "Balanced, on columns", "Faces cut"
    counts = 16, 64, 256
    print_table(("100,000 tetrahedra", *columns), rows(small, counts))
    print_table(("A million", *columns), rows(sg.read_mesh(tetrahedra()), (1024,)))
    print_table(("toroid-hex K=5", *columns), rows(sg.generate_mesh("toroid-hex", 5), counts))
    quarter = sg.generate_mesh("box-tet", 4)
    print_table(("A quarter", *columns), rows(quarter, counts, reflecting=["xmin", "ymin"]))
