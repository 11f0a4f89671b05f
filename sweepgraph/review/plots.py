"""Pictures of one ordinate's sweep: where its cycles are, its wavefront, and its level widths."""

import io
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array, FloatArray, owners, unit
from ..base.errors import InputError, counted, import_extra
from ..base.files import PathLike, checked_path, replacing
from ..base.switches import checking_switches
from ..base.threads import SERIAL
from ..mesh.checked import CheckedMesh
from ..mesh.geometry.centres import cell_centres
from ..mesh.reading import MeshLike
from ..schedule.results import Acyclic, Sweep
from ..store.loading import SweepsLike
from .export import cell_fields
from .skin import skin_of
from .views import opened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 40_000
_LAGGED = "#e4392f"
_BANDS = 24  # of levels, alternately shaded, so that the fronts show
# Right, up and towards the viewer, who looks down on the xy plane at 42 degrees.
_OBLIQUE = np.array([[0.866, 0.5, 0], [-0.335, 0.579, 0.743], [0.372, -0.644, 0.669]])


@checking_switches
def plot(
    sweeps: SweepsLike,
    mesh: MeshLike,
    ordinate: int = 0,
    *,
    path: PathLike | None = None,
    acyclic: bool = False,
) -> "Figure":
    """Draw one ordinate's cycles, its wavefront and the widths of its levels.

    It needs the ``plot`` extra.

    Parameters
    ----------
    sweeps : Sweeps or path
        Schedules in memory, a schedule file, or a folder of pieces.
    mesh : Mesh, path or another library's mesh
        A `Mesh`, or whatever `read_mesh` takes.
    ordinate : int, default 0
        The ordinate's index.
    path : path, optional
        Where to save the picture too. It ends in .png, .svg or .pdf.
    acyclic : bool, default False
        Draw the sweep of `break_cycles` instead: its lagged faces, and its wavefront and levels.

    Returns
    -------
    matplotlib.figure.Figure
        The picture.

    Raises
    ------
    InputError
        If the schedules were not built from this mesh, or have no such ordinate or sweep.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> figure = sg.plot(sg.build(mesh, "S2"), mesh, path="box.png")
    """
    path = None if path is None else checked_path(path)
    form = "" if path is None else Path(path).suffix.lower().lstrip(".")
    if path is not None and form not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a plot's name ends in .png, .svg or .pdf")
    with opened(sweeps) as view:
        sweep = view[ordinate]
        if acyclic and sweep.acyclic is None:
            raise InputError(
                f"{view.name} has no acyclic sweep: build with --break-cycles (break_cycles=True)"
            )
        figure = _draw(view.its_mesh(mesh), sweep, sweep.acyclic if acyclic else None)
    name = f"{Path(mesh).name}, ordinate" if isinstance(mesh, str | os.PathLike) else "Ordinate"
    direction = ", ".join(f"{x:z.2f}" for x in sweep.direction)
    figure.suptitle(f"{name} {ordinate}, Ω = ({direction})", parse_math=False)
    if path is not None:
        with replacing(path) as scratch:
            figure.savefig(scratch, format=form, dpi=120)
    return figure


def _draw(mesh: CheckedMesh, sweep: Sweep, acyclic: Acyclic | None) -> "Figure":
    figures = import_extra("matplotlib.figure", "plot", "plotting")
    figure = figures.Figure((13, 4.4), layout="constrained")
    # A notebook shows a figure that pyplot did not make only if it can draw itself.
    figure._repr_png_ = partial(_as_png, figure)
    fields = cell_fields(sweep, mesh.topology.faces.cells)
    scene = _Scene(mesh)
    grid = figure.add_gridspec(2, 3, width_ratios=[5, 5, 3.5], height_ratios=[24, 1])
    cycles, wavefront = (scene.on(figure, grid[0, i], sweep.direction) for i in range(2))
    if acyclic is None:
        _draw_cycles(cycles, grid[1, 0], scene, fields["component_size"])
        levels = fields["level"]
    else:
        _draw_lagged(cycles, scene, mesh, acyclic.lagged_faces)
        levels = np.empty_like(acyclic.order)
        levels[acyclic.order] = owners(acyclic.level_offsets)
    title = "Wavefront" if acyclic is None else "Wavefront, once those are lagged"
    _draw_wavefront(wavefront, grid[1, 1], scene, levels, title)
    _draw_widths(figure.add_subplot(grid[:, 2]), np.bincount(levels))
    return figure


def _as_png(figure: "Figure") -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


