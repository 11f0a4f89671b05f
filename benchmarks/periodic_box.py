"""Time the lagging of a periodic box of 100,000 Voronoi cells, given as a solver's own faces."""

import sys
from functools import partial

import numpy as np
from common import HERE, best, print_machine, print_table

import sweepgraph as sg

sys.path.insert(0, str(HERE.parent / "examples"))
from voronoi_box import periodic_box


def main() -> None:
    print_machine()
    box = periodic_box(np.random.default_rng(0).random((100_000, 3)))
    inner = (np.delete(rows, box.wrapping, axis=0) for rows in (box.face_cells, box.areas))
    opened = sg.make_faces(*inner, cells=len(box.sites), centroids=box.sites)
    faces = box.faces()
    jobs = {
        "without the periodic faces": partial(sg.build, opened, 32),
        "`lag_periodic`": partial(sg.build, faces, 32, lag_periodic=True),
        "`break_cycles`": partial(sg.build, faces, 32, break_cycles=True),
    }
    seconds = {name: best(job, 2 if "cycles" in name else 5) for name, job in jobs.items()}
    least = min(seconds.values())
    rows = ([name, time, time / least] for name, time in seconds.items())
    print_table(["Build", "Seconds", "Times as long"], rows)


if __name__ == "__main__":
    main()
