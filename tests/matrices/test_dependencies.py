"""Schedules of a matrix against SciPy's components."""

import numpy as np
import pytest
from scipy.sparse import csr_array, kron, random_array
from scipy.sparse.csgraph import connected_components

import sweepgraph as sg
from sweepgraph.scc.registry import ALGORITHMS


def assert_schedules(matrix, **options):
    sweep = sg.build_from_matrix(kron(matrix, np.ones((2, 2))), cell_dofs=2, **options)
    count, labels = connected_components(matrix, connection="strong")
    assert len(set(zip(labels, sweep.labels))) == count == sweep.labels.max() + 1 < len(labels)
    rows, columns = matrix.nonzero()
    assert (sweep.labels[columns] <= sweep.labels[rows]).all()
    offsets, _, upwind = sweep.upwind()
    for cell, row in enumerate(matrix.toarray()):
        assert set(upwind[offsets[cell] : offsets[cell + 1]]) == set(np.flatnonzero(row)) - {cell}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_components_are_those_of_scipy(algorithm):
    assert_schedules(random_array((80, 80), density=0.02, rng=1), algorithm=algorithm)


@pytest.mark.gpu
def test_on_a_gpu(cupy):
    assert_schedules(random_array((80, 80), density=0.02, rng=1), device="cuda", break_cycles=True)


def test_a_stored_zero_is_no_dependency_but_any_other_entry_is():
    for value, is_cycle in (0.0, False), (1e-300, True), (1e300, True):
        matrix = csr_array(([1, value, 1, 1], [0, 1, 0, 1], [0, 2, 4]))
        assert sg.build_from_matrix(matrix).has_cycles == is_cycle


def test_the_lightest_entries_are_lagged():
    ring = np.array([[9, 0, 3.0], [-2, 9, 0], [0, 4, 9]])
    sweep = sg.build_from_matrix(kron(ring, [[1, -1], [0, 1]]), cell_dofs=2, break_cycles=True)
    assert sweep.face_cells[sweep.acyclic.lagged_faces].tolist() == [[0, 1]]
    assert (sweep.acyclic.lagged_flux, sweep.acyclic.total_flux) == (6, 27)
    assert sweep.acyclic.order.tolist() == [1, 2, 0]


@pytest.mark.parametrize("option", ["face_rule", "reflecting", "geometry"])
def test_an_option_that_needs_a_mesh_is_refused(option):
    with pytest.raises(sg.InputError, match=f"does not support {option}"):
        sg.build_from_matrix(np.eye(2), **{option: None})
