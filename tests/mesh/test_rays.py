"""The first face that a ray meets, against a linear solve for every face."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sweepgraph.mesh.contact.rays import Screen
from sweepgraph.runtime.threads import SERIAL

SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


@pytest.mark.parametrize("slender_share", [None, 0.5, 1])
@pytest.mark.parametrize("count", [2, 37, 300])
def test_rays_among_strips_at_an_angle(count, slender_share):
    rng = np.random.default_rng(count)
    frames = Rotation.from_rotvec(rng.normal([0.3, 0.5, 0.7], 0.2, (count, 3))).as_matrix()
    arms = frames[:, :2] * [[1], [0.05]]
    centres = rng.random((count, 3))
    corners = centres[:, None] + SQUARE @ arms
    thin_ways = np.empty((count, 0, 3))
    if slender_share:
        thin_ways = frames[:, 1:] * (rng.random((count, 1, 1)) < slender_share)
    screen = Screen(
        np.full(count, 4), corners.reshape(-1, 3), np.full(count, 1e-12), thin_ways, SERIAL
    )
    ways = np.roll(centres, 1, axis=0) - centres
    ways[::2] = rng.normal(size=ways[::2].shape)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    hits, lengths = screen.cast(np.arange(count), centres, ways)

    for face, (origin, way) in enumerate(zip(centres, ways)):
        systems = np.concatenate([arms, np.broadcast_to(-way, (count, 1, 3))], axis=1)
        u, v, length = np.linalg.solve(systems.mT, (origin - centres)[..., None])[..., 0].T
        length[(abs(u) > 1) | (abs(v) > 1) | (length <= 0)] = np.inf
        assert lengths[face] == pytest.approx(length.min())
        assert hits[face] == (length.argmin() if length.min() < np.inf else -1)
