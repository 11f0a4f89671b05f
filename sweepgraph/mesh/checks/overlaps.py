"""Bodies that overlap, or that meet with unlike faces. Each boundary face looks out along a ray."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, offsets_of, ranges, unit
from ...runtime.threads import Workers
from ..contact.outlines import Outlines
from ..contact.rays import Screen
from ..geometry.geometry import Geometry
from .seams import in_different_walls

_TILTS = np.array([[0.31, -0.43, 0.27], [-0.37, 0.23, -0.41]])
_SAMPLE = 256  # faces, among which the large walls show
_PULL = 1e-3  # a corner looks out from this share of the way to its face's middle


class Skin(NamedTuple):
    """The boundary's faces without their cells, so that those of many ranks can be put together."""

    counts: Array  # of each face's corners
    corners: FloatArray  # wound outwards
    middles: FloatArray  # this and the next three are those of `Outlines`
    outward: FloatArray
    widths: FloatArray
    slack: FloatArray
    thin_ways: FloatArray  # as `Screen` takes them
    is_curved: BoolArray
    is_lookout: BoolArray  # false if it can have nothing to see
    walls: Array  # as `in_different_walls` takes them


def box_of(outlines: Outlines) -> FloatArray:
    """Return the least and the greatest corner of a box around the boundary, less its slack."""
    slack = outlines.slack.max()
    return np.array([outlines.low.min(axis=0) + slack, outlines.high.max(axis=0) - slack])


def find_lookouts(outlines: Outlines, faces: Array, box: FloatArray) -> BoolArray:
    """Flag the faces that may see another. One that looks out of the mesh's box cannot."""
    middles = outlines.middles[faces].T
    outward = outlines.outward[faces].T
    reach = 2 * outlines.slack[faces]
    looks_away = np.zeros(len(faces), bool)
    for axis, (low, high) in enumerate(box.T):
        looks_away |= (outward[axis] > 0.999) & (middles[axis] >= high - reach)
        looks_away |= (outward[axis] < -0.999) & (middles[axis] <= low + reach)
    return ~looks_away


def skin_of(
    geometry: Geometry, outlines: Outlines, faces: Array, is_lookout: BoolArray, walls: Array
) -> Skin:
    """Describe some boundary faces. `walls` has a row for every boundary face."""
    assert geometry.signs is not None
    sides = geometry.topology.sides
    which = outlines.sides[faces]
    rings = sides.corner_lists(which)
    nodes = rings.nodes
    inward = geometry.signs[sides.cells[which]] < 0
    entries = ranges(rings.starts[inward], rings.counts[inward])
    ends = (2 * rings.starts + rings.counts - 1)[inward].repeat(rings.counts[inward])
    nodes[entries] = nodes[ends - entries]
    is_curved = np.array([patch.order > 1 for patch in sides.patches])[sides.pattern_patch]
    return Skin(
        counts=rings.counts,
        corners=geometry.points.take(nodes, axis=0),
        middles=outlines.middles[faces],
        outward=outlines.outward[faces],
        widths=outlines.widths[faces],
        slack=outlines.slack[faces],
        thin_ways=np.ascontiguousarray(outlines.slabs[faces, :, :3]),
        is_curved=is_curved[sides.patterns[which]],
        is_lookout=is_lookout,
        walls=walls[faces],
    )


def joined_skins(skins: Sequence[Skin]) -> Skin:
    """Put the ranks' skins together. One that has no slender face has no thin ways."""
    ways = max(skin.thin_ways.shape[1] for skin in skins)
    padded = [
        skin
        if skin.thin_ways.shape[1] == ways
        else skin._replace(thin_ways=np.zeros((len(skin.counts), ways, 3)))
        for skin in skins
    ]
    return Skin(*map(np.concatenate, zip(*padded)))


