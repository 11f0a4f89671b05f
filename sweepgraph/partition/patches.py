"""Giving each rank a few patches, so that it has work early, midway and late in a sweep."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, FloatArray, Int32Array, Int64Array, digest
from ..flow.packed import PackedFlow
from ..mesh.topology.neighbours import Neighbours, list_neighbours
from ..runtime.jit import kernel, u32, u64
from ..runtime.threads import Workers
from ..schedule.cpu.heights import component_heights
from ..schedule.cpu.masks import lone_masks
from ..schedule.cpu.numbering import narrowest
from ..schedule.cpu.search import upwind_components
from ..schedule.header import Header
from .ordinate_groups import feeds_of, groups_of_ordinates, head_starts

_BINS = 12  # into which a sweep's time is cut
_LARGEST_PATCH = 2**20  # its work as a whole number, so that sums of squares are exact
_MOST_STRIDES = 8_192


def work_profiles(
    header: Header,
    flows: Sequence[PackedFlow],
    patches: Int32Array,
    weights: Array,
    workers: Workers,
) -> Int64Array:
    """Return each patch's work in each bin of time.

    A task's time is its share of the way along the longest path through it, mirrors included.
    """
    keys = [(digest(flow.bits), flow.is_opposite) for flow in flows]
    group_of, feeds = groups_of_ordinates(keys, feeds_of(header))
    _, firsts, counts = np.unique(group_of, return_index=True, return_counts=True)
    by_patch = np.argsort(patches, kind="stable")
    neighbours = list_neighbours(header.cells, header.face_cells, lambda _: by_patch, workers)
    levels, heights = _depths_of(
        [flows[first] for first in firsts], neighbours, len(header.face_cells), workers
    )
    feeds = [each._replace(cells=neighbours.place_of[each.cells]) for each in feeds]
    before = head_starts(levels, [each.reversed() for each in feeds])
    after = head_starts(heights, feeds)
    placed = patches[neighbours.cell_at], weights[neighbours.cell_at]
    shape = int(patches.max()) + 1, _BINS

    def profile_of(group: int) -> FloatArray:
        profile = np.zeros(shape)
        done, left = (each[group].astype(np.int32) for each in (levels, heights))
        _bin_work(done, left, int(before[group]), int(after[group]), *placed, profile)
        return counts[group] * profile

    profiles = sum(workers.stream(profile_of, range(len(firsts))), np.zeros(shape))
    return np.rint(profiles * (_LARGEST_PATCH / profiles.sum(axis=1).max())).astype(np.int64)


@kernel
def _bin_work(
    levels: Int32Array,
    heights: Int32Array,
    before: int,
    after: int,
    patches: Int32Array,
    weights: FloatArray,
    profile: FloatArray,
) -> None:
    for place in range(len(levels)):
        done = levels[place] + before
        time = (done + 0.5) * _BINS / (done + heights[place] + after + 1)
        profile[u32(patches[place]), u32(int(time))] += weights[place]


def _depths_of(
    flows: Sequence[PackedFlow], neighbours: Neighbours, faces: int, workers: Workers
) -> tuple[list[Array], list[Array]]:
    """Return each flow's levels and heights, by place. Its opposite has them exchanged."""

    def depths(bits: Array) -> list[Array]:
        masks = lone_masks(neighbours, PackedFlow(bits, False).unpacked(faces))
        found = upwind_components(neighbours, masks)
        heights = component_heights(neighbours, masks[0], found)
        return [each.astype(narrowest(each)) for each in (found.levels, heights)]

    axes = {digest(flow.bits): flow.bits for flow in flows}
    by_axis = dict(zip(axes, workers.map(depths, axes.values())))
    both = [(by_axis[digest(flow.bits)], flow.is_opposite) for flow in flows]
    return [pair[way] for pair, way in both], [pair[not way] for pair, way in both]


def matched(profiles: Int64Array, ranks: int) -> Int32Array:
    """Return each patch's rank, such that the ranks' summed profiles are nearly alike.

    Each turn tries to swap every patch with the one that is some stride further on. The strides
    come in a fixed, shuffled order. That tries all pairs of a few thousand patches, and a sample of
    the pairs of more, at a cost that grows only as their number does.
    """
    owners = (np.arange(len(profiles)) % ranks).astype(np.int32)
    loads = np.zeros((ranks, _BINS), np.int64)
    np.add.at(loads, owners, profiles)
    strides = np.arange(1, len(profiles) // 2 + 1)
    strides = strides[np.argsort(strides * 0x9E3779B1 % 2**32)]  # Knuth's multiplicative hash
    fruitless = 0
    for stride in np.resize(strides, _MOST_STRIDES):
        fruitless = 0 if _swap_where_better(profiles, int(stride), owners, loads) else fruitless + 1
        if fruitless == len(strides):
            break
    return owners


@kernel
def _swap_where_better(
    profiles: Int64Array, stride: int, owners: Int32Array, loads: Int64Array
) -> int:
    """Make each swap that lowers the sum of the squares of `loads`. Return how many there were."""
    swaps = 0
    for patch in range(len(profiles)):
        other = patch + stride - len(profiles) * (patch + stride >= len(profiles))
        rank, other_rank = u64(owners[patch]), u64(owners[u64(other)])
        change = 0
        for time in range(_BINS):
            gained = profiles[u64(other), time] - profiles[patch, time]
            change += gained * (loads[rank, time] - loads[other_rank, time] + gained)
        if change < 0:  # it is a sum of squares if the ranks are the same
            for time in range(_BINS):
                gained = profiles[u64(other), time] - profiles[patch, time]
                loads[rank, time] += gained
                loads[other_rank, time] -= gained
            owners[patch], owners[other] = other_rank, rank
            swaps += 1
    return swaps
