"""Pictures of one ordinate's sweep: where its cycles are, its wavefront, and its level widths."""

import io
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array, FloatArray, check_switches, owners, unit
from ..base.errors import InputError, counted, import_extra, printable
from ..base.files import MARK, PathLike, check_ours, checked_path, replacing
from ..formats.reading import MeshLike
from ..mesh.checked import CheckedMesh
from ..mesh.geometry.centres import cell_centres
from ..runtime.threads import SERIAL
from ..schedule.results import Acyclic, Sweep
from ..store.loading import SweepsLike, as_sweeps
from .export import cell_fields
from .skin import skin_of
from .views import mesh_of, name_of, sweep_on_host

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Our mark. In a PDF's metadata it would also be found in any document that includes the picture.
_ENDINGS = {"png": b"", "svg": b"<!-- " + MARK + b" -->\n", "pdf": b"% " + MARK + b"\n"}
_MOST_DOTS = 40_000
_LAGGED = "#e4392f"
_BANDS = 24  # of levels, alternately shaded, so that the fronts show
# Right, up and towards the viewer, who looks down on the xy plane at 42 degrees.
_OBLIQUE = np.array([[0.866, 0.5, 0], [-0.335, 0.579, 0.743], [0.372, -0.644, 0.669]])


def plot(
    sweeps: SweepsLike,
    mesh: MeshLike,
    ordinate: int = 0,
    *,
    path: PathLike | None = None,
    acyclic: bool = False,
    force: bool = False,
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
    force : bool, default False
        Replace a file that is not an earlier picture of ours.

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
    check_switches(acyclic=acyclic, force=force)
    if path is not None:
        path = checked_path(path)
        check_picture(path, force)
    with as_sweeps(sweeps) as held:
        sweep = sweep_on_host(held, ordinate)
        if acyclic and sweep.acyclic is None:
            raise InputError(
                f"{name_of(held)} has no acyclic sweep: build with --break-cycles "
                "(break_cycles=True)"
            )
        figure = _draw(mesh_of(held, mesh), sweep, sweep.acyclic if acyclic else None)
    name = f"{Path(mesh).name}, ordinate" if isinstance(mesh, str | os.PathLike) else "Ordinate"
    direction = ", ".join(f"{x:z.2f}" for x in sweep.direction)
    figure.suptitle(printable(f"{name} {ordinate}, Ω = ({direction})"), parse_math=False)
    if path is not None:
        _save(figure, path)
    return figure


def plot_parts(mesh: CheckedMesh, parts: Array, path: PathLike) -> None:
    """Draw the mesh's skin in a colour for each rank."""
    figure = _new_figure(7, 6)
    scene = _Scene(mesh)
    colours = np.random.default_rng(0).uniform(0.25, 0.95, (parts.max() + 1, 3))
    axes = scene.on(figure, 111)
    scene.fill(axes, colours[parts[scene.cells]] * scene.light)
    axes.set_title(counted(len(colours), "rank"))
    _save(figure, path)


def check_picture(path: PathLike, force: bool) -> None:
    """Refuse, before any work, a picture that could not be saved."""
    if _form_of(path) not in _ENDINGS:
        raise InputError(f"{path}: a plot's name ends in .png, .svg or .pdf")
    check_ours(path, force)
    import_extra("matplotlib", "plot", "plotting")


def _form_of(path: PathLike) -> str:
    return Path(path).suffix.lower().lstrip(".")


def _save(figure: "Figure", path: PathLike) -> None:
    form = _form_of(path)
    metadata = {"Software": MARK.decode()} if form == "png" else None
    with replacing(path) as scratch, scratch.open("wb") as file:
        figure.savefig(file, format=form, dpi=120, metadata=metadata)
        file.write(_ENDINGS[form])


def _new_figure(width: float, height: float) -> "Figure":
    figures = import_extra("matplotlib.figure", "plot", "plotting")
    figure = figures.Figure((width, height), layout="constrained")
    # A notebook shows a figure that pyplot did not make only if it can draw itself.
    figure._repr_png_ = partial(_as_png, figure)
    return figure


def _draw(mesh: CheckedMesh, sweep: Sweep, acyclic: Acyclic | None) -> "Figure":
    """Without cycles there is nothing to show beside the wavefront and the widths."""
    has_cycles = sweep.has_cycles or bool(acyclic and len(acyclic.lagged_faces))
    panels = [5, 5, 3.5] if has_cycles else [5, 3.5]
    figure = _new_figure(sum(panels), 4.4)
    fields = cell_fields(sweep, mesh.topology.faces.cells)
    scene = _Scene(mesh)
    grid = figure.add_gridspec(2, len(panels), width_ratios=panels, height_ratios=[24, 1])
    levels = fields["level"]
    title = "Wavefront" if has_cycles else "Wavefront: there is no cycle"
    if acyclic is not None:
        levels = np.empty_like(acyclic.order)
        levels[acyclic.order] = owners(acyclic.level_offsets)
    if has_cycles:
        cycles = scene.on(figure, grid[0, 0], sweep.direction)
        if acyclic is None:
            _draw_cycles(cycles, grid[1, 0], scene, fields["component_size"])
        else:
            _draw_lagged(cycles, scene, mesh, acyclic.lagged_faces)
            title = "Wavefront, once those are lagged"
    wavefront = scene.on(figure, grid[0, -2], sweep.direction)
    _draw_wavefront(wavefront, grid[1, -2], scene, levels, title)
    _draw_widths(figure.add_subplot(grid[:, -1]), np.bincount(levels))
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

    def on(self, figure: Any, place: Any, direction: FloatArray | None = None) -> Any:
        """Make axes that hold it all, and an arrow for any Ω in their margin."""
        places = np.concatenate([self.polygons.reshape(-1, 2), self.centres[:, :2]])
        low = places.min(axis=0)
        high = places.max(axis=0)
        axes = figure.add_subplot(place)
        axes.update_datalim([low, high])
        axes.set_aspect("equal", "datalim")
        axes.margins(0.02)
        axes.set_axis_off()
        if direction is None:
            return axes
        size = (high - low).max() or 1.0
        middle = np.array([low[0] - 0.15 * size, (low[1] + high[1]) / 2])
        half = 0.11 * size * (self.view @ direction)[:2]
        axes.update_datalim([middle - 0.12 * size, middle + 0.16 * size])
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
