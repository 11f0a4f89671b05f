"""Count how busy the ranks are in the stages that they are handed, and time the partitioning.

python benchmarks/stages_of_ranks.py
"""

import time
from collections.abc import Iterator

from common import print_table, tetrahedra

import sweepgraph as sg

METHODS = {
    "METIS": {"method": "metis"},
    "2 patches": {"patches": 2},
    "4 patches": {"patches": 4},
    "Columns": {"method": "columns"},
}


def rows(mesh: sg.Mesh, counts: tuple[int, ...], **options: object) -> Iterator[list[object]]:
    """An entry is the efficiency, the share of the faces that are cut, and the messages."""
    sweeps = sg.build(mesh, 32, break_cycles=True, dag=False, **options)
    for ranks in counts:
        analyses = [
            sg.analyse_partition(sweeps, sg.partition_mesh(mesh, ranks, **method, **options))
            for method in METHODS.values()
        ]
        metis = analyses[0]
        row: list[object] = [ranks, f"{metis.fewest_stages['efficiency']:.2f}"]
        for each in analyses:
            counted = each.balanced_stages
            messages = counted["messages"] / metis.balanced_stages["messages"]
            row.append(f"{counted['efficiency']:.3f}, {each.cut_faces:.1%}, {messages:.1f}×")
        yield [*row, analyses[1].break_even(metis) or "-"]


def seconds(mesh: sg.Mesh, ranks: int, method: str) -> float:
    started = time.perf_counter()
    sg.partition_mesh(mesh, ranks, method=method)
    return time.perf_counter() - started


if __name__ == "__main__":
    small = sg.read_mesh(tetrahedra("tet-100k.msh", 0.0755))
    large = sg.read_mesh(tetrahedra())
    columns = "METIS, fewest stages", *METHODS, "Break-even of 2 patches"
    counts = 16, 64, 256
    print_table(("100,000 tetrahedra", *columns), rows(small, counts))
    print_table(("A million", *columns), rows(large, (1024,)))
    print_table(("toroid-hex K=5", *columns), rows(sg.generate_mesh("toroid-hex", 5), counts))
    quarter = sg.generate_mesh("box-tet", 4)
    print_table(("A quarter", *columns), rows(quarter, counts, reflecting=["xmin", "ymin"]))
    print_table(
        ("A million, for ranks", "METIS, s", "2 patches, s"),
        ([n, seconds(large, n, "metis"), seconds(large, n, "patches")] for n in (1024, 16384)),
    )
