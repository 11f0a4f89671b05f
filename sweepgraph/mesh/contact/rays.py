"""Rays against the boundary, whose faces are taken as flat fans about their corners' mean."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, FloatArray, Int32Array, Int64Array, offsets_of
from ...runtime.jit import i64, inline, kernel, u32
from ...runtime.threads import Workers
from ..geometry.vectors import Vector, cross, dot, minus, row
from .box_tree import box_tree, halving_order

_RIM = 1e-9  # a triangle is widened by this share, so that no ray slips between two


class _Fans(NamedTuple):
    """The faces, and which is at each leaf of the tree."""

    by_leaf: Int32Array
    centres: FloatArray
    offsets: Int64Array
    corners: FloatArray


class _Tree(NamedTuple):
    """Bounds on the faces under each node of a heap."""

    boxes: FloatArray
    slabs: FloatArray  # (nodes, slabs, 5): a direction, and the least and the most along it


class _Ray(NamedTuple):
    """The half-line along which a face looks out."""

    origin: Vector
    way: Vector
    inverse: Vector  # of each component of `way`
    slack: float  # how far behind the origin a hit may be


_RAYS = 512  # that are worth a thread


class _Hit(NamedTuple):
    """The first face that a ray has met so far, or -1."""

    rank: float  # the length, and a little more on a face's back, so that in a tie a front wins
    length: float
    face: int


class Screen:
    """The faces, in a tree that finds the first that a ray meets."""

    def __init__(
        self,
        counts: Array,
        corners: FloatArray,
        slack: FloatArray,
        thin_ways: FloatArray,
        workers: Workers,
    ) -> None:
        """Each face has so many of the `corners`, wound outwards.

        A hit may be `slack` behind a ray. `thin_ways` is (faces, slabs, 3): directions in which a
        face is far thinner than its box, or zeros.
        """
        self.slack = slack
        self.workers = workers
        offsets = offsets_of(counts)
        starts = offsets[:-1]
        self.centres = np.add.reduceat(corners, starts) / counts[:, None]
        order = halving_order(self.centres, workers=workers)
        self.places = np.empty_like(order)
        self.places[order] = np.arange(len(counts))
        self.fans = _Fans(order, self.centres, offsets, corners)
        low = np.minimum.reduceat(corners, starts)[order]
        high = np.maximum.reduceat(corners, starts)[order]
        low -= slack[order, None]
        high += slack[order, None]
        boxes = box_tree(low, high)
        self.tree = _Tree(boxes, np.empty((len(boxes), thin_ways.shape[1], 5)))
        if thin_ways.size:
            _fit_slabs(self.fans, slack, thin_ways, self.tree.slabs)

    def cast(self, faces: Array, origins: FloatArray, ways: FloatArray) -> tuple[Array, Array]:
        """Return the first other face that each face's ray meets, or -1, and how far that is."""
        hits = self.places[faces]
        lengths = self.slack[faces]
        turns = np.argsort(hits)  # rays from nearby leaves go through the same boxes
        rays = np.ascontiguousarray(origins), np.ascontiguousarray(ways)
        given = self.tree, self.fans, turns, *rays, hits, lengths
        self.workers.split(len(faces), _cast, *given, grain=_RAYS)
        return hits, lengths


@kernel
def _fit_slabs(fans: _Fans, slack: FloatArray, thin_ways: FloatArray, slabs: FloatArray) -> None:
    """A node borrows the directions of its middle face, since slender faces lie side by side."""
    count = len(fans.by_leaf)
    first_node = len(slabs) // 2
    span = 1
    while first_node:
        for begin in range(0, count, span):
            faces = fans.by_leaf[begin : min(begin + span, count)]
            for slab in range(slabs.shape[1]):
                way = row(thin_ways[faces[len(faces) // 2]], slab)
                bounds = slabs[first_node + begin // span, slab]
                bounds[0], bounds[1], bounds[2] = way
                bounds[3], bounds[4] = _extent(fans, slack, faces, way)
        first_node //= 2
        span *= 2


@inline
def _extent(fans: _Fans, slack: FloatArray, faces: Int32Array, way: Vector) -> tuple[float, float]:
    if dot(way, way) == 0:
        return -np.inf, np.inf
    least, most = np.inf, -np.inf
    for face in faces:
        for corner in range(fans.offsets[face], fans.offsets[face + 1]):
            depth = dot(way, row(fans.corners, corner))
            least = min(least, depth - slack[face])
            most = max(most, depth + slack[face])
    return least, most


@inline
def _meets(tree: _Tree, node: int, ray: _Ray, far: float) -> bool:
    boxes, slabs = tree
    nearest = -ray.slack
    for axis in range(3):
        one = (boxes[node, axis] - ray.origin[axis]) * ray.inverse[axis]
        other = (-boxes[node, 3 + axis] - ray.origin[axis]) * ray.inverse[axis]
        nearest, far = max(nearest, min(one, other)), min(far, max(one, other))
    if nearest > far or boxes[node, 0] == np.inf:
        return False
    for slab in range(slabs.shape[1]):
        way = row(slabs[node], slab)
        depth = dot(way, ray.origin)
        inverse = 1 / (dot(way, ray.way) + 1e-200)
        one = (slabs[node, slab, 3] - depth) * inverse
        other = (slabs[node, slab, 4] - depth) * inverse
        nearest, far = max(nearest, min(one, other)), min(far, max(one, other))
    return nearest <= far


@kernel
def _cast(
    begin: int,
    end: int,
    tree: _Tree,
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
    leaves = len(tree.boxes) // 2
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
def _first_hit_under(top: int, tree: _Tree, fans: _Fans, ray: _Ray, hit: _Hit) -> _Hit:
    """Of a node's two children the nearer is visited first.

    `step` counts nodes as if that were always the left one, and `flips` has a bit for each level
    at which it is not.
    """
    leaves = len(tree.boxes) // 2
    step = top
    flips = 0
    while True:
        node = step ^ flips
        meets = _meets(tree, u32(node), ray, hit.rank)
        if meets and node < leaves:
            between = minus(row(tree.boxes, 2 * node + 1), row(tree.boxes, 2 * node))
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
