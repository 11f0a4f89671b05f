"""Meshes with thin faces at an angle, faces of many corners, and polyhedra as flat arrays."""

import numpy as np
import periodic
import pytest
from scipy.spatial.transform import Rotation

import sweepgraph as sg
from sweepgraph.mesh.checks import seams
from sweepgraph.mesh.contact.outlines import outlines_of
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.periodic.gluing import _facing_pairs
from sweepgraph.mesh.periodic.motions import Motion
from sweepgraph.mesh.topology.rings import Rings, find_sets
from sweepgraph.runtime.threads import SERIAL

SIDES = [[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]]
TURN = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()


def layers(count):
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    points = np.array([[*corner, z] for z in np.linspace(0, 1, count + 1) for corner in square])
    return points, 4 * np.arange(count)[:, None] + np.arange(8)


def test_thin_faces_at_an_angle_are_near_to_few_others():
    points, cells = layers(500)
    mesh = unwrap(sg.make_mesh(points @ TURN, {"hexahedron": cells}))
    under, _ = outlines_of(mesh.geometry, SERIAL).near_pairs(SERIAL)
    assert len(under) < len(cells)


def test_a_seam_and_an_overlap_are_still_found_among_them():
    points, cells = layers(200)
    for shift, kind in (([1, 0, 0], "unmerged_nodes"), ([0.5, 0.3, 0.001], "overlapping_cells")):
        both = np.vstack([points, points + shift]) @ TURN, np.vstack([cells, cells + len(points)])
        with pytest.raises(sg.InputError, match=f"--allow {kind}"):
            sg.make_mesh(both[0], {"hexahedron": both[1]})


def fins(count):
    """Return thin strips of the plane, at an angle to the axes, with gaps as thin between them."""
    points = np.array([[x, y] for x in np.linspace(0, 1, 2 * count) for y in (0, 1)])
    return points, 4 * np.arange(count)[:, None] + [0, 2, 3, 1]


@pytest.mark.parametrize("turn", [TURN[:2], np.array([[0.8, 0.6], [-0.6, 0.8]])])
def test_long_edges_at_an_angle_are_near_to_few_others_and_seams_are_found(turn):
    points, cells = fins(300)
    mesh = unwrap(sg.make_mesh(points @ turn, {"quad": cells}))
    under, _ = outlines_of(mesh.geometry, SERIAL).near_pairs(SERIAL)
    assert len(under) < len(cells)

    points[cells[7, 1:3]] = points[cells[8, [0, 3]]]
    with pytest.raises(sg.InputError, match="weld"):
        sg.make_mesh(points @ turn, {"quad": cells})
    assert sg.make_mesh(points @ turn, {"quad": cells}, weld=True).face_cells.tolist() == [[7, 8]]


def test_welding_the_slices_of_a_pie_searches_its_axis_once(monkeypatch):
    searched = []
    search = seams.points_in_boxes
    monkeypatch.setattr(
        seams, "points_in_boxes", lambda *given: searched.append(len(given[0])) or search(*given)
    )
    rim = np.exp(2j * np.pi * np.arange(51) / 50)  # whose ends differ by round-off
    corners = np.column_stack([0 * rim[1:], rim[:-1], rim[1:]]).ravel()
    points = np.column_stack([corners.real, corners.imag])
    mesh = sg.make_mesh(points, {"triangle": np.arange(150).reshape(-1, 3)}, weld=True)
    assert mesh.face_cells.tolist() == sorted([[0, 49], *([i, i + 1] for i in range(49))])
    assert searched == [51]


@pytest.mark.parametrize("turn", [np.eye(3), TURN])
def test_the_images_of_thin_faces_are_near_to_few_others(turn):
    points, cells = layers(500)
    geometry = unwrap(sg.make_mesh(points @ turn, {"hexahedron": cells})).geometry
    motion = Motion(np.eye(3), turn[0], slack=1e-9)
    under, _ = _facing_pairs(geometry, outlines_of(geometry, SERIAL), motion, SERIAL)
    assert len(under) == len(cells)


