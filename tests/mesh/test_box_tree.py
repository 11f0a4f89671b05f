"""The order of a tree's leaves, and the search for points in boxes against trying every pair."""

import numpy as np
import pytest

from sweepgraph.mesh.contact.box_tree import box_tree, halving_order
from sweepgraph.mesh.contact.nearby import points_in_boxes
from sweepgraph.runtime.threads import SERIAL

CLOUDS = {
    "uniform": lambda rng, count: rng.random((count, 3)),
    "tied": lambda rng, count: rng.integers(3, size=(count, 3)).astype(float),
    "coincident": lambda rng, count: np.ones((count, 3)),
    "graded": lambda rng, count: rng.normal(size=(count, 3)) * 10 ** rng.uniform(-9, 0, (count, 1)),
}


@pytest.mark.parametrize("count", [1, 2, 8, 9, 64, 333])
@pytest.mark.parametrize("cloud", CLOUDS)
def test_points_in_boxes(cloud, count):
    rng = np.random.default_rng(count)
    points = CLOUDS[cloud](rng, count)
    low = points - rng.random((count, 3)) * np.abs(points)
    high = points + rng.random((count, 3)) * np.abs(points)
    inside = ((low[:, None] <= points) & (points <= high[:, None])).all(axis=2)
    np.fill_diagonal(inside, False)
    found = np.column_stack(points_in_boxes(points, low, high, SERIAL))
    assert sorted(found.tolist()) == np.argwhere(inside).tolist()


@pytest.mark.parametrize("axis", range(3))
def test_points_on_a_line_are_sorted_however_far_the_last_is(axis):
    points = np.zeros((1000, 3))
    points[:, axis] = np.random.default_rng(axis).permutation(1000)
    points[500, axis] = 1e15
    assert np.array_equal(halving_order(points), np.argsort(points[:, axis]))


def test_the_leaves_of_a_lattice_are_cubes():
    points = np.random.default_rng(0).permutation(np.indices((8, 8, 8), float).reshape(3, -1).T)
    leaves = points[halving_order(points, 8)].reshape(-1, 8, 3)
    assert (np.ptp(leaves, axis=1) == 1).all()


@pytest.mark.parametrize("count", [1, 2, 3, 5, 6, 16, 17, 37])
def test_every_box_that_a_search_can_reach_bounds_just_its_leaves(count):
    low, size = np.random.default_rng(count).random((2, count, 3))
    tree = box_tree(low, low + size)
    reached = [(1, 0, len(tree) // 2)]
    for node, begin, end in reached:
        leaves = np.hstack([low, -(low + size)])[begin:end]
        assert np.array_equal(tree[node], leaves.min(axis=0, initial=np.inf))
        if len(leaves) and end - begin > 1:
            middle = (begin + end) // 2
            reached += [(2 * node, begin, middle), (2 * node + 1, middle, end)]
