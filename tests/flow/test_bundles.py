"""An ordinate that is a bundle of pixels, against those pixels as ordinates of their own."""

import numpy as np
import pytest
from support import generated

import sweepgraph as sg

PIXELS = sg.quadrature("control:2x4:2", rotation=[[0.6, 0.8, 0], [0, 0, 1], [0.8, -0.6, 0]]).pixels


def united(sweeps, name):
    flows = np.array([getattr(sweep, name) for sweep in sweeps])
    return np.bitwise_or.reduce(flows.reshape(*PIXELS.shape[:2], -1), axis=1)


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
@pytest.mark.parametrize("rule", ["mean", "gauss", "gauss:3", "exact"])
@pytest.mark.parametrize("name", ["box-tet", "toroid-hex", "mobius-strip"])
def test_a_bundle_has_every_edge_of_its_pixels(name, rule, device):
    mesh = generated(name, 1)
    bundles = sg.build(mesh, PIXELS, face_rule=rule, device=device)
    alone = sg.build(mesh, PIXELS.reshape(-1, 3), face_rule=rule, device="cpu")
    for flow in ("face_flow", "boundary_flow"):
        assert np.array_equal([getattr(sweep, flow) for sweep in bundles], united(alone, flow))
    sg.verify(bundles, mesh)


def test_many_pixels_are_taken_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr("sweepgraph.flow.flow._MOST_AT_ONCE", 24)
    mesh = generated("toroid-hex", 1)
    sg.verify(sg.build(mesh, PIXELS, face_rule="gauss"), mesh)


def test_lagging_weighs_an_edge_by_the_sum_over_the_pixels():
    mesh = generated("box-tet", 1)
    for sweep, pixels in zip(sg.build(mesh, PIXELS, break_cycles=True), PIXELS):
        crossing = mesh.face_areas @ pixels.T / np.linalg.norm(pixels.sum(axis=0))
        flux = np.stack([crossing.clip(0).sum(axis=1), (-crossing).clip(0).sum(axis=1)], axis=1)
        is_lagged = (sweep.face_flow ^ sweep.acyclic.face_flow)[:, None] >> np.arange(2) & 1 > 0
        assert sweep.acyclic.lagged_flux == pytest.approx(flux[is_lagged].sum())
        assert sweep.acyclic.total_flux == pytest.approx(flux.sum())
    # Two light pixels outweigh a heavier one.
    face = sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2)
    bundle = [[0.6, 0.8, 0], [0.6, 0.8, 0], [-0.8, 0.6, 0]]
    assert sg.build(face, [bundle], break_cycles=True)[0].acyclic.order.tolist() == [0, 1]


@pytest.mark.parametrize("options", [{}, {"polar_axis": "x", "normalize": 1}])
def test_the_pixels_moments_are_those_of_a_finer_set(options):
    coarse, fine = (sg.quadrature(name, **options) for name in ("control:2x4:3", "control:6x12"))
    by_angle = fine.moments.reshape(2, 3, 4, 3, 3).swapaxes(1, 2).reshape(8, 9, 3)
    assert np.allclose(coarse.pixel_moments, by_angle, rtol=0, atol=1e-15)
    emitted = coarse.pixel_moments.clip(0).sum(axis=(0, 1))
    assert emitted == pytest.approx(coarse.weights.sum() / 4)
    assert fine.pixel_moments is None


def test_the_flux_of_a_bundle_is_that_of_its_pixels_moments():
    mesh = generated("box-tet", 1)
    sg.build_file(mesh, "control:2x3:2", "a.h5", break_cycles=True)
    sweeps = sg.load("a.h5")
    expected = np.abs(sweeps.pixel_moments @ mesh.face_areas.T).sum(axis=(1, 2)) / sweeps.weights
    assert [sweep.acyclic.total_flux for sweep in sweeps] == pytest.approx(expected)
