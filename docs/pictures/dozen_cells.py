"""A mesh of twelve cells with its graph, its levels, and the arrays that the file has."""

from pathlib import Path

import numpy as np
from curved_face import arrow
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

import sweepgraph as sg

DIRECTION = 0.3, 1.0, 0.0
ARRAYS = "labels", "order", "component_offsets", "level_offsets", "dag_offsets", "dag_targets"
CYCLE = "#d9480f"


def twelve_cells() -> tuple[np.ndarray, np.ndarray]:
    """Four by three quadratic cells. The face between cells 5 and 6 is curved."""
    points = np.indices((7, 9)).reshape(2, -1).T[:, ::-1] / 2
    points[3 * 9 + 4, 0] += 0.28
    corners = (18 * np.arange(3)[:, None] + 2 * np.arange(4)).reshape(-1, 1)
    return points, corners + np.array([0, 2, 20, 18, 1, 11, 19, 9, 10])


def outline(nodes: np.ndarray) -> np.ndarray:
    t = np.linspace(0, 1, 20)[:, None]
    weights = np.hstack([(1 - t) * (1 - 2 * t), t * (2 * t - 1), 4 * t * (1 - t)])
    return np.vstack([weights @ nodes[[side, (side + 1) % 4, side + 4]] for side in range(4)])


def draw(path: Path) -> None:
    points, cells = twelve_cells()
    sweep = sg.build(sg.make_mesh(points, {"quad9": cells}), [DIRECTION])[0]
    levels = list(sweep.levels())
    colours = colormaps["YlGnBu"](np.linspace(0.05, 0.55, len(levels)))
    centres = points[cells[:, 8]]
    figure = Figure((12, 5.6), layout="constrained")
    panels = figure.subplot_mosaic("mg;la", height_ratios=[3, 1.5])
    mesh, graph, by_level, arrays = (panels[name] for name in "mgla")

    for level, members in enumerate(levels):
        for row, cell in enumerate(members):
            mesh.fill(*outline(points[cells[cell]]).T, fc=colours[level], ec="#444")
            mesh.text(*centres[cell], str(cell), ha="center", va="center", size=13)
            circle = {"boxstyle": "circle", "fc": colours[level], "ec": "#444"}
            style = {"ha": "center", "va": "center", "bbox": circle}
            graph.text(*centres[cell], f"{cell:^3}", size=12, **style)
            by_level.text(level, -row, f"{cell:^3}", size=10, **style)
        by_level.text(level, 0.75, f"level {level}", ha="center")
    arrow(mesh, (-0.55, 1), (-0.55 + DIRECTION[0], 1 + DIRECTION[1]), "black")
    mesh.text(-0.7, 1.5, "Ω", size=14)

    offsets, _, downwind = sweep.downwind()
    for cell, other in zip(np.repeat(np.arange(12), np.diff(offsets)), downwind):
        is_cyclic = sweep.labels[cell] == sweep.labels[other]
        colour, bend = (CYCLE, -0.35) if is_cyclic else ("#555", 0)
        arrow(graph, centres[cell], centres[other], colour, bend, 15)
    graph.add_patch(FancyBboxPatch((1.3, 1.35), 1.4, 0.3, "round,pad=0.15", ec=CYCLE, fill=False))

    lines = [f"{name:>17}  {' '.join(map(str, getattr(sweep, name)))}" for name in ARRAYS]
    arrays.text(0, 0.9, "\n".join(lines), family="monospace", size=10.5, va="top", linespacing=1.6)
    mesh.set(title="The mesh, coloured by level", aspect="equal", xlim=(-0.8, 4.1))
    graph.set(title="Its graph: cells 5 and 6 are one component", aspect="equal")
    graph.set(xlim=(0, 4), ylim=(0, 3))
    by_level.set(title="The levels", xlim=(-0.7, len(levels) - 0.3), ylim=(-3.6, 1.3))
    arrays.set_title("The arrays of /sweeps/0")
    for axes in panels.values():
        axes.set_axis_off()
    figure.savefig(path, dpi=100)
