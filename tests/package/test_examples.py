import re
import shutil
import subprocess

import finite_volumes
import hexahedra
import hot_gas
import moving_mesh
import numpy as np
import oracles
import ordinate_sets
import pytest
import rz_solver
import skfem_dg
import sn_solver
import voronoi_box
from hexahedra import Geometry, upwind_matrix
from scipy.sparse import block_diag, diags_array, kron
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation
from sn_solver import angle_sets, source_iteration
from support import ROOT, run, saved

import sweepgraph as sg


@pytest.fixture(scope="module")
def toroid():
    """Each ordinate has a close neighbour, so that the angle sets have several."""
    geometry, directions = Geometry(*hexahedra.toroid(3)), sg.quadrature("S2").directions[::2]
    ordinates = [*directions, *directions + 1e-5]
    sweeps = sg.build(geometry.mesh, ordinates, face_rule="exact", break_cycles=True, slots=True)
    assert all(sweep.has_cycles for sweep in sweeps) and sweeps.angle_sets.max() == 3
    return geometry, sweeps


def test_one_sweep_with_block_solves_is_a_direct_solve(toroid):
    geometry, sweeps = toroid
    source = np.random.default_rng(0).random((geometry.mesh.cells, 2))
    blocks, lagged = (angle_sets(geometry, sweeps, 2.0, choice)[1] for choice in (False, True))
    matrices = (upwind_matrix(geometry, sweeps.directions[k], 2.0) for k in (1, 5))
    expected = np.transpose([spsolve(matrix, each) for matrix, each in zip(matrices, source.T)])
    assert blocks.solve(source) == pytest.approx(expected, rel=1e-10)
    assert lagged.solve(source) != pytest.approx(expected, rel=1e-4)
    assert len(blocks.buffer) < len(sweeps.face_cells) / 2


@pytest.mark.parametrize("lagged", [False, True])
def test_iteration_converges_to_the_direct_solve_of_all_ordinates(toroid, lagged):
    geometry, sweeps = toroid
    shares = geometry.volumes / (4 * np.pi)
    scattering = kron(np.tile(sweeps.weights, (8, 1)), diags_array(0.5 * shares))
    system = block_diag([upwind_matrix(geometry, each, 2.0) for each in sweeps.directions])
    psi = spsolve((system - scattering).tocsr(), np.tile(shares, 8)).reshape(8, -1)
    found, _ = source_iteration(angle_sets(geometry, sweeps, 2.0, lagged), 0.5)
    assert found == pytest.approx(sweeps.weights @ psi, rel=1e-10)


def test_a_pure_absorber_converges_at_first_order():
    direction, errors = np.array([2, -3, 6]) / 7, []

    def closed_form(places):
        return np.exp(-1.5 * places @ direction)

    for side in (8, 16, 32):
        geometry = Geometry(*hexahedra.box(side))
        (one,) = angle_sets(geometry, sg.build(geometry.mesh, [direction], slots=True), 1.5, False)
        flux = one.solve(one.entering(closed_form))[:, 0]
        errors.append(np.abs(flux - closed_form(geometry.places.mean(axis=(1, 2)))).mean())
    assert np.log2(errors[:-1]) - np.log2(errors[1:]) == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("ordinates", ["S4", "half:32", "triangular:6"])
def test_rz_keeps_a_uniform_flux_uniform(ordinates):
    flux = rz_solver.Cylinder(5).scalar_flux(ordinates, total=2, source=6, incident=3)
    assert flux == pytest.approx(np.full(25, 12 * np.pi), rel=1e-13)


def test_rz_converges_to_a_closed_form():
    errors = [rz_solver.error_on_the_axis(n, f"half:product:2x{n}") for n in (8, 16, 32)]
    assert errors[2] < 0.65 * errors[1] < 0.65**2 * errors[0] and errors[2] < 0.02


def printed_numbers(example, capsys):
    example.main()
    return [re.findall(r" ([\d.]+) ?", line) for line in capsys.readouterr().out.splitlines()]


