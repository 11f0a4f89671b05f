"""Bodies that touch or overlap are warned of, and those with a gap between them are not."""

import meshio
import numpy as np
import pytest
from support import as_arrays, generated

import sweepgraph as sg


def ring(inner, outer, count, turn=0.0, order=1):
    """Return the points and cells of a ring of quadrilaterals, one cell thick."""
    places = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)][: 4 * order]
    r, a = np.array(places).T
    cells = (2 * np.arange(count)[:, None] + a) % (2 * count) * 3 + r
    angles = turn + np.arange(2 * count)[:, None] * np.pi / count
    points = (np.linspace(inner, outer, 3) * np.exp(1j * angles)).ravel()
    return np.stack([points.real, points.imag], axis=1), cells


def faults(kind, *bodies):
    firsts = np.cumsum([0, *(len(points) for points, _ in bodies)])
    cells = np.concatenate([cells + first for (_, cells), first in zip(bodies, firsts)])
    mesh = meshio.Mesh(np.concatenate([points for points, _ in bodies]), {kind: cells})
    return {finding.kind for finding in sg.check_mesh(mesh).findings if finding.is_fault}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("inner", "outer", "turn"),
    [
        (16, 23, 0),
        (23, 16, 0),
        (16, 32, 0),
        (32, 16, 0),
        (16, 16, 0.05),
        (12, 100, 0.01),
        (64, 65, 0),
    ],
)
def test_rings_with_unlike_faces(inner, outer, turn, order):
    kind, first = ["quad", "quad8"][order - 1], ring(1, 2, inner, order=order)
    mesh_joins_them = order == 2 and {inner, outer} == {16, 32}  # within a ten-thousandth
    assert faults(kind, first, ring(2, 3, outer, turn, order)) or mesh_joins_them
    gap = 0.08 if order == 1 else 0.02
    assert not faults(kind, first, ring(2 + gap, 3, outer, turn, order))


def test_a_thin_gap_between_like_faces_and_rings_that_touch_in_a_point():
    assert not faults("quad", ring(1, 2, 16), ring(2.001, 3, 16))
    points, cells = ring(1, 2, 32)
    assert not faults("quad", (points, cells), (points + np.array([4, 0]), cells))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["box-tet", "box-hex", "box-triangle"])
def test_boxes_that_overlap_or_hold_each_other(name, seed):
    points, kind, cells = as_arrays(generated(name, 1, seed=seed))
    used, rng = points.any(axis=0), np.random.default_rng(seed)
    turn = np.eye(3)
    turn[np.ix_(used, used)] = np.linalg.qr(rng.normal(size=(used.sum(),) * 2))[0]

    def beside(scale, shift):
        return faults(kind, (points @ turn, cells), ((scale * points + shift * used) @ turn, cells))

    for scale, shift in (1, rng.uniform(0.2, 0.7, 3)), (0.1, np.full(3, 0.4)), (1, np.zeros(3)):
        assert "overlapping_cells" in beside(scale, shift)
    assert not beside(0.7, np.array([1.002, 0.1, 0.2]))


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize("layers", [[1], [1, 2], [3]])
def test_layers_that_pinch_out_over_some_cells(layers, merged):
    x, y, z = np.indices((5, 3, 5)).reshape(3, -1)
    heights = z - sum((z > layer) * np.minimum(x / 2, 1) for layer in layers)
    corner = np.flatnonzero((x < 4) & (y < 2) & (z < 4))
    points, cells = (
        np.stack([x, y, heights], axis=1),
        corner[:, None] + [0, 15, 20, 5, 1, 16, 21, 6],
    )
    if merged:
        points, numbers = np.unique(points, axis=0, return_inverse=True)
        cells = numbers[cells]
    mesh = meshio.Mesh(points, {"hexahedron": cells})
    assert "flat_cells" in [finding.kind for finding in sg.check_mesh(mesh).findings]
    mesh = sg.read_mesh(mesh)
    sweeps = sg.build(mesh, [[0, 0, 1]])
    assert (np.diff(np.argsort(sweeps[0].order).reshape(8, 4)) > 0).all()
    assert sg.verify(sweeps, mesh) == 1
