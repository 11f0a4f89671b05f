"""Bodies that overlap, or that meet with unlike faces. Each boundary face looks out along a ray."""

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, ranges, unit
from ...base.threads import Workers
from ..geometry.geometry import Geometry
from ..geometry.outlines import Outlines
from ..geometry.rays import Screen

_TILTS = np.array([[0.31, -0.43, 0.27], [-0.37, 0.23, -0.41]])
_SAMPLE = 256  # faces, among which the large walls show
_PULL = 1e-3  # a corner looks out from this share of the way to its face's middle


def find_overlaps(
    geometry: Geometry, outlines: Outlines, faces: Array, workers: Workers
) -> tuple[Array, Array]:
    """Return which of these boundary faces are inside a body, and which close a sliver of a gap."""
    faces = faces[outlines.extended[faces]]
    if geometry.signs is None or not len(faces):
        return faces[:0], faces[:0]
    lookouts = np.flatnonzero(~_on_the_hull(outlines, faces))
    if len(lookouts) > _SAMPLE:
        lookouts = lookouts[~_in_outer_walls(geometry, outlines, faces[lookouts])]
    if not len(lookouts):
        return faces[:0], faces[:0]
    view = _View(geometry, outlines, faces, workers)
    centres = view.screen.centres[lookouts]
    hits, gaps = view.screen.cast(lookouts, centres, view.outward[lookouts])
    cosines = np.where(
        hits < 0, 0, np.einsum("fx,fx->f", view.outward[lookouts], view.outward[hits])
    )
    inside = np.zeros(len(faces), bool)
    suspects = lookouts[cosines > 0]
    inside[suspects] = view.buried(suspects, centres[cosines > 0])

    near = (cosines < -0.7) & (gaps < 0.25 * outlines.widths[faces[lookouts]])
    near &= (gaps > view.screen.slack[lookouts]) & (view.bulges[lookouts] == 0)
    lookouts = lookouts[near]
    gaps = gaps[near]
    counts = view.counts[lookouts]
    rays = np.repeat(np.arange(len(lookouts)), counts)  # one from near each corner
    corners = view.corners[ranges(view.starts[lookouts], counts)]
    origins = corners + _PULL * (centres[near][rays] - corners)
    owners = lookouts[rays]
    _, lengths = view.screen.cast(owners, origins, view.outward[owners])
    is_open = lengths > 20 * _PULL * gaps[rays] + view.screen.slack[owners]
    inside[owners[view.buried(owners, origins)]] = True
    return faces[inside], faces[np.delete(lookouts, rays[is_open])]


def _on_the_hull(outlines: Outlines, faces: Array) -> BoolArray:
    """A face that looks out of the mesh's box, along an axis, has nothing to see."""
    middles, outward = outlines.middles[faces].T, outlines.outward[faces].T
    reach = 2 * outlines.slack[faces]
    found = np.zeros(len(faces), bool)
    for axis in range(3):
        low = outlines.low[:, axis].min()
        high = outlines.high[:, axis].max()
        found |= (outward[axis] > 0.999) & (middles[axis] >= high - reach - outlines.slack.max())
        found |= (outward[axis] < -0.999) & (middles[axis] <= low + reach + outlines.slack.max())
    return found


def _in_outer_walls(geometry: Geometry, outlines: Outlines, faces: Array) -> BoolArray:
    """Nor has a face of a large, flat wall at any angle, with all of the mesh behind it."""
    outward = outlines.outward[faces]
    found = np.zeros(len(faces), bool)
    sample = outward[np.linspace(0, len(faces) - 1, _SAMPLE).astype(int)]
    _, firsts, counts = np.unique(sample.round(4) + 0, True, return_counts=True, axis=0)
    for normal in sample[firsts[counts > _SAMPLE // 32]]:
        alike = np.flatnonzero(outward @ normal > 1 - 1e-6)
        depths = (geometry.points @ normal).max() - outlines.middles[faces[alike]] @ normal
        found[alike] = depths <= 2 * outlines.slack[faces[alike]]
    return found


class _View:
    """The boundary as rays see it. Faces are counted within those given."""

    def __init__(
        self, geometry: Geometry, outlines: Outlines, faces: Array, workers: Workers
    ) -> None:
        assert geometry.signs is not None
        sides = geometry.topology.sides
        which = outlines.sides[faces]
        rings = sides.corner_lists(which)
        nodes = rings.nodes
        self.counts = rings.counts
        self.starts = rings.starts
        self.outward = outlines.outward[faces]
        self.flat = np.array([1, 1, not geometry.planar])
        inward = geometry.signs[sides.cells[which]] < 0
        entries = ranges(self.starts[inward], self.counts[inward])
        ends = (2 * self.starts + self.counts - 1)[inward].repeat(self.counts[inward])
        nodes[entries] = nodes[ends - entries]
        self.corners = corners = geometry.points.take(nodes, axis=0)
        counts = self.counts
        if geometry.planar:  # an edge stands up as a wall
            edges = corners.reshape(-1, 2, 3)
            up = outlines.widths[faces, None, None] * np.array([0, 0, 1])
            corners = np.concatenate([edges - up, edges[:, ::-1] + up], axis=1).reshape(-1, 3)
            counts = 2 * counts
        thin_ways = np.ascontiguousarray(outlines.slabs[faces, :, :3])
        self.screen = Screen(counts, corners, outlines.slack[faces], thin_ways, workers)
        curved = np.array([patch.order > 1 for patch in sides.patches])[sides.pattern_patch]
        strays = np.linalg.norm(outlines.middles[faces] - self.screen.centres, axis=1)
        self.bulges = curved[sides.patterns[which]] * (2 * strays + self.screen.slack)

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
