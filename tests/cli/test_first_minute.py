"""What a new user meets first."""

import re
from pathlib import Path

import meshio
import numpy as np
import pytest
import typer
from support import generated, run, saved

import sweepgraph as sg
from sweepgraph_cli.app import app


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("36", "spiral:36, of degree 0"),
        ("24", "product:2x12, of degree 3"),
        ("lebedev:13", "lebedev:13, of degree 13, with 8 negative weights"),
    ],
)
def test_the_summary_names_the_set(name, line):
    assert re.search(f"set +{line}\n", run(f"build {saved('box-tet')} --ordinates {name}").out)


@pytest.mark.parametrize(
    ("name", "degree"),
    {
        **{f"S{n}": min(n + 1, 11) for n in range(2, 18, 2)},
        **{f"lebedev:{d}": d for d in (3, 17, 131)},
        **{f"product:{p}x{a}": min(2 * p, a) - 1 for p, a in [(4, 8), (3, 20), (40, 64)]},
        **{"thermal:S4": 3, "thermal:S6": 3, "thermal:S8": 5, "T3": 3, "healpix:4": 1},
        **{"triangular:8": 3, "circle:12": 11, "half:S6": 7, "spiral:500": 0},
    }.items(),
)
def test_the_degree_is_the_published_one(name, degree):
    assert sg.describe(sg.build(generated("slab"), name))["degree"] == degree


def test_several_sets_get_an_extension():
    run(f"build {saved('box-quad')} --ordinates 16 --ordinates 32 -o out")
    assert sorted(map(str, Path().glob("out*"))) == ["out.16.sweeps.h5", "out.32.sweeps.h5"]


def test_the_help_has_every_option_once_and_the_main_ones_first():
    text = run("build --help").out
    for option in typer.main.get_command(app).commands["build"].params[1:]:
        assert len(re.findall(rf"(?m)^  (-\w, )?{option.opts[0]}[ \n]", text)) == 1
    assert text.index("--break-cycles") < text.index("The mesh:") < text.index("  --allow")


@pytest.mark.parametrize("command", ["plot", "export", "verify"])
@pytest.mark.parametrize("mesh", ["box.msh", "box.vtu"])
def test_swapped_arguments(command, mesh):
    sg.write_mesh(generated("box-quad"), mesh)
    run(f"build {mesh} -o out.h5")
    assert "give the schedule before it" in run(f"{command} {mesh} out.h5", 1).err
    assert "it is a schedule file, and no mesh" in run(f"{command} out.h5 out.h5", 1).err


@pytest.mark.parametrize("name", ["box-tet", "box-hex", "box-quad", "toroid-wedge"])
def test_meshio_reads_an_export(name):
    sweeps = sg.build(generated(name), 2)
    sg.export(sweeps, generated(name), "out.vtu")
    assert np.array_equal(meshio.read("out.vtu").cell_data["component_0"][0], sweeps[0].labels)


def test_a_picture_without_cycles_has_no_panel_for_them():
    figure = sg.plot(sg.build(generated("box-tet"), 2), generated("box-tet"))
    assert [axes.get_title()[:9] for axes in figure.axes] == ["Wavefront", "", "Widths of"]


def test_a_set_that_crosses_no_face_is_refused():
    row = sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2)
    for mesh, ordinates in [
        (generated("slab"), "control:1x2"),
        (row, "control:1x2"),
        (generated("box-quad"), [[0, 0, 1], [0, 0, -1]]),
    ]:
        with pytest.raises(sg.InputError, match="crosses any face"):
            sg.build(mesh, ordinates)
    assert not sg.build(generated("beam-hex"), "control:1x2")[0].face_flow.any()
    assert sg.build(generated("slab"), "control:1x2:2")[0].face_flow.all()


@pytest.mark.parametrize(("polar", "azimuthal"), [(3, 8), (1, 12), (1, 2)])
def test_the_manuals_recipe_gives_the_rays_of_fvdom(polar, azimuthal):
    """These are `dAve` and `omega` of OpenFOAM's radiativeIntensityRay, in its order."""
    high, wide = np.pi / polar, 2 * np.pi / azimuthal
    theta, phi = (np.indices((polar, azimuthal)).reshape(2, -1) + 0.5) * [[high], [wide]]
    across = np.sin(wide / 2) * (high - np.cos(2 * theta) * np.sin(high))
    along = wide / 2 * np.sin(2 * theta) * np.sin(high)
    moments = np.c_[np.sin(phi) * across, np.cos(phi) * across, along]
    ours = sg.quadrature(
        f"control:{polar}x{azimuthal}", rotation=[[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    )
    rays = np.arange(polar * azimuthal).reshape(polar, azimuthal)[:, ::-1].ravel()
    assert np.allclose(ours.moments[rays], moments)
    assert np.allclose(ours.weights[rays], 2 * np.sin(theta) * np.sin(high / 2) * wide)