def find_overlaps(skin: Skin, planar: bool, workers: Workers) -> tuple[Array, Array]:
    """Return the faces that are inside a body, and those that close a sliver of a gap."""
    lookouts = np.flatnonzero(skin.is_lookout)
    if len(lookouts) > _SAMPLE:
        lookouts = lookouts[~_in_outer_walls(skin, lookouts)]
    if not len(lookouts):
        return lookouts, lookouts
    view = _View(skin, planar, workers)
    centres = view.screen.centres[lookouts]
    hits, gaps = view.screen.cast(lookouts, centres, skin.outward[lookouts])
    cosines = np.where(
        hits < 0, 0, np.einsum("fx,fx->f", skin.outward[lookouts], skin.outward[hits])
    )
    inside = np.zeros(len(skin.counts), bool)
    suspects = lookouts[cosines > 0]
    inside[suspects] = view.buried(suspects, centres[cosines > 0])

    near = (cosines < -0.7) & (gaps < 0.25 * skin.widths[lookouts])
    near &= (gaps > skin.slack[lookouts]) & (view.bulges[lookouts] == 0)
    lookouts = lookouts[near]
    gaps = gaps[near]
    counts = skin.counts[lookouts]
    rays = np.repeat(np.arange(len(lookouts)), counts)  # one from near each corner
    corners = skin.corners[ranges(offsets_of(skin.counts)[lookouts], counts)]
    origins = corners + _PULL * (centres[near][rays] - corners)
    owners = lookouts[rays]
    _, lengths = view.screen.cast(owners, origins, skin.outward[owners])
    inside[owners[view.buried(owners, origins)]] = True
    is_sliver = ~in_different_walls(skin.walls, lookouts, hits[near])
    is_sliver[rays[lengths > 20 * _PULL * gaps[rays] + skin.slack[owners]]] = False
    return np.flatnonzero(inside), lookouts[is_sliver]


def _in_outer_walls(skin: Skin, faces: Array) -> BoolArray:
    """Flag the faces of large, flat walls at any angle that have all of the mesh behind them."""
    outward = skin.outward[faces]
    found = np.zeros(len(faces), bool)
    sample = outward[np.linspace(0, len(faces) - 1, _SAMPLE).astype(int)]
    _, firsts, counts = np.unique(sample.round(4) + 0, True, return_counts=True, axis=0)
    for normal in sample[firsts[counts > _SAMPLE // 32]]:
        alike = np.flatnonzero(outward @ normal > 1 - 1e-6)
        heights = skin.middles @ normal
        depths = max(heights.max(), (skin.corners @ normal).max()) - heights[faces[alike]]
        found[alike] = depths <= 2 * skin.slack[faces[alike]]
    return found


class _View:
    """The boundary as rays see it."""

    def __init__(self, skin: Skin, planar: bool, workers: Workers) -> None:
        self.outward = skin.outward
        self.flat = np.array([1, 1, not planar])
        counts = skin.counts
        corners = skin.corners
        if planar:  # an edge stands up as a wall
            edges = corners.reshape(-1, 2, 3)
            up = skin.widths[:, None, None] * np.array([0, 0, 1])
            corners = np.concatenate([edges - up, edges[:, ::-1] + up], axis=1).reshape(-1, 3)
            counts = 2 * counts
        self.screen = Screen(counts, corners, skin.slack, skin.thin_ways, workers)
        strays = np.linalg.norm(skin.middles - self.screen.centres, axis=1)
        self.bulges = skin.is_curved * (2 * strays + skin.slack)

    def buried(self, faces: Array, origins: FloatArray) -> BoolArray:
        """Inside a body every ray ends on the back of a face, beyond what flat fans get wrong."""
        outward = self.outward[faces]
        left = np.arange(len(faces))
        for ways in (outward, -outward, *(unit(outward + t * self.flat, 1) for t in _TILTS)):
            hits, lengths = self.screen.cast(faces[left], origins[left], ways[left])
            doubt = self.bulges[faces[left]] + self.bulges[hits] + self.screen.slack[faces[left]]
            behind = np.einsum("fx,fx->f", ways[left], self.outward[hits]) > 0
            left = left[(hits >= 0) & behind & (lengths > doubt)]
        return np.bincount(left, minlength=len(faces)) > 0