def test_thin_faces_hang_across_a_periodic_wall_or_are_refused():
    coarse_points, coarse = layers(100)
    fine_points, fine = layers(300)
    points = np.vstack([coarse_points, fine_points + np.array([2, 0, 0])])
    cells = {"hexahedron": np.vstack([coarse, fine + len(coarse_points)])}
    mesh = sg.make_mesh(points @ TURN, cells, periodic=[3 * TURN[0]])
    assert mesh.face_cells[mesh.periodic_faces].tolist() == [[i // 3, 100 + i] for i in range(300)]

    points[len(coarse_points) + 4 * 150 + np.arange(4), 2] += 1e-3  # two coarse faces lose a tile
    with pytest.raises(sg.InputError, match="8 faces of periodic walls"):
        sg.make_mesh(points @ TURN, cells, periodic=[3 * TURN[0]])


@pytest.mark.parametrize("count", [6, 400])
def test_two_prisms_on_a_regular_polygon(count):
    angles = 2 * np.pi * np.arange(count) / count
    points = [[np.cos(angle), np.sin(angle), z] for z in range(3) for angle in angles]
    rings = np.arange(3 * count).reshape(3, -1).tolist()
    prisms = [
        [low[::-1], high, *([low[i - 1], low[i], high[i], high[i - 1]] for i in range(count))]
        for low, high in (rings[:2], rings[1:])
    ]
    mesh = sg.make_mesh(points, {"polyhedron": prisms})
    area = count / 2 * np.sin(2 * np.pi / count)
    assert mesh.volumes == pytest.approx([area, area])
    assert mesh.face_areas == pytest.approx(np.array([[0, 0, area]]))
    assert mesh.centroids == pytest.approx(np.array([[0, 0, 0.5], [0, 0, 1.5]]))
    sg.verify(sg.build(mesh, 4), mesh)
    assert len(sg.make_mesh(points, {"polyhedron": prisms}, periodic=[[0, 0, 2]]).face_cells) == 2
    (floor,) = sg.build(mesh, "S2", reflecting=["zmin"]).reflections.faces
    assert mesh.boundary_areas[floor] == pytest.approx(np.array([0, 0, -area]))


@pytest.mark.parametrize("seed", range(10))
def test_rings_of_any_length_equal_pythons_sets(seed):
    rng = np.random.default_rng(seed)
    lists = [rng.integers(6, size=count).tolist() for count in rng.integers(1, 9, size=80)]
    rings = Rings(np.array([len(ring) for ring in lists]), np.concatenate(lists))
    is_first = [node not in ring[:at] for ring in lists for at, node in enumerate(ring)]
    assert rings.is_first().tolist() == is_first
    sets = [set(ring) for ring in lists]
    expected = [sets.index(each) if each in sets[:30] else -1 for each in sets[30:]]
    assert find_sets(rings.take(np.arange(30)), rings.take(np.arange(30, 80))).tolist() == expected


def test_polyhedra_as_lists_and_as_flat_arrays():
    points, cells = periodic.grid(3, 13)  # which is not too small for the kernels
    faces = cells["hexahedron"][:, SIDES]
    expected = sg.make_mesh(points, cells)
    flat = {"cell_offsets": 6 * np.arange(len(faces) + 1)}
    _, firsts, numbers = np.unique(np.sort(faces.reshape(-1, 4)), True, True, axis=0)
    shared = faces.reshape(-1, 4)[firsts]
    for given in (
        faces,
        faces.tolist(),
        flat | {"nodes": faces.ravel(), "face_offsets": np.arange(0, faces.size + 1, 4)},
        flat
        | {"nodes": shared, "face_offsets": np.arange(0, shared.size + 1, 4), "faces": numbers},
    ):
        mesh = sg.make_mesh(points, {"polyhedron": given})
        assert np.array_equal(mesh.face_cells, expected.face_cells)
        assert np.allclose(mesh.face_areas, expected.face_areas)
    faces[7, 0, 0] += 1
    with pytest.raises(sg.InputError, match="cell 7 is not a closed polyhedron"):
        sg.make_mesh(points, {"polyhedron": faces})


@pytest.mark.parametrize("node", [2.5, "3", None, 2**70])
def test_the_last_of_many_listed_polyhedra_has_a_node_that_is_no_index(node):
    points, cells = periodic.grid(3, 9)
    listed = cells["hexahedron"][:, SIDES].tolist()
    listed[-1][0][0] = node
    with pytest.raises(sg.InputError, match="nodes must be"):
        sg.make_mesh(points, {"polyhedron": listed})


def test_polygons_as_flat_arrays():
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]]
    given = {"nodes": [0, 1, 2, 3, 1, 4, 2], "cell_offsets": [0, 4, 7]}
    assert sg.make_mesh(points, {"polygon": given}).volumes == pytest.approx([1, 0.5])
    with pytest.raises(sg.InputError, match="cell_offsets must rise from 0 to 7"):
        sg.make_mesh(points, {"polygon": given | {"cell_offsets": [4, 7]}})
    with pytest.raises(sg.InputError, match="as flat arrays"):
        sg.make_mesh(points, {"polyhedron": given})
