"""Components do not depend on how a mesh happens to be numbered, wound, scaled or placed."""

import numpy as np
import oracles
import pytest
from scipy.spatial.transform import Rotation
from support import as_arrays, generated

import sweepgraph as sg
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.reference.cells import lattice, positions
from sweepgraph.mesh.reference.node_orders import from_vtk

MESHES = {
    "toroid-hex": (1, {}),
    "toroid-wedge": (2, {}),
    "twisted-ring": (0, {}),
    "mobius-strip": (1, {}),
    "klein-bottle": (0, {}),
    "box-triangle": (1, {"order": 3, "jitter": 0.3}),
    "box-quad": (1, {"order": 2, "jitter": 0.3}),
    "box-tet": (0, {"order": 4, "jitter": 0.3}),
    "box-hex": (1, {"jitter": 0.3}),
    "box-wedge": (0, {"order": 2, "jitter": 0.3}),
    "box-pyramid": (0, {"order": 3, "jitter": 0.3}),
}
DIRECTIONS = sg.quadrature(27).directions
pytestmark = pytest.mark.parametrize("rule", ["gauss", "gauss:7", "mean", "exact"])


@pytest.fixture(params=MESHES)
def mesh(request):
    refine, options = MESHES[request.param]
    return generated(request.param, refine, **options)


def outcome(mesh, rule, directions=DIRECTIONS, cells=slice(None)):
    """Return each cell's component and level."""
    found = []
    for sweep in sg.build(mesh, directions, face_rule=rule):
        labels = sweep.labels[cells]
        found += [
            oracles.by_smallest(labels),
            np.searchsorted(sweep.level_offsets, labels, "right"),
        ]
    return np.array(found).tolist()


def test_renumbering_cells_and_nodes(mesh, rule):
    points, name, cells = as_arrays(mesh)
    rng = np.random.default_rng(0)
    node_order, cell_order = rng.permutation(len(points)), rng.permutation(len(cells))
    renumbered = sg.make_mesh(points[node_order], {name: np.argsort(node_order)[cells[cell_order]]})
    assert outcome(renumbered, rule, cells=np.argsort(cell_order)) == outcome(mesh, rule)


@pytest.mark.parametrize("share", [0.5, 1])
def test_reversing_the_winding(mesh, rule, share):
    points, name, cells = as_arrays(mesh)
    (kind,) = unwrap(mesh).geometry.topology.cells.types
    places = lattice(kind)[np.argsort(from_vtk(kind))] if kind.order == 2 else lattice(kind)
    mirrored = cells[:, positions(places, places[:, [1, 0, 2]])]
    chosen = np.random.default_rng(1).random((len(cells), 1)) < share
    reversed_mesh = sg.make_mesh(points, {name: np.where(chosen, mirrored, cells)})
    assert outcome(reversed_mesh, rule) == outcome(mesh, rule)


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e3)])
def test_scaling_and_shifting(mesh, rule, scale, shift):
    points, name, cells = as_arrays(mesh)
    assert outcome(sg.make_mesh(points * scale + shift, {name: cells}), rule) == outcome(mesh, rule)


def test_rotating_mesh_and_ordinates_together(mesh, rule):
    points, name, cells = as_arrays(mesh)
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
    rotated = sg.make_mesh(points @ turn, {name: cells})
    assert outcome(rotated, rule, DIRECTIONS @ turn) == outcome(mesh, rule)
