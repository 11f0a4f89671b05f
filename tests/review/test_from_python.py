"""What the commands do to files, Python does to objects in memory."""

from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import MESHES, generated, run, saved

import sweepgraph as sg
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.review.skin import skin_of


@pytest.fixture
def built():
    mesh = generated("toroid-hex", 1)
    sweeps = sg.build(mesh, 8, face_rule="exact", break_cycles=True)
    sweeps.save("out.h5")
    return sweeps, mesh


def with_first(sweeps, **changes):
    return replace(sweeps, _sweeps=(replace(sweeps[0], **changes), *list(sweeps)[1:]))


def test_verify_takes_objects_and_paths(built):
    sweeps, mesh = built
    for schedules in (sweeps, "out.h5", Path("out.h5")):
        for source in (None, mesh, saved("toroid-hex", 1)):
            assert sg.verify(schedules, source) == 8
    with pytest.raises(sg.InputError, match="not built from this mesh"):
        sg.verify(sweeps, mesh.with_points(2 * mesh.points))
    with pytest.raises(sg.InputError, match="a Sweeps or a file's path, not Mesh"):
        sg.verify(mesh)


def test_verify_catches_a_change_in_memory(built):
    sweeps, mesh = built
    with pytest.raises(sg.InputError, match="/sweeps/0: order"):
        sg.verify(with_first(sweeps, order=sweeps[0].order[::-1]))
    exchanged = replace(sweeps, _sweeps=tuple(sweeps)[::-1])
    sg.verify(exchanged)
    with pytest.raises(sg.InputError, match="is not that of the mesh"):
        sg.verify(exchanged, mesh)


def test_verify_takes_a_solvers_own_faces():
    sweeps = sg.build(sg.make_faces([[1, 0], [0, 2]], np.eye(3)[:2], cells=3), 8)
    assert sg.verify(sweeps) == 8


def test_describe_is_info(built):
    assert sg.describe(built[0]) == sg.describe("out.h5") == run("info out.h5 --json").json


def test_check_mesh_reports_without_warning():
    path = MESHES / "cases" / "unmerged_interface_41.msh"
    report = sg.check_mesh(path)
    assert not report.ok and report.findings[0].kind == "unmerged_nodes"
    assert run(f"check {path}", 1).out == f"{path}: {report}\n"
    assert sg.check_mesh(path, weld=True).ok
    box = sg.check_mesh(generated("box-hex"))
    assert (box.ok, box.cells, box.interior_faces, box.boundary_faces) == (True, 8, 12, 24)
    assert sg.check_mesh(meshio.Mesh(np.eye(3), {"triangle": [[0, 1, 2]]})).cells == 1
    with pytest.raises(sg.InputError, match="read already"):
        sg.check_mesh(generated("box-hex"), weld=True)


def test_export_writes_what_the_command_does(built):
    sg.export(*built, "memory.vtu", ordinates=[1, 3])
    run(f"export out.h5 {saved('toroid-hex', 1)} --ordinate 1 --ordinate 3")
    assert Path("memory.vtu").read_bytes() == Path("out.vtu").read_bytes()


def test_plot_returns_a_figure_that_a_notebook_can_show(built):
    figure = sg.plot(*built, 3)
    assert isinstance(figure, Figure) and "Ordinate 3" in figure.get_suptitle()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert [path.name for path in Path().iterdir()] == ["out.h5"]
    with pytest.raises(sg.InputError, match="0 to 7, not -1"):
        sg.plot(*built, -1)


def test_a_plot_follows_curved_cells():
    mesh = generated("toroid-hex")
    polygons, cells = skin_of(unwrap(mesh))
    areas = np.linalg.norm(np.cross(polygons, np.roll(polygons, -1, 1)).sum(1), axis=1) / 2
    fine = generated("toroid-hex", 4)
    assert areas.sum() == pytest.approx(np.linalg.norm(fine.boundary_areas, axis=1).sum(), 5e-3)
    assert set(cells) == set(range(6))


@pytest.mark.parametrize("name", ["slab", "box-triangle", "box-hex", "beam-hex", "mobius-strip"])
def test_a_plot_has_clear_titles_whole_ticks_and_the_direction(name):
    mesh = generated(name, 1)
    figure = sg.plot(sg.build(mesh, 2, face_rule="exact"), mesh)
    figure.draw_without_rendering()
    scenes = [axes for axes in figure.axes if not axes.axison]
    for axes in scenes:
        drawn = axes.collections[0].get_datalim(axes.transData).transformed(axes.transData)
        assert drawn.y1 <= axes.title.get_window_extent().y0
        assert "Ω" in [text.get_text() for text in axes.texts]
    for axes in (axes for axes in figure.axes if axes.axison):
        assert not any(tick % 1 for tick in [*axes.get_xticks(), *axes.get_yticks()])


@pytest.mark.parametrize("name", ["twisted-ring", "klein-bottle"])
def test_a_plot_of_the_acyclic_sweep_has_its_lagged_faces_and_levels(name):
    mesh = generated(name)
    sweeps = sg.build(mesh, 2, break_cycles=True)
    acyclic = sweeps[0].acyclic
    faces, _, *_, widths = sg.plot(sweeps, mesh, acyclic=True).axes
    assert faces.get_title().startswith(f"Lagged faces: {len(acyclic.lagged_faces)} of")
    assert sum(len(each.get_paths()) for each in faces.collections[1:]) == len(acyclic.lagged_faces)
    assert np.array_equal(widths.patches[0].get_data().values, np.diff(acyclic.level_offsets))
    with pytest.raises(sg.InputError, match="build with --break-cycles"):
        sg.plot(sg.build(mesh, 2), mesh, acyclic=True)
