"""Where a mesh lies, its units and its grading change none of the faces that are joined."""

from dataclasses import replace

import adaptive
import numpy as np
import periodic
import pytest
from bodies import cube, wall_at
from scipy.spatial.transform import Rotation
from support import assert_identical

import sweepgraph as sg

MAP_ORIGIN = np.array([500_000, 5_400_000, 0])  # metres


def placements(rng, dimension, size):
    """Yield maps of the points, and of a direction. Each axis runs over whole numbers to `size`."""
    inside = np.arange(3) < dimension
    yield lambda points: 10 * points + MAP_ORIGIN, np.eye(3)
    yield lambda points: points * [1_000, 1, 1] + MAP_ORIGIN, np.eye(3)
    for scale in 10.0 ** rng.integers(-9, 9, 2):
        vector = rng.normal(size=3) * (1 if dimension == 3 else ~inside)
        turn = Rotation.from_rotvec(vector).as_matrix()
        shift = 1e3 * rng.normal(size=3) * inside
        yield lambda points, s=scale, t=turn, o=shift: s * (points @ t.T + o), turn
    for least in (1e-3, 1e-6):
        widths = np.where(rng.random((3, size)) < 0.5, least, 1)
        steps = np.pad(widths.cumsum(axis=1), ((0, 0), (1, 0)))
        steps[0] = np.arange(size + 1) if dimension == 3 else steps[0]
        yield lambda points, s=steps: s[np.arange(3), points.astype(int)], np.eye(3)


def in_space(points):
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).astype(float)


def faces_of(mesh):
    return sorted(np.hstack([mesh.face_cells, mesh.face_local]).tolist())


@pytest.mark.parametrize("seed", range(8))
def test_glued_and_welded_faces(seed):
    rng, dimension, size = np.random.default_rng(seed), 2 + seed % 2, 4
    points, cells = periodic.grid(dimension, size)
    ((kind, table),) = cells.items()
    points, table = in_space(points), np.array(table)
    loose = {kind: np.arange(table.size).reshape(table.shape)}
    ends = size * np.eye(3)[: 1 + seed // 4]
    expected = faces_of(sg.make_mesh(points, cells, periodic=ends))
    for place, _ in placements(rng, dimension, size):
        shifts = place(ends) - place(0 * ends)
        assert faces_of(sg.make_mesh(place(points), cells, periodic=shifts)) == expected
        welded = sg.make_mesh(place(points)[table.ravel()], loose, weld=True, periodic=shifts)
        assert faces_of(welded) == expected
        sg.verify(sg.build(welded, 2), welded)


@pytest.mark.parametrize("seed", range(4))
def test_hanging_faces(seed):
    rng, dimension = np.random.default_rng(seed), 2 + seed % 2
    points, cells = adaptive.arrays(*adaptive.tree(dimension, seed=seed))
    points = in_space(points)
    expected = faces_of(sg.make_mesh(points, cells))
    for place, _ in placements(rng, dimension, int(points.max())):
        assert faces_of(sg.make_mesh(place(points), cells)) == expected


@pytest.mark.parametrize("seed", range(6))
def test_the_top_of_a_step_is_no_mirror(seed):
    rng, dimension, size = np.random.default_rng(seed), 2 + seed % 2, 4
    points, cells = periodic.grid(dimension, size)
    points = in_space(points)
    ((kind, table),) = cells.items()
    for place, turn in placements(rng, dimension, size):
        if np.array_equal(turn, np.eye(3)):
            mesh = sg.make_mesh(place(points), {kind: table[1:]})
            faces = sg.build(mesh, "S2", reflecting="ymin").reflections.faces
            assert len(faces) == size ** (dimension - 1) - 1


def test_round_coordinates_do_not_hide_a_broken_join():
    points, cells = periodic.grid(2, 4)
    mesh = sg.make_mesh(in_space(points), cells, periodic=[[4, 0]])
    moved = 1_000 * in_space(points) + MAP_ORIGIN
    moved[(points == [4, 2]).all(axis=1), 1] += 50
    with pytest.raises(sg.InputError, match="broken_periodic_faces"):
        mesh.with_points(moved)


def test_verify_notices_a_cell_that_does_not_close():
    """Two glued faces at right angles swap their second sides."""
    mesh = sg.make_mesh(*periodic.grid(2, 3), periodic=[[3, 0], [0, 3]])
    sweeps = sg.build(mesh, [[0, 0, 1], [1, 0, 9], [0, 1, 9]], tolerance=0.5)  # no face has flow
    glued = sweeps.periodic_faces
    pair = [glued[np.abs(mesh.face_areas[glued, axis]).argmax()] for axis in (0, 1)]
    spoilt = {name: getattr(sweeps, name).copy() for name in ("face_cells", "face_local")}
    for array in spoilt.values():
        array[pair, 1] = array[pair[::-1], 1]
    order = np.lexsort(spoilt["face_cells"].T[::-1])
    spoilt = {name: array[order] for name, array in spoilt.items()}
    spoilt["periodic_faces"] = np.flatnonzero(np.isin(order, glued)).astype(np.int32)
    with pytest.raises(sg.InputError, match="does not close"):
        sg.verify(replace(sweeps, **spoilt), mesh)


def test_a_warped_mirror_has_each_face_once():
    points, cells = cube(2)
    walls = {"side": wall_at(points, cells, 0, 1)}
    warped = points + np.outer(points.prod(axis=1), [0.2, 0, 0])
    mesh = sg.make_mesh(warped, {"hexahedron": cells}, walls=walls)
    with pytest.raises(sg.InputError, match="side is curved"):
        sg.build(mesh, "S8", reflecting="side")
    sweeps = sg.build(mesh, "S8", reflecting="side", nearest_images=True)
    assert sorted(sweeps.reflections.faces) == mesh.boundary.faces("side").tolist()
    sg.verify(sweeps, mesh)


def test_square_slanted_walls_give_the_sectors_own_rotation():
    points, cells = cube(3)
    walls = {"front": wall_at(points, cells, 1, 0), "back": wall_at(points, cells, 1, 1)}
    along, around, up = points.T
    plane = (1 + along + 0.6j * up) * np.exp(1j * np.radians(30) * around)
    given = np.c_[plane.real, plane.imag, 0.8 * up], {"hexahedron": cells}
    found, expected = (
        sg.build(sg.make_mesh(*given, walls=walls, periodic=[motion]), "product:2x12").rotations
        for motion in (("front", "back"), {"axis": [0, 0, 1], "degrees": 30})
    )
    assert_identical(*({"faces": each.faces, "images": each.images} for each in (found, expected)))


def test_nearly_equal_points_are_welded():
    rim = np.exp(2j * np.pi * np.arange(301) / 300)
    corners = np.c_[1e-13 * rim[1:], rim[:-1], rim[1:]].ravel()
    cells = {"triangle": np.arange(900).reshape(-1, 3)}
    assert len(sg.make_mesh(np.c_[corners.real, corners.imag], cells, weld=True).face_cells) == 300
