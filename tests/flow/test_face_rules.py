"""Where faces are sampled, and which way their normals point."""

from math import factorial

import numpy as np
import oracles
import pytest
from support import BOXES, generated

import sweepgraph as sg
from sweepgraph.flow.flow import face_flow
from sweepgraph.flow.screen import screen
from sweepgraph.mesh.geometry.normals import MeshNormals
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.reference.cells import TRIANGLE
from sweepgraph.mesh.reference.rules import face_rule, gauss_rule
from sweepgraph.runtime.threads import SERIAL

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def flows(mesh, ordinates, rule="gauss"):
    return np.array([sweep.face_flow for sweep in sg.build(mesh, ordinates, face_rule=rule)])


@pytest.mark.parametrize("count", range(1, 10))
def test_the_rules_on_triangles_have_their_degree(count):
    points, weights = gauss_rule(TRIANGLE, count)
    for i in range(2 * count):
        for j in range(2 * count - i):
            exact = factorial(i) * factorial(j) / factorial(i + j + 2)
            assert weights @ (points[:, 0] ** i * points[:, 1] ** j) == pytest.approx(exact, 1e-12)


@pytest.mark.parametrize("rule", ["gauss", "gauss:1", "gauss:5", "mean", "exact"])
def test_a_warped_face_against_its_closed_form(rule):
    """The face between two hexahedra is the saddle z = xy/2, whose normal is (−y/2, −x/2, 1)."""
    points = [[x, y, z + x * y / 2] for z in (-1, 0, 1) for x, y in SQUARE]
    mesh = sg.make_mesh(points, {"hexahedron": [range(8), range(4, 12)]})
    count = {"gauss": 2, "gauss:5": 5}.get(rule, 1)
    nodes = [0, 1] if rule == "exact" else (np.polynomial.legendre.leggauss(count)[0] + 1) / 2
    normals = np.array([[[-y / 2, -x / 2, 1] for x in nodes for y in nodes]])
    assert np.array_equal(
        flows(mesh, 501, rule), oracles.flow(normals, sg.quadrature(501).directions)
    )


@pytest.mark.parametrize(
    ("name", "refine", "options"),
    [
        *((name, 2 if name in BOXES[:2] else 1, {"order": 2, "jitter": 0.3}) for name in BOXES),
        *((name, 1 if name in BOXES[:2] else 0, {"order": 4, "jitter": 0.1}) for name in BOXES),
        ("box-hex", 2, {"jitter": 0.3}),
        ("toroid-hex", 2, {}),
        ("toroid-wedge", 2, {}),
        ("mobius-strip", 1, {}),
        ("klein-bottle", 1, {}),
    ],
)
def test_exact_contains_dense_sampling_and_little_more(name, refine, options):
    mesh = generated(name, refine, **options)
    sampled, exact = flows(mesh, 75, "gauss:24"), flows(mesh, 75, "exact")
    assert (sampled == 3).any()
    assert not (sampled & ~exact).any()
    assert (sampled != exact).mean() < 0.01


@pytest.mark.parametrize("name", BOXES)
def test_straight_cells_of_high_order_have_no_reentrant_faces(name):
    linear = flows(generated(name, jitter=0), "lebedev:7")
    for rule in ("gauss", "exact"):
        assert np.array_equal(flows(generated(name, order=4, jitter=0), "lebedev:7", rule), linear)


def test_the_outside_of_a_cell_that_does_not_hold_its_centroid():
    """A square sits in the notch of a thin U, and so does the centroid of the U."""
    points = [[0, 0], [9, 0], [9, 9], [8, 9], [8, 1], [1, 1], [1, 9], [0, 9]]
    mesh = sg.make_mesh(points, {"polygon": [range(8), [5, 4, 3, 6]]})
    upwards, sideways = sg.build(mesh, [[0, 1, 0], [1, 0, 0]])
    assert [level.tolist() for level in upwards.levels()] == [[0], [1]]
    assert sideways.labels.tolist() == [0, 0]


def prisms(outline):
    return [[x, y, z] for z in range(3) for x, y in outline]


def test_a_flat_quadrilateral_that_is_not_convex_turns_over_at_its_reflex_corner():
    """The bilinear map's Jacobian at the corner (c, c) of this dart is 8c - 16."""
    for corner, gauss, exact in (0.3, 3, 3), (1.9, 1, 3), (2, 1, 1), (2.1, 1, 1):
        points = prisms([[0, 0], [4, 0], [corner, corner], [0, 4]])
        mesh = sg.make_mesh(points, {"hexahedron": [range(8), range(4, 12)]})
        for rule, expected in ("mean", 1), ("gauss", gauss), ("exact", exact):
            sweeps = sg.build(mesh, [[0, 0.5, 1]], face_rule=rule)
            assert sweeps[0].face_flow.tolist() == [expected]
            sg.verify(sweeps, mesh)


