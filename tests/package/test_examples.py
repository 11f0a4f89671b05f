import re
import shutil
import subprocess

import hexahedra
import moving_mesh
import numpy as np
import oracles
import ordinate_sets
import pytest
import sn_solver
from scipy.sparse import block_diag, diags_array, kron
from scipy.sparse.linalg import spsolve
from sn_solver import Geometry, Ordinate, source_iteration
from support import ROOT, run, saved

import sweepgraph as sg


@pytest.fixture(scope="module")
def ordinates():
    geometry = Geometry(*hexahedra.toroid(3))
    sweeps = sg.build(geometry.mesh, "S2", break_cycles=True)
    assert all(sweep.has_cycles for sweep in sweeps)
    return [Ordinate(geometry, sweep, total=2.0) for sweep in sweeps]


def test_one_sweep_with_block_solves_is_a_direct_solve(ordinates):
    source = np.random.default_rng(0).random(ordinates[0].geometry.mesh.cells)
    for ordinate in ordinates:
        expected = spsolve(ordinate.matrix, source)
        assert ordinate.block_sweep(source) == pytest.approx(expected, rel=1e-10)
        assert ordinate.lagged_sweep(source, 0 * source) != pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("lagged", [False, True])
def test_iteration_converges_to_the_direct_solve_of_all_ordinates(ordinates, lagged):
    shares = ordinates[0].geometry.volumes / (4 * np.pi)
    weights = np.array([ordinate.sweep.weight for ordinate in ordinates])
    scattering = kron(np.tile(weights, (8, 1)), diags_array(0.5 * shares))
    system = block_diag([ordinate.matrix for ordinate in ordinates]) - scattering
    expected = weights @ spsolve(system.tocsr(), np.tile(shares, 8)).reshape(8, -1)
    assert source_iteration(ordinates, 0.5, lagged)[0] == pytest.approx(expected, rel=1e-10)


def test_a_pure_absorber_converges_at_first_order():
    direction, errors = np.array([2, -3, 6]) / 7, []

    def closed_form(places):
        return np.exp(-1.5 * places @ direction)

    for side in (8, 16, 32):
        geometry = Geometry(*hexahedra.box(side))
        ordinate = Ordinate(geometry, sg.build(geometry.mesh, [direction])[0], total=1.5)
        flux = ordinate.block_sweep(ordinate.entering(closed_form))
        errors.append(np.abs(flux - closed_form(geometry.places.mean(axis=(1, 2)))).mean())
    assert np.log2(errors[:-1]) - np.log2(errors[1:]) == pytest.approx([1, 1], abs=0.1)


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


def test_the_c_program_solves_its_system():
    query = ["pkg-config", "--cflags", "--libs", "hdf5"]
    found = shutil.which(query[0]) and subprocess.run(query, capture_output=True, text=True).stdout
    if not (found and shutil.which("cc")):
        pytest.skip("the C example needs cc, pkg-config and HDF5's headers")
    source = ROOT / "examples" / "sweep.c"
    subprocess.run(["cc", "-Wall", "-Werror", source, *found.split(), "-o", "sweep"], check=True)
    run(f"build {saved('toroid-hex', 2)} --ordinates 8 --compress -o out.h5")
    totals = subprocess.check_output(["./sweep", "out.h5"]).split()[1::2]
    sweeps = sg.load("out.h5")
    for sweep, total in zip(sweeps, totals, strict=True):
        gain = oracles.matrix(384, oracles.edges_of(sweeps.face_cells, sweep.face_flow)[:, ::-1])
        flux = spsolve((diags_array(2 + gain.sum(axis=1)) - gain).tocsr(), np.ones(384))
        assert float(total) == pytest.approx(flux.sum(), rel=1e-12)


def test_one_pass_inside_mfem_equals_a_direct_solve():
    assert pytest.importorskip("mfem_sweep").main() < 1e-11
