"""The cheap proof of a volume's sign, against the exact volume."""

import numpy as np
import pytest
from support import BOXES, generated

from sweepgraph.mesh.geometry import orientation
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.reference.cells import lattice
from sweepgraph.mesh.reference.margins import margin
from sweepgraph.mesh.topology.connectivity import uniform_cells
from sweepgraph.mesh.topology.topology import connect
from sweepgraph.runtime.threads import SERIAL


def apart(name, order, count):
    """Return the reference nodes of a box's type of cell, and that many separate cells."""
    (kind,) = unwrap(generated(name, order=order)).topology.cells.types
    nodes = np.arange(count * kind.size, dtype=np.int32)
    topology = connect(uniform_cells(kind, nodes.reshape(count, -1)), nodes, SERIAL)
    return kind, lattice(kind) / order, topology


def volumes(points, topology):
    chosen = np.arange(len(topology.cells))
    return orientation.cell_volumes(points.reshape(-1, 3), topology, chosen, SERIAL)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("name", BOXES)
def test_the_worst_offsets_within_the_margin_leave_a_volume(name, order):
    """Each node moves as far as it may, in whichever direction shrinks the cell."""
    kind, places, one = apart(name, order, 1)
    _, _, many = apart(name, order, places.size)
    steps = 1e-6 * np.eye(places.size).reshape(-1, *places.shape)
    steps[..., kind.shape.dimension :] = 0
    slopes = np.round(1e6 * (volumes(places + steps, many) - volumes(places, one)), 6)
    shrunk = volumes(places - margin(kind).slack * np.sign(slopes).reshape(-1, 3), one)
    assert 0.1 < shrunk / volumes(places, one) < 0.99


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("name", BOXES)
def test_signs_of_sheared_mirrored_and_mangled_cells(name, order):
    rng, count = np.random.default_rng(order), 2_000
    kind, places, topology = apart(name, order, count)
    noise = rng.normal(size=(count, *places.shape)) * np.geomspace(1e-4, 1, count)[:, None, None]
    points = (places + noise) @ (rng.normal(size=(count, 3, 3)) * [1, 30, 0.1])
    points[..., kind.shape.dimension :] = 0
    points[::50, :, 0] = points[::50, :, 1]  # flat
    found = orientation.volume_signs(points.reshape(-1, 3), topology, SERIAL)
    assert np.array_equal(found, np.sign(volumes(points, topology)))
    assert set(found) == {-1, 0, 1}


@pytest.mark.parametrize("name", ["toroid-hex", "toroid-wedge", "star"])
def test_a_smooth_mesh_needs_no_volume(name, monkeypatch):
    mesh = generated(name, 4)
    monkeypatch.setattr(orientation, "cell_volumes", None)
    mesh.with_points(mesh.points * [1, -1, 1])
