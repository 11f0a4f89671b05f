"""What breaking cycles lags, and what it costs: `python benchmarks/cycle_breaking.py`."""

from collections.abc import Iterator
from functools import partial

import igraph
import numpy as np
from common import (
    DIRECTIONS,
    SWEEPGRAPH,
    THREADS,
    WORK,
    command,
    print_machine,
    print_table,
    race,
    timed,
)

import sweepgraph as sg
from sweepgraph.flow.bits import flow_edges
from sweepgraph.flow.flux import one_way_flux
from sweepgraph.mesh.geometry.normals import MeshNormals
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.reference.rules import FaceRule

build = partial(sg.build, face_rule="gauss", threads=THREADS, device="cpu")


def eades_flux(mesh: sg.Mesh, sweep: sg.Sweep) -> float:
    """igraph is given only the edges within components, which makes it both faster and better."""
    inner = np.flatnonzero(np.ptp(sweep.labels[mesh.face_cells], axis=1) == 0)
    flux = one_way_flux(
        MeshNormals(unwrap(mesh).geometry, FaceRule("gauss")), inner, sweep.direction
    )
    flow = sweep.face_flow[inner]
    weights = np.concatenate([flux[0, flow & 1 > 0], flux[1, flow & 2 > 0]])
    cells, ends = np.unique(flow_edges(mesh.face_cells[inner], flow)[1:], return_inverse=True)
    graph = igraph.Graph(len(cells), ends.reshape(2, -1).T, directed=True)
    return float(weights[graph.feedback_arc_set(weights, "eades")].sum())


def quality() -> Iterator[tuple]:
    for name, refine in (("toroid-hex", 5), ("toroid-wedge", 5), ("twisted-ring", 2)):
        mesh = sg.generate_mesh(name, refine)
        sweeps = build(mesh, break_cycles=True)
        lagged, total = np.array([(s.acyclic.lagged_flux, s.acyclic.total_flux) for s in sweeps]).T
        theirs = np.array([eades_flux(mesh, sweep) for sweep in sweeps])
        minimal = all(sweep.acyclic.minimal for sweep in sweeps)
        ratios = float(lagged.sum() / theirs.sum()), float((lagged / theirs).max())
        yield (
            f"{name} K={refine}",
            float(lagged.sum() / total.sum()),
            *ratios,
            "yes" if minimal else "no",
        )


def cost() -> Iterator[tuple]:
    for name in ("toroid-hex", "toroid-wedge"):
        mesh, path = sg.generate_mesh(name, 5), WORK / f"{name}-5.msh"
        sg.write_mesh(mesh, path)
        words = (
            *SWEEPGRAPH,
            "build",
            path,
            "--threads",
            THREADS,
            "--device=cpu",
            "--face-rule=gauss",
            "-o",
            WORK / "out.h5",
        )
        plain, broken = race(
            [partial(command, *words, *flag) for flag in ([], ["--break-cycles"])], 4
        )
        yield f"{name} K=5, the command", plain, broken, broken / plain
        plain, broken = race([partial(build, mesh), partial(build, mesh, break_cycles=True)])
        yield f"{name} K=5, `build` of a ready mesh", plain, broken, broken / plain


def main() -> None:
    print_machine()
    WORK.mkdir(exist_ok=True)
    print_table(("Mesh", "Lagged share", "Against igraph", "Worst ordinate", "Minimal"), quality())
    print_table(("Mesh", "Plain, s", "Breaking cycles, s", "Ratio"), cost())
    ring, found = sg.generate_mesh("twisted-ring", 4), []
    seconds = timed(lambda: found.extend(build(ring, DIRECTIONS[:1], break_cycles=True)))
    acyclic = found[0].acyclic
    print(
        f"\nOne component of {ring.cells:,} cells: {seconds:.1f} s, lagged share "
        f"{acyclic.lagged_flux / acyclic.total_flux:.3g}, minimal: {acyclic.minimal}"
    )


if __name__ == "__main__":
    main()
