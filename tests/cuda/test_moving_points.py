"""Points that move on the device, against the same points on the host."""

import numpy as np
import pytest
from guard import traffic
from support import BOXES, arrays_in, as_arrays, assert_identical, datasets, generated

import sweepgraph as sg
from sweepgraph.mesh.findings import FAULTS

pytestmark = pytest.mark.gpu


def bent(points):
    moved = points + 0.03 * np.sin(5 * points[:, [1, 0, 1]])
    return moved * (points.any(axis=0))  # a planar mesh stays so


@pytest.mark.parametrize("rule", ["gauss", "exact"])
@pytest.mark.parametrize("name", [*BOXES, "toroid-hex", "mobius-strip"])
def test_the_schedules_stay_on_the_device_and_equal_the_hosts(cupy, name, rule):
    mesh = generated(name, order=2) if name in BOXES else generated(name, 1)
    points = bent(mesh.points) * [-1, 1, 1]  # which turns every cell inside out
    found = sg.build(mesh.with_points(cupy.asarray(points)), 6, face_rule=rule)
    expected = sg.build(mesh.with_points(points), 6, face_rule=rule, device="cpu")
    assert_identical({n: a.get() for n, a in arrays_in(found).items()}, arrays_in(expected))
    for ours, theirs in zip(found, expected):
        assert np.array_equal(ours.boundary_flow.get(), theirs.boundary_flow)


@pytest.mark.parametrize("options", [{}, {"break_cycles": True}, {"device": "cpu"}])
def test_what_needs_the_host_fetches_the_points(cupy, options):
    mesh = generated("toroid-hex", 1)
    points = bent(mesh.points)
    moved = mesh.with_points(cupy.asarray(points))
    sweeps = sg.build(moved, 8, **options)
    sweeps.save("device.h5")
    sg.build(mesh.with_points(points), 8, **options | {"device": "cpu"}).save("host.h5")
    assert_identical(datasets("device.h5"), datasets("host.h5"))
    assert (
        sg.load("device.h5").provenance["mesh_hash"] == sg.load("host.h5").provenance["mesh_hash"]
    )
    assert sg.verify(sweeps, moved) == 8
    assert np.array_equal(moved.points, points)


def test_faults_are_put_as_on_the_host(cupy):
    mesh = generated("box-tet")
    points = mesh.points.copy()
    points[len(points) // 2] += 0.7
    with pytest.raises(sg.InputError, match="a cell is inverted"):
        mesh.with_points(cupy.asarray(points))
    tangled = mesh.with_points(cupy.asarray(points), allow=FAULTS)
    assert isinstance(sg.build(tangled, 2)[0].order, cupy.ndarray)
    points[3, 1] = np.nan
    with pytest.raises(sg.InputError, match="row 3 of the points is NaN"):
        mesh.with_points(cupy.asarray(points))
    with pytest.raises(sg.InputError, match="points, not 3"):
        mesh.with_points(cupy.asarray(points[:3]))


@pytest.mark.mock
@pytest.mark.parametrize("rule", ["gauss", "exact"])
def test_a_step_moves_nothing_of_the_meshs_size(cupy, rule):
    moved = []
    for refine in (1, 3):
        mesh = generated("toroid-hex", refine)
        points = cupy.asarray(mesh.points)
        sg.build(mesh.with_points(points), 2, face_rule=rule)
        before = traffic()
        sg.build(mesh.with_points(points), 2, face_rule=rule)
        moved.append((traffic() - before)[1:])
    assert (moved[1] < moved[0] + 200).all()


def test_bodies_that_move_into_each_other_are_refused(cupy):
    points, _, cells = as_arrays(generated("box-hex"))
    both = {"hexahedron": np.vstack([cells, cells + len(points)])}
    mesh = sg.make_mesh(np.vstack([points, points + 2]), both)
    with pytest.raises(sg.InputError, match="overlap"):
        mesh.with_points(cupy.asarray(np.vstack([points, points + 0.4])))
