"""Mirrors that an ordinate set does not fit, and the wedge of an axisymmetric problem."""

import numpy as np
import periodic
import pytest
from finite_volumes import streaming
from scipy.spatial.transform import Rotation
from support import generated, run, saved

import sweepgraph as sg

NORMALS = [[0, -np.sin(np.radians(2.5)), side * np.cos(np.radians(2.5))] for side in (1, -1)]


def wedges(count):
    """Return so many wedges of 5° about x, each of 3×2 cells, wound as OpenFOAM's are in VTK."""
    x, radius, angle = np.meshgrid(range(3), range(4), range(count + 1), indexing="ij")
    nodes = np.arange(x.size).reshape(x.shape)
    nodes[:, 0] = nodes[:, 0, :1]
    nodes[..., 72:] = nodes[..., :1]
    angle = np.radians(5 * angle - 2.5)
    points = np.stack([x, radius * np.cos(angle), radius * np.sin(angle)], axis=-1) / 3
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cells = np.array(
        [
            [nodes[i + end, j + out, k + on] for end in (0, 1) for out, on in ring]
            for k, i, j in np.ndindex(count, 2, 3)
        ]
    )
    on_axis = cells[:, 0] == cells[:, 3]
    blocks = {"wedge": cells[on_axis][:, [0, 2, 1, 4, 6, 5]], "hexahedron": cells[~on_axis]}
    return sg.make_mesh(points.reshape(-1, 3), blocks)


def scalar_flux(mesh, sweeps):
    system = sg.sweep_system(sweeps, streaming(mesh, sweeps), mass=mesh.volumes)
    return system.solve(mesh.volumes, 1)


def test_a_wedge_by_the_manuals_recipe_equals_the_full_cylinder():
    wedge, cylinder = wedges(1), wedges(72)
    ordinates = sg.quadrature("product:2x72", polar_axis="x")
    sweeps = sg.build(wedge, ordinates, reflecting=NORMALS)
    whole = scalar_flux(cylinder, sg.build(cylinder, ordinates))
    assert scalar_flux(wedge, sweeps) == pytest.approx(whole[np.r_[:2, 144:148]], rel=1e-10)
    assert sg.check_mesh(wedge).findings == ()


def test_a_refusal_names_the_option_and_a_set_that_fits():
    with pytest.raises(
        sg.InputError, match=r"product:4x72 with --polar-axis x .* --nearest-images"
    ):
        sg.build(wedges(1), "S4", reflecting=NORMALS)
    box = generated("box-hex")
    tilted = box.with_points(Rotation.from_euler("z", 20, degrees=True).apply(box.points.copy()))
    with pytest.raises(sg.InputError, match="use product:4x36, which"):
        sg.build(tilted, "S4", reflecting="xmin")
    sg.build(tilted, "product:4x36", reflecting="xmin")


@pytest.mark.parametrize("seed", range(4))
def test_nearest_images_are_the_nearest(seed):
    mesh = wedges(1)
    ordinates = sg.quadrature("control:4x8:2", rotation=Rotation.random(rng=seed))
    sweeps = sg.build(mesh, ordinates, reflecting=[*NORMALS, "xmin"], nearest_images=True)
    mirrors, directions = sweeps.reflections, sweeps.directions
    place = np.argsort(mirrors.order)
    for mirror, normal in enumerate(mirrors.normals):
        cosines = (directions - 2 * np.outer(directions @ normal, normal)) @ directions.T
        assert np.array_equal(mirrors.images[mirror], cosines.argmax(axis=1))
        assert mirrors.errors[mirror] == pytest.approx(np.degrees(np.arccos(cosines.max(1).min())))
        too_early = ((sweeps.pixels @ normal).min(axis=1) < 0) & (place[cosines.argmax(1)] >= place)
        assert set(np.flatnonzero(too_early)) <= {k for m, k in mirrors.lagged if m == mirror}
    sg.verify(sweeps, mesh)


def test_the_command_reports_the_angle_for_mirrors_and_for_sectors():
    line = "--ordinates circle:5 --nearest-images -o out.h5"
    assert "up to 36° off" in run(f"build {saved('box-quad')} --reflect xmin {line}").out
    assert (
        "up to 12° off"
        in run(f"build {periodic.sector(*periodic.grid(2, 3))} --periodic {line}").out
    )
