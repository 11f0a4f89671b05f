"""A move is refused, or gives a schedule under which a uniform flux stays uniform."""

import adaptive
import numpy as np
import periodic
import pytest
from scipy.spatial.transform import Rotation

import sweepgraph as sg

ORDINATES = "product:2x24"


def welded(dimension):
    points, cells = periodic.grid(dimension, 3)
    ((kind, table),) = cells.items()
    both = np.vstack([points, points + 3 * np.eye(dimension)[0]])
    return sg.make_mesh(both, {kind: np.vstack([table, table + len(points)])}, weld=True)


def tree(dimension):
    return adaptive.arrays(*adaptive.tree(dimension, seed=1, depth=2))


MAKERS = {
    "periodic": lambda d: sg.read_mesh(periodic.lattice(*periodic.grid(d, 3)), periodic=True),
    "sector": lambda d: sg.read_mesh(periodic.sector(*periodic.grid(d, 3)), periodic=True),
    "adaptive": lambda d: sg.make_mesh(*tree(d)),
    "periodic and adaptive": lambda d: sg.read_mesh(periodic.lattice(*tree(d)), periodic=True),
    "welded": welded,
}
every_mesh = pytest.mark.parametrize(
    ("name", "dimension"), [(name, dimension) for name in MAKERS for dimension in (2, 3)]
)


def worst_imbalance(mesh, sweeps):
    """Return how far from 1 an upwind solver would find a cell's flux, if all inflow were 1.

    What enters a sector's face is what left its partner, in the ordinate's image.
    """
    worst = 0
    for ordinate, direction in enumerate(sweeps.directions):
        outer = mesh.boundary_areas @ direction
        if turns := sweeps.rotations:
            own, partner = turns.faces.T
            images = sweeps.directions[turns.images[turns.walls, ordinate]]
            leaving = (mesh.boundary_areas[partner] * images).sum(axis=1)
            outer[own] = np.where(outer[own] < 0, -leaving, outer[own])
        inner = mesh.face_areas @ direction
        cells = np.concatenate([*mesh.face_cells.T, mesh.boundary.cells])
        currents = np.concatenate([inner, -inner, outer])
        ratios = np.bincount(cells, currents) / np.bincount(cells, abs(currents))
        worst = max(worst, abs(ratios).max())
    return worst


def random_move(points, dimension, rng):
    size = 10 ** rng.uniform(-13, -1.5)
    steps = np.zeros_like(points)
    match rng.integers(4):
        case 0:  # a few nodes
            steps[rng.integers(len(points), size=2)] = rng.normal(size=(2, 3))
        case 1:  # a smooth field
            steps = np.sin(points @ rng.normal(size=(3, 3)))
        case 2:  # each axis on its own, so that hanging nodes slide
            steps = np.sin(points * rng.normal(size=3))
        case 3:
            steps = points @ rng.normal(size=(3, 3))
    return points + size * steps * (np.arange(3) < dimension)


@every_mesh
def test_a_random_move_is_refused_or_harmless(name, dimension):
    mesh, rng, outcomes = MAKERS[name](dimension), np.random.default_rng(dimension), set()
    for _ in range(60):
        try:
            moved = mesh.with_points(random_move(mesh.points, dimension, rng))
            sweeps = sg.build(moved, ORDINATES, face_rule="mean")
        except sg.InputError:
            outcomes.add(True)
            continue
        outcomes.add(False)
        if name != "sector":
            assert worst_imbalance(moved, sweeps) < 1e-10
        else:  # ordinates are images to 1e-6, so the walls' own rotation is held instead
            own, partner = moved.boundary_areas[sweeps.rotations.faces.T]
            turned = np.einsum("fij,fj->fi", sweeps.rotations.matrices[sweeps.rotations.walls], own)
            assert abs(turned + partner).max() < 1e-10 * abs(own).max()
    assert outcomes == {False, True}


@every_mesh
def test_rigid_motions_and_scalings_are_taken(name, dimension):
    mesh, rng = MAKERS[name](dimension), np.random.default_rng(0)
    for scale, distance in (1, 0), (1e-6, 1e-6), (1e6, 0), (1, 1e5):
        turn = Rotation.random(random_state=rng).as_matrix()
        points = scale * mesh.points @ turn + distance * rng.normal(size=3)
        assert sg.check_mesh(mesh.with_points(points)).ok
    assert sg.check_mesh(mesh.with_points((mesh.points * np.pi).astype(np.float32))).ok


@pytest.mark.parametrize("name", ["adaptive", "periodic and adaptive"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_hanging_nodes_may_slide(name, dimension):
    mesh = MAKERS[name](dimension)
    moved = mesh.with_points(mesh.points**1.3)
    assert worst_imbalance(moved, sg.build(moved, 8, face_rule="mean")) < 1e-12


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_sectors_rotation_follows_its_points(dimension):
    mesh, (box, _) = MAKERS["sector"](dimension), periodic.grid(dimension, 3)
    opened = mesh.with_points(periodic.bent(box, 90))
    sweeps = sg.build(opened, ORDINATES, face_rule="mean")
    assert np.allclose(abs(sweeps.rotations.matrices[0]), [[0, 1, 0], [1, 0, 0], [0, 0, 1]])
    assert worst_imbalance(opened, sweeps) < 1e-10
    sg.build(opened, "S4", face_rule="mean")  # which has no images at 60°
    with pytest.raises(sg.InputError, match=r"no image .* 90°"):
        sg.build(opened, "product:2x6", face_rule="mean")


def test_a_fault_goes_when_the_points_come_back():
    mesh = welded(2)
    points = mesh.points + (np.arange(32) >= 16)[:, None] * [0.5, 0, 0]
    with pytest.raises(sg.InputError, match="have parted at 3 faces"):
        mesh.with_points(points)
    apart = mesh.with_points(points, allow="broken_welded_faces")
    apart.with_points(2 * points)
    assert not sg.check_mesh(apart).ok
    assert sg.check_mesh(apart.with_points(mesh.points)).ok


@pytest.mark.gpu
@pytest.mark.parametrize("name", MAKERS)
def test_points_on_a_device_are_held_to_their_joins_too(cupy, name):
    mesh = MAKERS[name](3)
    moved = mesh.with_points(cupy.asarray(2 * mesh.points))
    sg.build(moved, "product:1x6" if name != "sector" else "circle:6", reflecting=["zmin"])
    assert "points" not in vars(moved._checked.geometry)
    noise = np.random.default_rng(0).normal(size=mesh.points.shape)
    with pytest.raises(sg.InputError, match="after the move"):
        mesh.with_points(cupy.asarray(mesh.points + 1e-3 * noise))
