"""Control angles, thermal sets, TN and HEALPix, against their conditions and published values."""

import warnings
from pathlib import Path

import healpy
import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.spatial.transform import Rotation
from support import generated, run, saved

import sweepgraph as sg

# Modest, Radiative Heat Transfer: the cosines and the weight of one ordinate of each family.
THERMAL = {
    4: [(0.2958759, 0.2958759, 0.9082483, 0.5235987)],
    6: [(0.1838670, 0.1838670, 0.9656013, 0.1609517), (0.1838670, 0.6950514, 0.6950514, 0.3626469)],
    8: [
        (0.1422555, 0.1422555, 0.9795543, 0.1712359),
        (0.1422555, 0.5773503, 0.8040087, 0.0992284),
        (0.5773503, 0.5773503, 0.5773503, 0.4617179),
    ],
}
# As code_saturne has it.
T2 = [(0.2357022604, 0.2357022604, 0.9428090416, 0.3398369095), (*[0.5773502692] * 3, 0.5512855984)]


def families(ordinates):
    rows = np.column_stack([np.sort(abs(ordinates.directions)), ordinates.weights])
    return np.unique(rows.round(11), axis=0)


@pytest.mark.parametrize("order", THERMAL)
def test_a_thermal_set(order):
    found = sg.quadrature(f"thermal:S{order}")
    assert len(found) == order * (order + 2)
    assert families(found) == pytest.approx(np.array(THERMAL[order]), abs=2e-7)
    for power in range(order // 2 + 1):
        integrals = found.weights @ abs(found.directions) ** power
        assert integrals == pytest.approx([4 * np.pi / (power + 1)] * 3, rel=1e-13)


def test_the_s4_of_neutron_codes_emits_too_much():
    assert sg.quadrature("S4").moments[:, 2].clip(0).sum() / np.pi == pytest.approx(1.046, abs=5e-4)


def test_thurgoods_sets():
    assert families(sg.quadrature("T2")) == pytest.approx(np.array(T2), abs=1e-9)
    for order in (1, 3, 6):
        found = sg.quadrature(f"T{order}")
        assert len(np.unique(found.directions, axis=0)) == len(found) == 8 * order**2
        assert found.weights @ found.directions**2 == pytest.approx([4 * np.pi / 3] * 3, rel=1e-13)


def test_a_table_that_is_called_as_a_set_needs_its_folder():
    Path("T2").write_text("1 0 0\n")
    assert len(sg.quadrature("T2")) == 32
    assert len(sg.quadrature("./T2")) == 1


@pytest.mark.parametrize("side", [1, 2, 3, 8])
def test_healpix(side):
    found = sg.quadrature(f"healpix:{side}")
    expected = np.transpose(healpy.pix2vec(side, np.arange(12 * side**2)))
    assert found.directions == pytest.approx(expected, abs=1e-14)
    assert found.weights == pytest.approx(healpy.nside2pixarea(side))


def test_control_angles_have_the_integrals_over_them():
    def integrand(phi, theta, part):
        sine = np.sin(theta)
        return sine * (sine * np.cos(phi), sine * np.sin(phi), np.cos(theta), 1)[part]

    found = sg.quadrature("control:3x5")
    for index, (row, column) in enumerate(np.ndindex(3, 5)):
        limits = *np.pi / 3 * (row + np.arange(2)), *2 * np.pi / 5 * (column + np.arange(2))
        expected = [dblquad(integrand, *limits, args=(part,))[0] for part in range(4)]
        assert [*found.moments[index], found.weights[index]] == pytest.approx(expected, abs=1e-12)
    assert found.pixels is None


def test_pixels_are_the_finer_control_angles_within_each():
    found, fine = sg.quadrature("control:4x8:3"), sg.quadrature("control:12x24")
    polar = np.arccos(found.pixels[..., 2]) // (np.pi / 4)
    azimuthal = np.arctan2(found.pixels[..., 1], found.pixels[..., 0]) // (np.pi / 4) % 8
    assert (8 * polar + azimuthal == np.arange(32)[:, None]).all()
    by_angle = fine.directions.reshape(4, 3, 8, 3, 3).swapaxes(1, 2).reshape(32, 9, 3)
    assert found.pixels == pytest.approx(by_angle)
    assert found.moments.clip(0).sum(axis=0) == pytest.approx([np.pi] * 3)


def test_bundles_from_an_array_with_and_without_weights():
    found = sg.quadrature([[[2, 0, 0], [0, 3, 0]]])
    assert found.pixels.tolist() == [[[1, 0, 0], [0, 1, 0]]]
    assert found.moments[0] == pytest.approx(np.array([1, 1, 0]) * 4 * np.pi / 2**0.5)
    found = sg.quadrature([[[2, 0, 0, 1], [0, 3, 0, 2]]])
    assert [*found.moments[0], *found.weights] == pytest.approx([1, 2, 0, 3])
    with pytest.raises(sg.InputError, match="ordinate 0 have no mean direction"):
        sg.quadrature([[[1, 0, 0], [-1, 0, 0]]])


def test_moments_and_pixels_follow_all_that_is_done_to_a_set():
    whole, turn = sg.quadrature("control:4x8:2"), Rotation.random(rng=0)
    for rotation in (turn, turn.as_matrix()):
        found = sg.quadrature(whole, rotation=rotation, normalize=1)
        assert found.moments * 4 * np.pi == pytest.approx(whole.moments @ turn.as_matrix().T)
        assert found.pixels == pytest.approx(whole.pixels @ turn.as_matrix().T)
    half = sg.quadrature("half:control:4x8:2", polar_axis="x")
    assert np.array_equal(half.moments, 2 * whole.moments[:16, [2, 0, 1]])
    assert np.array_equal(half.pixels, whole.pixels[:16, :, [2, 0, 1]])
    mirrored = sg.quadrature(whole.pixels[:1], octant=True)
    assert np.array_equal(np.sign(mirrored.pixels[:, 0]), np.sign(mirrored.directions))
    axial = sg.build(
        generated("box-quad"), "half:control:4x8:2", geometry="rz", starting_directions=True
    )
    assert axial.moments[:, 1].clip(0).sum() == pytest.approx(np.pi)
    assert (np.einsum("kpx,kx->kp", axial.pixels, axial.directions) > 0.9).all()


@pytest.mark.parametrize(
    "options", [{"polar_axis": "w"}, {"rotation": 2 * np.eye(3)}, {"rotation": -np.eye(3)}]
)
def test_what_is_no_turn_is_refused(options):
    with pytest.raises(sg.InputError, match=r"polar axis|rotation"):
        sg.quadrature(8, **options)


def test_the_file_has_the_moments_and_the_pixels():
    run(f"build {saved('box-tet')} --ordinates control:2x4:2 --polar-axis y -o out.h5")
    found, expected = sg.load("out.h5"), sg.quadrature("control:2x4:2", polar_axis="y")
    assert np.array_equal(found.moments, expected.moments)
    assert np.array_equal(found.pixels, expected.pixels)


def test_a_set_that_suits_the_axes_or_was_given_in_full_is_taken():
    flat = generated("box-quad")
    upright = flat.with_points(flat.points[:, [0, 2, 1]])
    Path("mu.txt").write_text("mu w\n-0.5 1\n0.5 1\n")
    with warnings.catch_warnings(action="error"):
        sg.build(flat, "half:S4")
        sg.build(flat, "half:S4", geometry="rz")
        sg.build(upright, sg.quadrature("half:S4", polar_axis="y"))
        sg.build(upright, sg.quadrature("half:S4").directions)
        sg.build(generated("slab"), "mu.txt")
    for mesh, ordinates, axis in (upright, "half:S4", "z"), (flat, "mu.txt", "y"):
        with pytest.raises(sg.InputError, match=f"the mesh extends along {axis}:"):
            sg.build(mesh, ordinates)
