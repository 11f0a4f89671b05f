"""Several ordinate sets on one mesh: how large their cycles are, and what must be lagged."""

import numpy as np

import sweepgraph as sg

SETS = ["S4", "S8", "product:4x8", "lebedev:11"]


def main() -> None:
    mesh = sg.generate_mesh("toroid-hex", refine=3)
    built = sg.build_sets(mesh, SETS, break_cycles=True)
    for name, sweeps in zip(SETS, built):
        largest = max(np.diff(sweep.component_offsets).max() for sweep in sweeps)
        lagged = max(len(sweep.acyclic.lagged_faces) for sweep in sweeps if sweep.acyclic)
        print(
            f"{name}: {len(sweeps)} ordinates, components of up to {largest} cells, "
            f"up to {lagged} lagged faces"
        )


if __name__ == "__main__":
    main()
