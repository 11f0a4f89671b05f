"""A mesh with walls gives the same sweeps as a file, as arrays and as a solver's own faces."""

import numpy as np
import periodic
import pytest

import sweepgraph as sg

OPTIONS = {"ordinates": "product:2x12", "lag_periodic": True}


def assert_alike(found, expected):
    assert np.array_equal(found.face_cells, expected.face_cells)
    assert np.array_equal(found.periodic_faces, expected.periodic_faces)
    assert np.array_equal(found.boundary.tags, expected.boundary.tags)
    assert np.array_equal(found.angle_sets, expected.angle_sets)
    for one, other in zip(found, expected, strict=True):
        for name in ("face_flow", "boundary_flow", "labels", "level_offsets"):
            assert np.array_equal(getattr(one, name), getattr(other, name))
        assert np.array_equal(one.acyclic.order, other.acyclic.order)


def imbalance(mesh, sweeps, ordinate):
    """Return what each cell gains from a flux of 1. A sector's wall takes its partner's outflow."""
    sweep, turns = sweeps[ordinate], sweeps.rotations
    currents = np.abs(mesh.face_areas @ sweep.direction)
    gains = np.zeros(mesh.cells)
    for bit, (upwind, downwind) in ((1, mesh.face_cells.T), (2, mesh.face_cells.T[::-1])):
        carried = currents * (sweep.face_flow & bit > 0)
        np.add.at(gains, downwind, carried)
        np.add.at(gains, upwind, -carried)
    leaving = mesh.boundary_areas @ sweep.direction
    entering = -leaving
    if turns:
        faces, partners = turns.faces.T
        images = sweeps.directions[turns.images[turns.walls, ordinate]]
        entering[faces] = (mesh.boundary_areas[partners] * images).sum(axis=1)
    flow = sweep.boundary_flow
    np.add.at(gains, mesh.boundary.cells, entering * (flow == 2) - leaving * (flow == 1))
    return gains


@pytest.mark.parametrize("seed", range(16))
def test_random_periodic_meshes(seed):
    case = periodic.random_case(seed)
    mesh = sg.read_mesh(case.file(), periodic=True)
    expected = sg.build(mesh, face_rule="mean", **OPTIONS)
    left_open = np.delete(mesh.boundary.tags, expected.rotations.faces if seed // 2 % 2 else [])
    assert not np.isin(left_open, np.array(case.wall_pairs, int)).any()
    for ordinate in range(len(expected)):
        assert np.abs(imbalance(mesh, expected, ordinate)).max() < 1e-9

    for given in (case.motions, case.wall_pairs):
        arrays = sg.make_mesh(case.points, case.cells, walls=case.walls, periodic=given)
        found = sg.build(arrays, face_rule="mean", **OPTIONS)
        assert_alike(found, expected)
        if expected.rotations:
            assert np.array_equal(found.rotations.faces, expected.rotations.faces)
            assert np.array_equal(found.rotations.images, expected.rotations.images)

    faces = sg.make_faces(**periodic.own_faces(mesh))
    found = sg.build(faces, **OPTIONS)
    assert_alike(found, expected)
    assert sg.verify(found, faces) == 24
