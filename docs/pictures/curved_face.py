"""Two cells with a curved face between them, through which flux goes both ways."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sweepgraph as sg

DIRECTION = np.array([0.3, 1.0]) / np.hypot(0.3, 1.0)
BULGE = 0.3
FORWARD, BACKWARD = "#1f6fb2", "#d9480f"


def two_cells() -> sg.Mesh:
    grid = np.indices((5, 3)).reshape(2, -1).T / 2
    grid[7, 0] += BULGE  # the middle node of the shared face
    first = np.array([0, 6, 8, 2, 3, 7, 5, 1, 4])
    return sg.make_mesh(grid, {"quad9": [first, first + 6]})


def arrow(axes, start, end, colour, bend=0.0, gap=0.0):
    style = {"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": gap, "shrinkB": gap}
    axes.annotate("", end, start, arrowprops=style | {"connectionstyle": f"arc3,rad={bend}"})


def draw(path: Path) -> None:
    sweep = sg.build(two_cells(), [[*DIRECTION, 0]])[0]
    assert sweep.face_flow.tolist() == [3] and sweep.has_cycles
    figure = Figure((9, 3.1), layout="constrained")
    mesh, graph = figure.subplots(1, 2, width_ratios=[2.2, 1])

    y = np.linspace(0, 1, 200)
    x = 1 + 4 * BULGE * y * (1 - y)
    crosses_forward = DIRECTION[0] - DIRECTION[1] * 4 * BULGE * (1 - 2 * y) > 0
    mesh.fill_betweenx(y, 0, x, color="#e7eff6")
    mesh.fill_betweenx(y, x, 2, color="#fbeee6")
    mesh.plot([0, 2, 2, 0, 0], [0, 0, 1, 1, 0], color="#555", lw=1)
    mesh.plot(x[crosses_forward], y[crosses_forward], color=FORWARD, lw=3)
    mesh.plot(x[~crosses_forward], y[~crosses_forward], color=BACKWARD, lw=3)
    for at in (165, 32):  # a point of the face on each of its two stretches
        place = np.array([x[at], y[at]])
        arrow(mesh, place - 0.15 * DIRECTION, place + 0.16 * DIRECTION, "black")
    mesh.text(0.5, 0.5, "cell 0", ha="center", size=13)
    mesh.text(1.68, 0.5, "cell 1", ha="center", size=13)
    mesh.text(1.3, 0.84, "Ω goes from 0 to 1", color=FORWARD, size=11)
    mesh.text(1.26, 0.1, "Ω goes from 1 to 0", color=BACKWARD, size=11)
    mesh.set(title="One ordinate Ω crosses a curved face both ways", aspect="equal")

    for cell in (0, 1):
        box = {"boxstyle": "circle,pad=0.6", "fc": ("#e7eff6", "#fbeee6")[cell], "ec": "#555"}
        graph.text(cell, 0, str(cell), ha="center", va="center", size=14, bbox=box)
    arrow(graph, (0, 0), (1, 0), FORWARD, -0.5, 19)
    arrow(graph, (1, 0), (0, 0), BACKWARD, -0.5, 19)
    graph.set(title="So each waits for the other", xlim=(-0.35, 1.35), ylim=(-1, 1))
    for axes in (mesh, graph):
        axes.set_axis_off()
    figure.savefig(path, dpi=110)
