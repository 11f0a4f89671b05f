"""The sweep operator against SciPy's direct solver."""

from concurrent.futures import ThreadPoolExecutor

import hexahedra
import numpy as np
import pytest
import scipy
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, kron, tril
from scipy.sparse.linalg import aslinearoperator, gmres, spsolve
from support import SCHEDULES

import sweepgraph as sg

pytestmark = pytest.mark.filterwarnings("error::sweepgraph.FaceRuleWarning")


def random_system(rng):
    """Return a matrix with cycles of many sizes, and each cell's shuffled unknowns."""
    cells = rng.integers(1, 200)
    sizes = rng.integers(0, rng.integers(2, 7), cells) + (np.arange(cells) == 0)
    dofs = np.split(rng.permutation(sizes.sum()), sizes.cumsum()[:-1])
    sources = rng.integers(cells, size=rng.integers(1, 6) * cells)
    steps = rng.integers(-4, 5, len(sources))
    targets = (sources + steps).clip(sources // 40 * 40, cells - 1)  # no cycle passes a fortieth
    dense = np.zeros((sizes.sum(),) * 2)
    for source, target in zip(sources, targets):
        dense[np.ix_(dofs[target], dofs[source])] = rng.normal(size=(sizes[target], sizes[source]))
    for own in dofs:  # the large entries are off the diagonal, so that it takes pivoting
        dense[own, np.roll(own, 1)] += 1 + abs(dense[own]).sum(axis=1)
    return csr_array(dense), dofs


def assert_inverts(operator, matrix, rng):
    for shape in ((), (1,), (3,)):
        source = rng.normal(size=(matrix.shape[0], *shape))
        for ours, theirs in (
            (operator, matrix),
            (operator.T, matrix.T),
            (operator.H, matrix.T.conj()),
        ):
            expected = spsolve(theirs.tocsc(), source).reshape(source.shape)
            assert np.allclose(ours @ source, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_the_operator_its_transpose_and_update_equal_a_direct_solve(seed):
    rng = np.random.default_rng(seed)
    matrix, dofs = random_system(rng)
    sweep = sg.build_from_matrix(matrix, cell_dofs=dofs, locality=seed % 3 == 0)
    operator = sg.sweep_operator(matrix, sweep if seed % 2 else None, cell_dofs=dofs)
    assert_inverts(operator, matrix, rng)
    matrix.data *= rng.uniform(0.9, 1.1, matrix.nnz)
    matrix = matrix * (1 + 2j) if seed % 4 == 0 else matrix
    operator.update(matrix)
    assert_inverts(operator, matrix, rng)


def test_those_systems_have_single_cells_small_cycles_and_several_large_ones():
    sizes = []
    for seed in range(40):
        matrix, dofs = random_system(np.random.default_rng(seed))
        labels = sg.build_from_matrix(matrix, cell_dofs=dofs).labels
        sizes.append(np.bincount(labels, [len(own) for own in dofs]))
    assert {1, 2, 20} <= set(np.concatenate(sizes).tolist())
    assert max(np.sum(each > 64) for each in sizes) > 1


@pytest.fixture(scope="module")
def toroid():
    geometry = hexahedra.Geometry(*hexahedra.toroid(3))
    sweeps = sg.build(geometry.mesh, "S2", face_rule="exact", break_cycles=True, locality=True)
    assert sweeps[0].has_cycles
    return hexahedra.upwind_matrix(geometry, sweeps.directions[0], 2.0), sweeps


@pytest.mark.parametrize("form", ["count", "array", "lists"])
def test_each_form_of_cell_dofs_on_a_mesh(toroid, form):
    matrix, sweeps = toroid
    block = np.array([[2.0, 1], [0.5, 3]])
    by_unknown = np.arange(2 * sweeps.cells).reshape(2, -1).T
    system = kron(matrix, block) if form == "count" else kron(block, matrix)
    cell_dofs = {"count": 2, "array": by_unknown, "lists": by_unknown.tolist()}[form]
    operator = sg.sweep_operator(system, sweeps[0], cell_dofs=cell_dofs)
    assert_inverts(operator, system, np.random.default_rng(0))
    source = np.ones(system.shape[0])
    assert np.allclose(operator @ (1j * source), 1j * (operator @ source))


def test_an_acyclic_sweep_is_gauss_seidel_and_a_good_preconditioner(toroid):
    matrix, sweeps = toroid
    order = sweeps[0].acyclic.serial_order
    places = np.argsort(order)
    operator = sg.sweep_operator(matrix, sweeps[0].acyclic)
    kept = tril(matrix[order][:, order]).tocsr()[places][:, places]
    assert kept.count_nonzero() < matrix.count_nonzero()
    assert_inverts(operator, kept, np.random.default_rng(0))
    steps = []
    gmres(matrix, np.ones(sweeps.cells), M=operator, callback=steps.append, callback_type="pr_norm")
    assert 1 < len(steps) < 8


def chain(cells, diagonal=2.0):
    return diags_array([diagonal, -1.0], offsets=[0, -1], shape=(cells, cells)).tolil()


def test_entries_against_the_sweep_are_counted_but_not_round_off():
    matrix = chain(5)
    sweep = sg.build_from_matrix(matrix)
    matrix[0, 1] = 1e-17
    operator = sg.sweep_operator(matrix, sweep)
    matrix[1, 3] = matrix[2, 4] = 1e-3
    with pytest.warns(
        sg.FaceRuleWarning, match="2 matrix entries .* cell 1 needs cell 3.* does not suit"
    ):
        operator.update(matrix)
    assert operator @ np.ones(5) == pytest.approx(
        np.linalg.solve(scipy.sparse.csr_array(matrix).toarray(), np.ones(5)), rel=1e-14
    )


@pytest.mark.parametrize("has_a_sweep", [False, True])
def test_a_small_entry_against_the_order_is_not_lost(has_a_sweep):
    sweep = sg.build_from_matrix([[1, 0], [1, 1]]) if has_a_sweep else None
    operator = sg.sweep_operator(np.eye(2), sweep)
    operator.update([[1, -1e-11], [0, 1]])
    assert operator @ [1, 1e12] == pytest.approx([11, 1e12], rel=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_a_large_cycle_is_split_by_the_matrixs_own_entries(seed):
    """The sweep has two rings of 150 cells. The matrix keeps only some of their edges."""
    rng = np.random.default_rng(seed)
    ring = np.eye(150, k=-1) + np.eye(150, k=149) + np.eye(150, k=1)
    edges = np.block([[ring, 0 * ring], [np.eye(150), ring]])
    shuffle = rng.permutation(300)
    edges = edges[shuffle][:, shuffle]
    sweep = sg.build_from_matrix(edges, locality=bool(seed % 2))
    operator = sg.sweep_operator(4 * np.eye(300) - edges, sweep)
    matrix = 4 * np.eye(300) - edges * (rng.random(edges.shape) < 0.7)
    operator.update(matrix)
    assert np.diff(operator._factors.blocks.offsets).max() < 64
    source = rng.random(300)
    assert operator @ source == pytest.approx(np.linalg.solve(matrix, source), rel=1e-12)
    assert np.array_equal(operator @ source, sg.sweep_operator(matrix, sweep) @ source)


@pytest.mark.parametrize("side", [2, 5, 8, 9, 20, 45])
def test_a_periodic_void_is_singular_but_a_thin_gas_is_not(side):
    rng = np.random.default_rng(side)
    ring = np.eye(side) - np.roll(np.eye(side), 1, axis=0)
    void = 0.75 * np.kron(ring, np.eye(side)) + rng.random() * np.kron(np.eye(side), ring)
    rows, columns = 10.0 ** rng.integers(-8, 8, (2, side**2))
    for matrix in (void, rows[:, None] * void * columns):
        with pytest.raises(sg.InputError, match="is singular"):
            sg.sweep_operator(matrix)
    thin = void + 1e-9 * np.eye(side**2)
    assert sg.sweep_operator(thin) @ np.ones(side**2) == pytest.approx(1e9, rel=1e-5)


@pytest.mark.parametrize("dtype", [float, complex])
def test_batches_of_sources(dtype):
    """SciPy passes them on from version 1.18, so the methods that it calls are tested too."""
    rng = np.random.default_rng(0)
    matrix = (np.tril(rng.random((4, 4))) + np.eye(4)) * (1 + 1j if dtype is complex else 1)
    operator, inverse = sg.sweep_operator(matrix), np.linalg.inv(matrix)
    prefix = "" if np.lib.NumpyVersion(scipy.__version__) >= "1.18.0" else "_"
    for sources in (rng.random((4, 4, 4)), rng.random((2, 3, 4, 4)) * 1j):
        for ours, right in (operator, inverse), (operator.T, inverse.T):
            assert np.allclose(getattr(ours, f"{prefix}matmat")(sources), right @ sources)
        adjoint = inverse.conj().T
        assert np.allclose(getattr(operator, f"{prefix}matvec")(sources), sources @ inverse.T)
        assert np.allclose(getattr(operator, f"{prefix}rmatvec")(sources), sources @ adjoint.T)
        assert np.allclose(getattr(operator, f"{prefix}rmatmat")(sources), adjoint @ sources)


def test_a_matrix_past_the_limit_is_refused_before_its_rows_are_made():
    with pytest.raises(sg.InputError, match="past the limit"):
        sg.sweep_operator(scipy.sparse.coo_array(([1], ([0], [0])), (2**40,) * 2))


def test_without_a_sweep_the_order_follows_the_values():
    operator = sg.sweep_operator(chain(5))
    operator.update(chain(5).T)
    assert_inverts(operator, chain(5).T.tocsr(), np.random.default_rng(0))


@pytest.mark.parametrize("cells", [1, 3, 70, 3000])
@pytest.mark.parametrize("exactly", [True, False])
def test_a_singular_block_names_its_cell_and_leaves_the_operator_as_it_was(cells, exactly):
    """What flows round a ring without loss has no steady state."""
    ring = eye_array(cells) - eye_array(cells, k=-1) - eye_array(cells, k=cells - 1)
    scales = np.ones((2, cells)) if exactly else np.random.default_rng(0).uniform(1, 3, (2, cells))
    ring = diags_array(scales[0]) @ ring @ diags_array(scales[1])
    sound = kron(eye_array(3), ring + eye_array(cells))
    operator = sg.sweep_operator(sound)
    with pytest.raises(sg.InputError, match=rf"block of cell {cells}\b.* singular"):
        operator.update(sound - kron(diags_array([0.0, 1, 0]), eye_array(cells)))
    assert_inverts(operator, sound, np.random.default_rng(0))


def test_a_badly_scaled_block_is_not_singular():
    scales = np.array([1e-30, 1e30])
    block = np.array([[2.0, 1], [1, 2]]) * scales * scales[:, None]
    operator = sg.sweep_operator(block, cell_dofs=2)
    assert operator @ (3 * scales) == pytest.approx(1 / scales, rel=1e-12, abs=0)


def test_a_giant_cycle_takes_no_dense_matrix():
    ring = chain(200_000)
    ring[0, -1] = -1
    assert np.allclose(sg.sweep_operator(ring) @ np.ones(200_000), 1)


def test_threads_share_one_operator():
    rng = np.random.default_rng(0)
    matrix = kron(chain(2000), np.eye(3) + 0.1).tocsr()
    operator = sg.sweep_operator(matrix, cell_dofs=3)
    sources = rng.normal(size=(16, 6000))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(operator.matvec, sources)), (operator @ sources.T).T)


def test_the_callers_matrix_is_neither_changed_nor_kept():
    matrix = csr_array(([1.0, -1, 1, 1, 1], [1, 1, 0, 1, 1], [0, 3, 5]))
    operator = sg.sweep_operator(matrix, sg.build_from_matrix(chain(2)))
    assert matrix.indices.tolist() == [1, 1, 0, 1, 1]
    matrix.data[:] = 0
    assert (operator @ [1, 1]).tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("must be square", {"matrix": coo_array((2, 3))}),
        ("row 1 .* NaN", {"matrix": [[1, 0], [np.nan, 1]]}),
        ("not MatrixLinearOperator", {"matrix": aslinearoperator(np.eye(2))}),
        ("not blocks of cell_dofs=3", {"cell_dofs": 3}),
        ("unknown 1 to cells 0 and 1", {"cell_dofs": [[0, 1], [1, 2, 3]]}),
        ("unknown 2 to no cell", {"cell_dofs": [[0, 1], [3]]}),
        ("cell 1 the unknown -1", {"cell_dofs": [[0, 1], [-1]]}),
        ("a list of each cell's", {"cell_dofs": [0, 0, 1, 1]}),
        ("sweep has 2 cells, but the matrix has 4", {"sweep": "short"}),
        ("a rank's sweep", {"sweep": "rank"}),
        ("one ordinate's sweep", {"sweep": "all"}),
    ],
)
def test_refusals(message, arguments):
    piece = sg.load_piece(SCHEDULES / "pieces-version-1" / "0.h5")
    sweeps = {"short": sg.build_from_matrix(chain(2)), "rank": piece[0], "all": piece}
    arguments = {"matrix": chain(4)} | arguments | {"sweep": sweeps.get(arguments.get("sweep"))}
    with pytest.raises(sg.InputError, match=message):
        sg.sweep_operator(**arguments)
