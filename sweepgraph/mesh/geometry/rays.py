"""Rays against the boundary, whose faces are taken as flat fans about their corners' mean."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, Int64Array, offsets_of, ranges
from ...base.jit import inline, kernel, u32
from ...base.threads import Workers
from .nearby import box_tree, morton_order
from .vectors import Vector, cross, dot, minus, row

_RIM = 1e-9  # a triangle is widened by this share, so that no ray slips between two


class _Fans(NamedTuple):
    """The faces, in the order of the tree's leaves."""

    centres: FloatArray
    offsets: Int64Array
    corners: FloatArray


class Screen:
    """Each face has so many of the `corners`, wound outwards. A hit may be `slack` behind a ray."""

    def __init__(
        self, counts: Array, corners: FloatArray, slack: FloatArray, workers: Workers
    ) -> None:
        starts = offsets_of(counts)[:-1]
        self.centres = np.add.reduceat(corners, starts) / counts[:, None]
        self.slack = slack
        self.workers = workers
        self.order = morton_order(self.centres)
        self.places = np.empty_like(self.order)
        self.places[self.order] = np.arange(len(counts))
        self.fans = _Fans(
            self.centres[self.order],
            offsets_of(counts[self.order]),
            corners.take(ranges(starts[self.order], counts[self.order]), axis=0),
        )
        low = np.minimum.reduceat(corners, starts) - slack[:, None]
        high = np.maximum.reduceat(corners, starts) + slack[:, None]
        self.tree = box_tree(low[self.order], high[self.order], 1)

    def cast(self, faces: Array, origins: FloatArray, ways: FloatArray) -> tuple[Array, Array]:
        """Return the first other face that each face's ray meets, or -1, and how far that is."""
        rays = np.stack([origins, ways], 1)
        hits = self.places[faces]
        lengths = self.slack[faces]
        self.workers.split(len(faces), _cast, self.tree, self.fans, rays, hits, lengths)
        return np.where(hits < 0, -1, self.order[hits]), lengths


@inline
def _meets(box: FloatArray, origin: Vector, inverse: Vector, nearest: float, far: float) -> bool:
    for axis in range(3):
        one = (box[axis] - origin[axis]) * inverse[axis]
        other = (-box[3 + axis] - origin[axis]) * inverse[axis]
        nearest, far = max(nearest, min(one, other)), min(far, max(one, other))
    return nearest <= far and box[0] < np.inf


@kernel
def _cast(
    begin: int,
    end: int,
    tree: FloatArray,
    fans: _Fans,
    rays: FloatArray,
    hits: Int32Array,
    lengths: FloatArray,
) -> None:
    """On entry `hits` has each ray's own face, and `lengths` its slack. In a tie a front wins.

    Of a node's two children the nearer is visited first. `step` counts nodes as if that were always
    the left one, and `flips` has a bit for each level at which it is not.
    """
    centres, offsets, corners = fans
    leaves = len(tree) // 2
    for ray in range(begin, end):
        origin, way = row(rays[ray], 0), row(rays[ray], 1)
        inverse = 1 / (way[0] + 1e-200), 1 / (way[1] + 1e-200), 1 / (way[2] + 1e-200)
        own = hits[ray]
        slack = lengths[ray]
        best = np.inf
        step = 1
        flips = 0
        hits[ray] = -1
        lengths[ray] = np.inf
        while step:
            node = step ^ flips
            meets = _meets(tree[u32(node)], origin, inverse, -slack, best)
            if meets and node < leaves:
                between = minus(row(tree, 2 * node + 1), row(tree, 2 * node))
                flips = 2 * flips + (dot(way, between) < 0)
                step *= 2
                continue
            face = node - leaves
            if meets and face != own:
                centre = row(centres, face)
                arm = minus(origin, centre)
                tail = minus(row(corners, offsets[face + 1] - 1), centre)
                across = cross(arm, way)
                for corner in range(offsets[face], offsets[face + 1]):
                    head = minus(row(corners, corner), centre)
                    normal = cross(tail, head)
                    front = -dot(way, normal)
                    u = dot(head, across) / front
                    v = -dot(tail, across) / front
                    length = dot(arm, normal) / front
                    tail = head
                    inside = u >= -_RIM and v >= -_RIM and u + v <= 1 + _RIM
                    rank = length + (0 if front > 0 else 2 * slack)
                    steep = front * front > 1e-12 * dot(normal, normal)
                    if inside and steep and length >= -slack and rank < best:
                        best = rank
                        hits[ray] = face
                        lengths[ray] = length
            while step & 1:
                step >>= 1
                flips >>= 1
            step += step > 0