def test_the_solvers_two_sweeps_print_one_answer(capsys):
    block, lagged = printed_numbers(sn_solver, capsys)
    assert block[0] == lagged[0]


def test_ordinate_sets(capsys):
    assert [row[0] for row in printed_numbers(ordinate_sets, capsys)] == ["24", "80", "32", "50"]


def test_moving_mesh(capsys):
    cycles = [int(row[1]) for row in printed_numbers(moving_mesh, capsys)]
    assert cycles[0] == 0 < cycles[-1]


@pytest.mark.parametrize("option", ["--compress", "--locality", "--compact"])
def test_the_c_program_solves_its_system(option):
    query = ["pkg-config", "--cflags", "--libs", "hdf5"]
    found = shutil.which(query[0]) and subprocess.run(query, capture_output=True, text=True).stdout
    if not (found and shutil.which("cc")):
        pytest.skip("the C example needs cc, pkg-config and HDF5's headers")
    source = ROOT / "examples" / "sweep.c"
    subprocess.run(["cc", "-Wall", "-Werror", source, *found.split(), "-o", "sweep"], check=True)
    run(f"build {saved('toroid-hex', 2)} --ordinates 8 {option} -o out.h5")
    totals = subprocess.check_output(["./sweep", "out.h5"]).split()[4::5]
    sweeps = sg.load("out.h5")
    for sweep, total in zip(sweeps, totals, strict=True):
        gain = oracles.matrix(384, oracles.edges_of(sweeps.face_cells, sweep.face_flow)[:, ::-1])
        flux = spsolve((diags_array(2 + gain.sum(axis=1)) - gain).tocsr(), np.ones(384))
        assert float(total) == pytest.approx(flux.sum(), rel=1e-12)


def test_one_pass_inside_mfem_equals_a_direct_solve():
    assert pytest.importorskip("mfem_sweep").main() < 1e-11


@pytest.mark.filterwarnings("error::sweepgraph.FaceRuleWarning")
def test_upwind_dg_in_scikit_fem_takes_one_pass_and_converges_at_its_order():
    errors, residuals, have_cycles = np.transpose([skfem_dg.solve(side) for side in (8, 16, 32)])
    assert residuals.max() < 1e-13 and have_cycles.all()
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([3, 3], abs=0.15)


def test_the_wall_flux_of_a_hot_gas_is_that_of_the_closed_form():
    mesh = hot_gas.half_sphere(0.069)
    assert 25_000 < mesh.cells < 35_000
    assert hot_gas.wall_flux(mesh, "thermal:S8") == pytest.approx(hot_gas.closed_form(), rel=1e-3)


def test_with_pixels_one_pass_by_components_is_a_direct_solve():
    mesh = hot_gas.half_sphere(0.2)
    sweeps, means = sg.build_sets(mesh, ["control:4x8:3", "control:4x8"])
    rows = list(finite_volumes.streaming(mesh, sweeps))
    for index in (0, 11, 29):
        matrix = (rows[index][index] + diags_array(mesh.volumes)).tocsr()
        direct = spsolve(matrix, mesh.volumes)
        operator = sg.sweep_operator(matrix, sweeps[index])
        assert operator @ mesh.volumes == pytest.approx(direct, rel=1e-12)
        with pytest.warns(sg.FaceRuleWarning, match="against the sweep"):
            sg.sweep_operator(matrix, means[index])


def test_a_periodic_voronoi_box_absorbs_all_that_is_emitted():
    random = np.random.default_rng(1)
    box = voronoi_box.periodic_box(random.random((100, 3)))
    closure = np.zeros((100, 3))
    np.add.at(closure, box.face_cells, np.stack([box.areas, -box.areas], axis=1))
    assert box.volumes.sum() == pytest.approx(1) and np.abs(closure).max() < 1e-12
    for _ in range(2):
        power = voronoi_box.absorbed_power(box, box.faces(), Rotation.random(None, random))
        assert power.sum() == pytest.approx(1, abs=1e-9) and power.min() > 0
