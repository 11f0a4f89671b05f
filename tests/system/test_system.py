"""`sweep_system` against SciPy's direct solve of the whole block system."""

import os
import subprocess
import sys
import tracemalloc
import weakref

import numpy as np
import pytest
from block_systems import CASES, Random, by_sweeps, problem
from finite_volumes import streaming
from scipy.sparse import eye_array
from support import generated

import sweepgraph as sg

OPTIONS = {}, {"break_cycles": True}, {"locality": True, "break_cycles": True}


def made(case, seed, most, groups, **keywords):
    mesh, options = problem(case)
    sweeps = sg.build(mesh, **options, **OPTIONS[seed % 3])
    given = Random(sweeps, seed, most, groups)
    return given, sg.sweep_system(
        sweeps, iter(given.rows), mass=given.mass, cell_dofs=given.dofs, **keywords
    )


@pytest.mark.parametrize(("seed", "most", "groups"), [(0, 1, 1), (1, 1, 11), (2, 4, 3), (3, 3, 7)])
@pytest.mark.parametrize("case", CASES)
def test_it_solves_the_block_system_on_any_threads(case, seed, most, groups):
    given, system = made(case, seed, most, groups, threads=1)
    flux = system.solve(given.source, given.removal)
    assert flux == pytest.approx(given.flux(), rel=1e-11)
    assert by_sweeps(system, given.source, given.removal) == pytest.approx(flux, rel=1e-11)
    assert (system.lagged_size == 0) == (case in ("plain", "mirror", "rz")) or case == "sector"
    for threads in 2, 5:
        _, threaded = made(case, seed, most, groups, threads=threads)
        assert np.array_equal(threaded.solve(given.source, given.removal), flux)


@pytest.mark.parametrize("most", [1, 3])
def test_moments_inflow_and_angular_flux(most):
    random = np.random.default_rng(most)
    matrices = {"to_ordinates": random.random((8, 4)), "to_moments": random.random((2, 8))}
    cells = {"inflow_cells": [3, 9, 3], "angular_cells": [40, 0]}
    given, system = made("facing", 1, most, 5, **matrices, **cells)
    entered, seen = (np.concatenate([given.dofs[cell] for cell in own]) for own in cells.values())
    source = random.random((4, given.size, 5))
    inflow = random.random((8, len(entered), 5))
    sources = np.tensordot(matrices["to_ordinates"], source, 1)
    np.add.at(sources, (slice(None), entered), inflow)
    psi = given.psi(sources)
    flux, angular = system.solve(source, given.removal, inflow=inflow, angular=True)
    assert flux == pytest.approx(np.tensordot(matrices["to_moments"], psi, 1), rel=1e-11)
    assert angular == pytest.approx(psi[:, seen], rel=1e-11)


def test_a_pass_is_linear_in_its_source_and_lagged_flux():
    given, system = made("facing", 0, 2, 2)
    lagged = np.random.default_rng(0).random((system.lagged_size, 2))
    both = system.sweep(2 * given.source, given.removal, 3 * lagged)
    one = system.sweep(given.source, given.removal, 0 * lagged)
    other = system.sweep(0 * given.source, given.removal, lagged)
    for found, first, second in zip(both, one, other):
        assert found == pytest.approx(2 * first + 3 * second, rel=1e-13)


def test_thin_matter_between_facing_mirrors_absorbs_all_that_is_emitted():
    mesh = generated("box-quad", 2)
    sweeps = sg.build(mesh, "circle:8", reflecting=["xmin", "xmax", "ymin", "ymax"])
    system = sg.sweep_system(sweeps, streaming(mesh, sweeps), mass=mesh.volumes)
    source = mesh.volumes * (mesh.centroids[:, 0] < 0.3)
    absorbed = 1e-3 * system.solve(source, 1e-3) @ mesh.volumes
    assert absorbed == pytest.approx(sweeps.weights.sum() * source.sum(), rel=1e-9)
    with pytest.raises(sg.InputError, match="does not settle"):
        system.solve(source, 0)


def two_cells():
    return sg.build(generated("slab"), [[1, 0, 0, 1]])


def test_a_block_may_need_its_rows_swapped_in_some_groups():
    matrix = np.kron(np.eye(2), [[-1, 2], [3, 0]])
    flux = sg.sweep_system(two_cells(), [matrix], cell_dofs=2).solve(np.ones((4, 2)), [[1, 9]])
    expected = [np.linalg.solve(matrix + each * np.eye(4), np.ones(4)) for each in (1, 9)]
    assert flux == pytest.approx(np.transpose(expected), rel=1e-14)


@pytest.mark.parametrize("size", [1, 2])
def test_a_singular_cell_is_named(size):
    system = sg.sweep_system(two_cells(), [0.3 * np.eye(2 * size)], cell_dofs=size)
    with pytest.raises(sg.InputError, match="cell 1 in ordinate 0 is singular"):
        system.solve(np.ones((2 * size, 2)), [[1, 1], [1, -0.1 - 0.2]])


@pytest.mark.parametrize(
    ("matrices", "keywords", "cause"),
    [
        ([], {}, "yields 0 rows"),
        ([np.eye(2)] * 2, {}, "more rows"),
        (eye_array(2), {}, "yields a row"),
        ([np.eye(3)], {}, r"A\[0\]\[0\]: the shape"),
        ([{1: np.eye(2)}], {}, "ordinates are 0 to 0"),
        ([1j * np.eye(2)], {}, "complex"),
        ([np.eye(2)], {"mass": np.ones((2, 2))}, "between cells"),
        ([np.eye(2)], {"to_moments": np.ones((1, 2))}, "to_moments"),
        ([np.eye(2)], {"angular_cells": [2]}, "cell 2"),
    ],
)
def test_what_does_not_fit_is_refused(matrices, keywords, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.sweep_system(two_cells(), matrices, **keywords)


def test_the_arrays_of_a_call_are_checked():
    system = sg.sweep_system(two_cells(), [[[2, -1], [-1, 2]]])
    source = np.ones((2, 2))
    for call, cause in [
        (lambda: system.sweep(source, 1, 0), "lagged must have the shape"),
        (lambda: system.solve(source, [1, 2]), "removal must have the shape"),
        (lambda: system.solve(source * np.nan, 1), "NaN"),
        (lambda: system.solve(source, 1, inflow=source), "no inflow_cells"),
    ]:
        with pytest.raises(sg.InputError, match=cause):
            call()


def test_neither_the_matrices_nor_all_angular_flux_are_held():
    mesh = generated("box-tet", 3)
    sweeps = sg.build(mesh, 64, dag=False)
    made = []

    def rows():
        for k, row in enumerate(streaming(mesh, sweeps)):
            made.append(weakref.ref(row[k]))
            yield row

    system = sg.sweep_system(sweeps, rows(), threads=1)
    assert not any(matrix() is not None for matrix in made)
    source = np.ones((mesh.cells, 8))
    system.solve(source, 1)
    tracemalloc.start()
    system.solve(source, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64 * source.nbytes / 6


def test_the_kernels_run_as_python():
    program = (
        "import sweepgraph as sg, numpy as np;"
        "sweeps = sg.build(sg.generate_mesh('slab'), [[1, 0, 0, 1]]);"
        "system = sg.sweep_system(sweeps, [np.eye(4)], cell_dofs=2);"
        "assert (system.solve(np.ones((4, 3)), 1) == 0.5).all()"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
