"""Pictures of one ordinate's sweep: where its cycles are, its wavefront, and its level widths."""

import io
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array, FloatArray
from ..base.errors import InputError, import_extra
from ..base.files import PathLike, replacing
from ..mesh.checked import CheckedMesh
from ..mesh.reading import MeshLike
from ..schedule.results import Sweep
from .export import cell_fields
from .subject import SweepsLike, opened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 40_000
_BANDS = 24  # of levels, alternately shaded, so that the fronts show


def plot(
    sweeps: SweepsLike, mesh: MeshLike, ordinate: int = 0, *, path: PathLike | None = None
) -> "Figure":
    """Return a Matplotlib figure of one ordinate's cycles, wavefront and level widths.

    It is also saved if there is a `path`, which ends in .png, .svg or .pdf.
    """
    form = "" if path is None else Path(path).suffix.lower().lstrip(".")
    if path is not None and form not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a plot's name ends in .png, .svg or .pdf")
    with opened(sweeps) as subject:
        sweep = subject[ordinate]
        figure = _draw(subject.its_mesh(mesh), sweep)
    name = f"{Path(mesh).name}, ordinate" if isinstance(mesh, str | os.PathLike) else "Ordinate"
    direction = ", ".join(f"{x:.2f}" for x in sweep.direction)
    figure.suptitle(f"{name} {ordinate}, Ω = ({direction})")
    if path is not None:
        with replacing(path) as scratch:
            figure.savefig(scratch, format=form, dpi=120)
    return figure


def _draw(mesh: CheckedMesh, sweep: Sweep) -> "Figure":
    figures = import_extra("matplotlib.figure", "plot", "plotting")
    figure = figures.Figure((13, 4.4), layout="constrained")
    # A notebook shows a figure that pyplot did not make only if it can draw itself.
    figure._repr_png_ = partial(_as_png, figure)
    fields, (polygons, cells) = cell_fields(sweep, mesh.topology.faces.cells), _skin(mesh)
    grid = figure.add_gridspec(1, 3, width_ratios=[5, 5, 3])
    _draw_cycles(_scene(figure, grid[0], mesh), mesh, polygons, fields["component_size"])
    _draw_wavefront(_scene(figure, grid[1], mesh), polygons, fields["level"], cells)
    _draw_widths(figure.add_subplot(grid[2]), sweep)
    return figure


def _as_png(figure: "Figure") -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


def _skin(mesh: CheckedMesh) -> tuple[FloatArray, Array]:
    """Return the polygons that can be seen from outside, and their cells."""
    topology = mesh.topology
    if mesh.dimension == 3:
        return mesh.points[topology.sides.rings(topology.faces.boundary)], mesh.boundary.cells
    cells = topology.cells
    if mesh.dimension == 1:  # a strip beside the line
        ends = mesh.points[cells.table(np.arange(len(cells)), 2)]
        return np.hstack([ends, ends[:, ::-1] + 0.05 * np.ptp(ends)]), np.arange(len(cells))
    corners = cells.corner_counts[cells.kinds, None]
    rings = cells.nodes[
        cells.offsets[:-1, None] + np.minimum(np.arange(corners.max()), corners - 1)
    ]
    return mesh.points[rings], np.arange(len(cells))


def _scene(figure: Any, place: Any, mesh: CheckedMesh) -> Any:
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    if mesh.geometry.planar:
        axes = figure.add_subplot(place, aspect="equal")
    else:
        axes = figure.add_subplot(place, projection="3d", computed_zorder=False, elev=42)
        high = np.maximum(high, low + 1e-3 * np.max(high - low))
        axes.set_box_aspect(high - low, zoom=1.5)
        axes.set_zlim(low[2], high[2])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    return axes


def _fill(axes: Any, polygons: FloatArray, colours: Any) -> None:
    from matplotlib.collections import PolyCollection
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    style = {
        "facecolors": colours,
        "linewidths": 0,
        "antialiased": False,
        "rasterized": True,
        "clip_on": False,
    }
    if axes.name != "3d":
        axes.add_collection(PolyCollection(polygons[:, :, :2], **style))
    elif len(polygons):
        axes.add_collection3d(Poly3DCollection(polygons, **style), autolim=False)


def _draw_cycles(axes: Any, mesh: CheckedMesh, polygons: FloatArray, sizes: Array) -> None:
    from matplotlib.colors import LogNorm

    _fill(axes, polygons, (0.45, 0.5, 0.6, 0.12))
    cyclic = np.flatnonzero(sizes > 1)
    axes.set_title(f"{len(cyclic):,} of {len(sizes):,} cells are on cycles")
    if len(cyclic):
        shown = cyclic[:: 1 + len(cyclic) // _MOST_DOTS]
        centres = mesh.points[mesh.topology.cells.table(shown, 3)[:, ::2]].mean(axis=1)
        scale, area = LogNorm(2, max(3, sizes.max())), np.clip(3e4 / len(shown), 1.5, 40)
        style = {"c": sizes[shown], "norm": scale, "s": area, "cmap": "plasma", "linewidths": 0}
        dots = axes.scatter(
            *centres.T[: 3 if axes.name == "3d" else 2], **style, rasterized=True, clip_on=False
        )
        axes.figure.colorbar(
            dots, ax=axes, label="cells in the component", location="bottom", shrink=0.6
        )


def _draw_wavefront(axes: Any, polygons: FloatArray, levels: Array, cells: Array) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    scale = ScalarMappable(Normalize(0, max(1, levels.max())), "viridis")
    colours = scale.to_rgba(levels[cells])
    colours[levels[cells] // (1 + levels.max() // _BANDS) % 2 == 1, :3] *= 0.82
    _fill(axes, polygons, colours)
    axes.set_title("Wavefront")
    axes.figure.colorbar(scale, ax=axes, label="level", location="bottom", shrink=0.6)


def _draw_widths(axes: Any, sweep: Sweep) -> None:
    widths = np.diff(sweep.component_offsets[sweep.level_offsets])
    axes.stairs(widths, fill=True, color="#31688e")
    axes.set(title=f"Width of the {len(widths):,} levels", xlabel="level", ylabel="cells")
    axes.spines[["top", "right"]].set_visible(False)