class _Scene:
    """A mesh in parallel projection, with its polygons from the back to the front."""

    def __init__(self, mesh: CheckedMesh) -> None:
        self.view = np.eye(3) if mesh.geometry.planar or mesh.dimension == 1 else _OBLIQUE
        polygons, cells = skin_of(mesh)
        polygons = polygons @ self.view.T
        order = np.argsort(polygons[:, :, 2].mean(axis=1))
        self.polygons = polygons[order, :, :2]
        self.cells = cells[order]
        normals = np.cross(polygons, np.roll(polygons, -1, axis=1)).sum(axis=1)[order]
        self.light = 0.7 + 0.3 * abs(unit(normals, 1)[:, 2:])
        self.centres = cell_centres(mesh.points, mesh.topology.cells, SERIAL) @ self.view.T

    def on(self, figure: Any, place: Any, direction: FloatArray) -> Any:
        """Make axes that hold it all, and an arrow for Ω in their margin."""
        places = np.concatenate([self.polygons.reshape(-1, 2), self.centres[:, :2]])
        low = places.min(axis=0)
        high = places.max(axis=0)
        size = (high - low).max() or 1.0
        middle = np.array([low[0] - 0.15 * size, (low[1] + high[1]) / 2])
        half = 0.11 * size * (self.view @ direction)[:2]
        axes = figure.add_subplot(place)
        axes.update_datalim([low, high, middle - 0.12 * size, middle + 0.16 * size])
        axes.set_aspect("equal", "datalim")
        axes.margins(0.02)
        axes.set_axis_off()
        axes.annotate("", middle + half, middle - half, arrowprops={"arrowstyle": "-|>", "lw": 1.5})
        axes.text(middle[0], middle[1] + abs(half[1]), "Ω", ha="center", va="bottom", size=13)
        return axes

    def fill(self, axes: Any, colours: FloatArray, sheer: bool = False) -> None:
        from matplotlib.collections import PolyCollection

        style = {"linewidths": 0, "antialiased": sheer, "rasterized": True}
        axes.add_collection(PolyCollection(self.polygons, facecolors=colours, **style))

    def fill_faintly(self, axes: Any) -> None:
        """Show the mesh so that what is inside it can be seen."""
        grey = self.light * (0.5, 0.55, 0.65)
        self.fill(axes, np.column_stack([grey, np.full(len(grey), 0.25)]), sheer=True)


def _key(figure: Any, place: Any, scale: Any, label: str, ticks: Any) -> None:
    bar = figure.add_subplot(place.subgridspec(1, 3, width_ratios=[1, 4, 1])[1])
    figure.colorbar(scale, bar, label=label, location="bottom", ticks=ticks, format="{x:,.0f}")
    bar.minorticks_off()


def _whole_numbers() -> Any:
    from matplotlib.ticker import MaxNLocator

    return MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])


def _draw_cycles(axes: Any, key: Any, scene: _Scene, sizes: Array) -> None:
    from matplotlib.colors import LogNorm

    scene.fill_faintly(axes)
    cyclic = np.flatnonzero(sizes > 1)
    axes.set_title(f"Cells on cycles: {len(cyclic):,} of {len(sizes):,}")
    if len(cyclic):
        shown = cyclic[:: 1 + len(cyclic) // _MOST_DOTS]
        most = max(3, sizes.max())
        shown = shown[np.argsort(scene.centres[shown, 2])]
        style = {"norm": LogNorm(2, most), "cmap": "plasma", "linewidths": 0, "rasterized": True}
        area = np.clip(2e4 / len(shown), 1.5, 40)
        dots = axes.scatter(*scene.centres[shown, :2].T, area, sizes[shown], **style)
        ticks = np.unique(np.geomspace(2, most, 4).round())
        _key(axes.figure, key, dots, "cells in the component", ticks)


def _draw_lagged(axes: Any, scene: _Scene, mesh: CheckedMesh, lagged: Array) -> None:
    from matplotlib.collections import PolyCollection

    scene.fill_faintly(axes)
    topology = mesh.topology
    axes.set_title(f"Lagged faces: {len(lagged):,} of {len(topology.faces):,}")
    if not len(lagged):
        return
    shown = lagged[:: 1 + len(lagged) // _MOST_DOTS]
    corners = mesh.points[topology.sides.rings(topology.faces.shaping[shown])] @ scene.view.T
    if mesh.dimension == 1:
        axes.scatter(*corners[:, 0, :2].T, color=_LAGGED)
        return
    width = 0.3 if mesh.dimension == 3 else 2.0  # on a surface, a face is a line
    style = {"facecolors": _LAGGED, "edgecolors": "#7a1410", "linewidths": width, "alpha": 0.8}
    back_to_front = np.argsort(corners[:, :, 2].mean(axis=1))
    axes.add_collection(PolyCollection(corners[back_to_front, :, :2], rasterized=True, **style))


def _draw_wavefront(axes: Any, key: Any, scene: _Scene, levels: Array, title: str) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    scale = ScalarMappable(Normalize(0, max(1, levels.max())), "viridis")
    seen = levels[scene.cells]
    colours = scale.to_rgba(seen)
    colours[:, :3] *= scene.light
    colours[seen // (1 + levels.max() // _BANDS) % 2 == 1, :3] *= 0.85
    scene.fill(axes, colours)
    axes.set_title(title)
    _key(axes.figure, key, scale, "level", _whole_numbers())


def _draw_widths(axes: Any, widths: Array) -> None:
    axes.stairs(widths, np.arange(len(widths) + 1) - 0.5, fill=True, color="#31688e")
    axes.set(title=f"Widths of {counted(len(widths), 'level')}", xlabel="level", ylabel="cells")
    axes.spines[["top", "right"]].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(_whole_numbers())
        axis.set_major_formatter("{x:,.0f}")
