"""A schedule holds every dependency of MFEM's upwind DG matrix."""

import numpy as np
import pytest

import sweepgraph as sg

pytest.importorskip("mfem.ser")
from mfem_dg import bent_box, unscheduled


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("shape", "order"),
    [("tet", 1), ("hex", 1), ("quad", 3), ("triangle", 2), ("hex", 3), ("tet", 2), ("wedge", 2)],
)
def test_exact_is_safe_and_gauss_is_not(shape, order, seed):
    rng = np.random.default_rng(seed)
    mesh, directions = bent_box(shape, order, rng), [*rng.normal(size=(3, 3)), [1, 0, 0]]
    assert unscheduled(mesh, sg.build(mesh, directions, face_rule="exact")) == 0
    if order > 1:
        assert unscheduled(mesh, sg.build(mesh, directions, face_rule="gauss:1")) > 0
