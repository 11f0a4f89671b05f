"""Rays against the boundary, whose faces are taken as flat fans about their corners' mean."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, Int64Array, offsets_of
from ...base.jit import i64, inline, kernel, u32
from ...base.threads import Workers
from .box_tree import box_tree, halving_order
from .vectors import Vector, cross, dot, minus, row

_RIM = 1e-9  # a triangle is widened by this share, so that no ray slips between two


class _Fans(NamedTuple):
    """The faces, and which is at each leaf of the tree."""

    by_leaf: Int32Array
    centres: FloatArray
    offsets: Int64Array
    corners: FloatArray


class _Ray(NamedTuple):
    """The half-line along which a face looks out."""

    origin: Vector
    way: Vector
    inverse: Vector  # of each component of `way`
    slack: float  # how far behind the origin a hit may be


class _Hit(NamedTuple):
    """The first face that a ray has met so far, or -1."""

    rank: float  # the length, and a little more on a face's back, so that in a tie a front wins
    length: float
    face: int


class Screen:
    """Each face has so many of the `corners`, wound outwards. A hit may be `slack` behind a ray."""

    def __init__(
        self, counts: Array, corners: FloatArray, slack: FloatArray, workers: Workers
    ) -> None:
        self.slack = slack
        self.workers = workers
        offsets = offsets_of(counts)
        starts = offsets[:-1]
        self.centres = np.add.reduceat(corners, starts) / counts[:, None]
        order = halving_order(self.centres)
        self.places = np.empty_like(order)
        self.places[order] = np.arange(len(counts))
        self.fans = _Fans(order, self.centres, offsets, corners)
        low = np.minimum.reduceat(corners, starts)[order]
        high = np.maximum.reduceat(corners, starts)[order]
        low -= slack[order, None]
        high += slack[order, None]
        self.tree = box_tree(low, high)

    def cast(self, faces: Array, origins: FloatArray, ways: FloatArray) -> tuple[Array, Array]:
        """Return the first other face that each face's ray meets, or -1, and how far that is."""
        hits = self.places[faces]
        lengths = self.slack[faces]
        turns = np.argsort(hits)  # rays from nearby leaves go through the same boxes
        rays = np.ascontiguousarray(origins), np.ascontiguousarray(ways)
        self.workers.split(len(faces), _cast, self.tree, self.fans, turns, *rays, hits, lengths)
        return hits, lengths


@inline
def _meets(box: FloatArray, ray: _Ray, far: float) -> bool:
    nearest = -ray.slack
    for axis in range(3):
        one = (box[axis] - ray.origin[axis]) * ray.inverse[axis]
        other = (-box[3 + axis] - ray.origin[axis]) * ray.inverse[axis]
        nearest, far = max(nearest, min(one, other)), min(far, max(one, other))
    return nearest <= far and box[0] < np.inf


@kernel
def _cast(
    begin: int,
    end: int,
    tree: FloatArray,
    fans: _Fans,
    turns: Int64Array,
    origins: FloatArray,
    ways: FloatArray,
    hits: Int32Array,
    lengths: FloatArray,
) -> None:
    """On entry `hits` has each ray's own leaf, and `lengths` its slack.

    A ray climbs from its own leaf, and searches the other child of each node on the way. So it
    finds a near face first, and then most of the tree costs one box for each level.
    """
    leaves = len(tree) // 2
    for index in turns[begin:end]:
        origin, way = row(origins, index), row(ways, index)
        inverse = 1 / (way[0] + 1e-200), 1 / (way[1] + 1e-200), 1 / (way[2] + 1e-200)
        ray = _Ray(origin, way, inverse, lengths[index])
        hit = _Hit(np.inf, np.inf, -1)
        searched = leaves + hits[index]
        while searched > 1:
            hit = _first_hit_under(searched ^ 1, tree, fans, ray, hit)
            searched >>= 1
        hits[index] = hit.face
        lengths[index] = hit.length


@inline
def _first_hit_under(top: int, tree: FloatArray, fans: _Fans, ray: _Ray, hit: _Hit) -> _Hit:
    """Of a node's two children the nearer is visited first.

    `step` counts nodes as if that were always the left one, and `flips` has a bit for each level
    at which it is not.
    """
    leaves = len(tree) // 2
    step = top
    flips = 0
    while True:
        node = step ^ flips
        meets = _meets(tree[u32(node)], ray, hit.rank)
        if meets and node < leaves:
            between = minus(row(tree, 2 * node + 1), row(tree, 2 * node))
            flips = 2 * flips + (dot(ray.way, between) < 0)
            step *= 2
            continue
        if meets:
            hit = _hit_on_fan(fans, i64(fans.by_leaf[node - leaves]), ray, hit)
        while step != top and step & 1:
            step >>= 1
            flips >>= 1
        if step == top:
            return hit
        step += 1


@inline
def _hit_on_fan(fans: _Fans, face: int, ray: _Ray, hit: _Hit) -> _Hit:
    """Return the hit on this face if it comes before the one given, by Möller and Trumbore."""
    _, centres, offsets, corners = fans
    centre = row(centres, face)
    arm = minus(ray.origin, centre)
    tail = minus(row(corners, offsets[face + 1] - 1), centre)
    across = cross(arm, ray.way)
    for corner in range(offsets[face], offsets[face + 1]):
        head = minus(row(corners, corner), centre)
        normal = cross(tail, head)
        front = -dot(ray.way, normal)
        u = dot(head, across) / front
        v = -dot(tail, across) / front
        length = dot(arm, normal) / front
        tail = head
        inside = u >= -_RIM and v >= -_RIM and u + v <= 1 + _RIM
        rank = length + (0 if front > 0 else 2 * ray.slack)
        steep = front * front > 1e-12 * dot(normal, normal)
        if inside and steep and length >= -ray.slack and rank < hit.rank:
            hit = _Hit(rank, length, face)
    return hit