def test_a_flat_polygon_that_is_not_convex_has_one_normal():
    walls = [[i, (i + 1) % 4, (i + 1) % 4 + 4, i + 4] for i in range(4)]
    lower = np.array([[3, 2, 1, 0], [4, 5, 6, 7], *walls])
    points = prisms([[0, 0], [4, 0], [0.3, 0.3], [0, 4]])
    mesh = sg.make_mesh(points, {"polyhedron": [lower.tolist(), (lower + 4).tolist()]})
    for rule in ("gauss", "exact"):
        assert flows(mesh, [[0, 0.5, 1], [0, 0.5, -1]], rule).tolist() == [[1], [2]]
        sg.verify(sg.build(mesh, 8, face_rule=rule), mesh)


def test_the_normal_at_a_crease_is_the_mean_of_both_planes():
    points = [[0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, 0, 3]]
    expected = oracles.flow(np.array([[[1, 0, 1]]]), sg.quadrature(101).directions)
    cells = np.array([[0, 1, 2], [0, 1, 3]])
    assert np.array_equal(flows(sg.make_mesh(points, {"triangle": cells}), 101), expected)
    assert np.array_equal(flows(sg.make_mesh(points, {"triangle": cells[::-1]}), 101), 3 - expected)


def test_a_polyhedrons_warped_face_is_a_fan_about_its_centroid():
    points = np.array([*([x, y, x * y / 2] for x, y in SQUARE), [0.5, 0.5, -2], [0.5, 0.5, 2]])
    cells = [[[0, 1, 2, 3], *([i, (i + 1) % 4, apex] for i in range(4))] for apex in (4, 5)]
    spokes = points[:4] - points[:4].mean(axis=0)
    fan = np.cross(spokes, np.roll(spokes, -1, axis=0))[None]
    found = flows(sg.make_mesh(points, {"polyhedron": cells}), 201)
    assert np.array_equal(found, oracles.flow(fan, sg.quadrature(201).directions))


@pytest.mark.parametrize("tolerance", [0, 1e-10, 0.05])
@pytest.mark.parametrize("rule", ["gauss", "gauss:1", "gauss:2", "gauss:7", "mean", "exact"])
@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("name", BOXES)
def test_the_screen_changes_no_bit(name, order, rule, tolerance, monkeypatch):
    """Each mesh has faces from nearly flat to well bent, and some that the axes graze."""
    box = generated(name, 2 if name in BOXES[:2] else 1, order=order, jitter=0)
    noise = np.random.default_rng(order).uniform(-1, 1, box.points.shape) * (box.points.max(0) > 0)
    mesh = box.with_points(box.points + 0.02 / order**2 * noise * box.points[:, :1] ** 6)
    directions = np.vstack([sg.quadrature(61).directions, np.eye(3)])
    normals = MeshNormals(unwrap(mesh).geometry, face_rule(rule))
    screened = face_flow(normals, directions, tolerance, SERIAL)
    monkeypatch.setattr(MeshNormals, "hulls", lambda *_: None)
    assert np.array_equal(screened, face_flow(normals, directions, tolerance, SERIAL))


@pytest.mark.parametrize("name", ["toroid-hex", "toroid-wedge"])
def test_the_screen_settles_nearly_all_of_a_smooth_mesh(name):
    normals = MeshNormals(unwrap(generated(name, 4)).geometry, face_rule("exact"))
    directions, chunks = sg.quadrature(32).directions, normals.chunks(coarse=True)
    doubtful = [screen(normals.hulls(chunk), (1, 1), directions, 1e-10)[1] for chunk in chunks]
    assert 0 < sum(map(len, doubtful)) < 0.15 * len(normals)


@pytest.mark.parametrize("name", ["box-tet", "toroid-wedge", "mobius-strip"])
def test_ordinates_one_at_a_time_give_what_they_give_together(name):
    mesh = sg.generate_mesh(name, 2)
    for rule in ("exact", "mean", "gauss"):
        for points in (mesh.points, mesh.points[:, ::-1]):
            mesh = mesh.with_points(points)
            for sweep in sg.build(mesh, 8, face_rule=rule):
                alone = sg.build(mesh, [sweep.direction], face_rule=rule)[0]
                assert np.array_equal(alone.face_flow, sweep.face_flow)
                assert np.array_equal(alone.order, sweep.order)
