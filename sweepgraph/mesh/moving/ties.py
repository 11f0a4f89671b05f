"""Linear conditions on the points, under which a joined face stays whole.

The two sides of an ordinary face have the same nodes, so no move can part them. Those of a welded,
periodic or hanging face do not. Each node of one side is then *tied* to the place on the other side
where it was found: a weighted sum of points must stay zero.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import (
    Array,
    BoolArray,
    FloatArray,
    Int32Array,
    Int64Array,
    groups,
    offsets_of,
    spans,
    unit,
)
from ...runtime.jit import kernel, u64
from ...runtime.threads import Workers
from ..contact.projection import nearest_weights
from ..geometry.geometry import Geometry
from ..geometry.vectors import minus, plus, row, size, times
from ..reference.cells import CellType
from ..topology.rings import alike_in_width
from ..topology.topology import Topology

LEAST_SLACK = 1e-11  # as a share of a face's width
ROUND_OFF = 1e-14  # as a share of a coordinate
MOST_ROUNDING = 0.02  # of a face's width, however few digits the points have
MARGIN = 16  # a tie may be this many times as far off as it was in the mesh as read
_NEGLIGIBLE = 1e-14  # a weight
_CHUNK = 8_192


class Ties(NamedTuple):
    """A row for each tie. `cuda/ties.cu` has the same struct."""

    offsets: Int64Array  # (ties + 1,) into `nodes` and `weights`
    nodes: Int32Array
    weights: FloatArray  # those of a tie sum to zero
    gauges: Int32Array  # (ties, 2): two nodes, whose distance is the face's width
    slack: FloatArray  # (ties,): how far the sum may be from zero, as a share of that width
    faces: Int32Array  # (ties,)


def loose_faces(topology: Topology) -> Array:
    """Return the interior faces whose two sides do not have the same corner nodes."""
    faces = topology.faces
    loose = [faces.hanging, topology.periodic_faces if len(topology.glued) else faces.hanging]
    if np.bincount(topology.node_ids).max() > 1:
        sides = topology.sides
        counts = sides.corner_counts(faces.first_sides), sides.corner_counts(faces.second_sides)
        for alike in alike_in_width(*counts):
            for some in (alike[span] for span in spans(len(alike))):
                first = sides.rings(faces.first_sides[some])
                second = sides.rings(faces.second_sides[some])
                shared = (first[:, :, None] == second[:, None]).any(axis=2).all(axis=1)
                loose.append(some[~shared])
    return np.unique(np.concatenate(loose))


def tie_faces(geometry: Geometry, faces: Array) -> Ties:
    """Tie the nodes of these faces where they are. A coarse side comes with all its faces."""
    topology = geometry.topology
    is_periodic = np.isin(faces, topology.periodic_faces)
    is_hanging = topology.faces.is_hanging[faces]
    parts: list[Ties] = []
    for key, members in groups(2 * is_hanging + is_periodic):
        hanging, periodic = divmod(key, 2)
        tie = _tie_hanging if hanging else _tie_conforming
        parts += tie(geometry, faces[members], bool(periodic))
    return _concatenated(parts)


def broken_ties(ties: Ties, points: FloatArray, rounding: float, workers: Workers) -> BoolArray:
    """Return a flag for each tie. `rounding` is how far any coordinate may be off."""
    broken = np.empty(len(ties.faces), bool)
    workers.split(len(broken), _find_broken, ties, points, rounding, broken)
    return broken


def matching_nodes(one: FloatArray, other: FloatArray) -> Array:
    """Return for each node of `one` the nearest of `other`. Both are (sides, nodes, 3)."""
    other_from_first = other - one[:, :1]
    products = (one - one[:, :1]) @ other_from_first.transpose(0, 2, 1)
    return (2 * products - (other_from_first**2).sum(axis=2)[:, None]).argmax(axis=2)


def paired_patches(
    topology: Topology, own: Array, others: Array
) -> Iterator[tuple[CellType, CellType, Array]]:
    """Yield the geometries of pairs of sides, with a chunk of the pairs that have them."""
    for patch, positions in topology.sides.by_patch(own):
        for other_patch, inner in topology.sides.by_patch(others[positions]):
            for span in spans(len(inner), _CHUNK):
                yield patch, other_patch, positions[inner[span]]


def _tie_conforming(geometry: Geometry, faces: Array, periodic: bool) -> Iterator[Ties]:
    """Each node has a twin. Where the sides' geometries differ, only the corners do."""
    topology, points = geometry.topology, geometry.points
    own = topology.faces.shaping[faces]
    others = topology.faces.other_sides(faces)
    for patch, other_patch, some in paired_patches(topology, own, others):
        alike = patch == other_patch
        nodes = topology.sides.table(own[some], patch.size if alike else patch.corners)
        twins = topology.sides.table(others[some], patch.size if alike else other_patch.corners)
        places, twin_places = points[nodes], points[twins]
        if periodic:
            places -= places.min(axis=1, keepdims=True)
            twin_places -= twin_places.min(axis=1, keepdims=True)
        twins = np.take_along_axis(twins, matching_nodes(places, twin_places), axis=1)
        anchors = np.stack([nodes[:, 0], twins[:, 0]], axis=1) if periodic else None
        weights = np.ones((*nodes.shape, 1))
        yield _tied(geometry, faces[some], nodes, twins[:, :, None], weights, anchors)


def _tie_hanging(geometry: Geometry, faces: Array, periodic: bool) -> Iterator[Ties]:
    topology, points = geometry.topology, geometry.points
    fine = topology.faces.shaping[faces]
    coarse = topology.faces.other_sides(faces)
    all_anchors = _anchors(geometry, fine, coarse) if periodic else None
    for patch, coarse_patch, some in paired_patches(topology, fine, coarse):
        nodes = topology.sides.table(fine[some], patch.size)
        supports = topology.sides.table(coarse[some], coarse_patch.size)
        targets = points[nodes]
        anchors = None if all_anchors is None else all_anchors[some]
        if anchors is not None:
            targets += np.diff(points[anchors], axis=1)
        weights = nearest_weights(coarse_patch, points[supports], targets)
        # The fine sides of one coarse side share most of their nodes, and one tie will do for each.
        pairs = coarse[some, None].astype(np.int64) << 32 | nodes
        wanted = np.zeros(nodes.shape, bool)
        wanted.flat[np.unique(pairs, return_index=True)[1]] = True
        yield _tied(geometry, faces[some], nodes, supports[:, None], weights, anchors, wanted)


def _anchors(geometry: Geometry, fine: Array, coarse: Array) -> Array:
    """Return for each face the fine node across from its coarse side's first corner, and that.

    Of all the fine corners, it is the farthest along the line that halves that corner's angle.
    """
    sides = geometry.topology.sides
    points = geometry.points
    rings = sides.rings(coarse)
    corners = points[rings]
    outwards = unit(corners[:, :1] - corners[:, [1 % rings.shape[1], -1]], axis=2).sum(axis=1)
    candidates = sides.rings(fine)
    heights = np.einsum("fcx,fx->fc", points[candidates], outwards)
    highest = candidates[np.arange(len(fine)), heights.argmax(axis=1)]
    order = np.lexsort((heights.max(axis=1), coarse))
    last_of_side = np.searchsorted(coarse[order], coarse, "right") - 1
    return np.stack([highest[order[last_of_side]], rings[:, 0]], axis=1)


def _tied(
    geometry: Geometry,
    faces: Array,
    nodes: Array,
    supports: Array,
    weights: FloatArray,
    anchors: Array | None,
    wanted: BoolArray | None = None,
) -> Ties:
    """Tie `nodes`, (faces, n), to the sums of `supports` times `weights`, (faces, n, m).

    Across a periodic wall, the step between a face's two `anchors` is allowed for.
    """
    points = geometry.points
    supports = np.broadcast_to(supports, weights.shape)
    terms = np.dstack([nodes, supports])
    factors = np.dstack([np.ones(nodes.shape), -weights])
    if anchors is not None:
        terms = np.dstack([terms, np.broadcast_to(anchors[:, None], (*nodes.shape, 2))])
        factors = np.dstack([factors, np.broadcast_to([-1.0, 1.0], (*nodes.shape, 2))])
    needed = ~(supports == nodes[:, :, None]).any(axis=2)
    rows, columns = np.nonzero(needed if wanted is None else needed & wanted)
    terms = terms[rows, columns]
    factors = factors[rows, columns]
    gauges = _gauges(geometry, faces, nodes)[rows]
    widths = np.abs(points[gauges[:, 0]] - points[gauges[:, 1]]).sum(axis=1)
    sums = np.einsum("tn,tnx->tx", factors, points[terms] - points[terms[:, :1]])
    misfits = np.abs(sums).sum(axis=1) / np.maximum(widths, 1e-300)
    kept = np.abs(factors) > _NEGLIGIBLE
    return Ties(
        offsets=offsets_of(kept.sum(axis=1)),
        nodes=terms[kept].astype(np.int32),
        weights=factors[kept],
        gauges=gauges.astype(np.int32),
        slack=LEAST_SLACK + MARGIN * misfits,
        faces=faces[rows].astype(np.int32),
    )


def _gauges(geometry: Geometry, faces: Array, nodes: Array) -> Array:
    """Return each face's first node, and its farthest from that. A point takes its cell's ends."""
    topology = geometry.topology
    if topology.cells.dimension == 1:
        return topology.cells.table(topology.faces.cells[faces, 0], 2)
    distances = np.abs(geometry.points[nodes] - geometry.points[nodes[:, :1]]).sum(axis=2)
    farthest = nodes[np.arange(len(nodes)), distances.argmax(axis=1)]
    return np.stack([nodes[:, 0], farthest], axis=1)


def _concatenated(parts: Sequence[Ties]) -> Ties:
    lengths = np.concatenate([np.diff(part.offsets) for part in parts])
    columns = zip(*(part[1:] for part in parts))
    return Ties(offsets_of(lengths), *map(np.concatenate, columns))


@kernel
def _find_broken(
    begin: int, end: int, ties: Ties, points: FloatArray, rounding: float, broken: BoolArray
) -> None:
    """Points are taken from a tie's first node, which keeps small, distant faces accurate."""
    offsets, nodes, weights, gauges, slack, _ = ties
    for tie in range(u64(begin), u64(end)):
        first = u64(offsets[tie])
        origin = row(points, nodes[first])
        total = (0.0, 0.0, 0.0)
        for term in range(first + u64(1), u64(offsets[tie + u64(1)])):
            step = minus(row(points, nodes[term]), origin)
            total = plus(total, times(weights[term], step))
        excess = size(total) - ROUND_OFF * size(origin)
        broken[tie] = False
        if excess > 0:  # which is seldom, so most ties are spared the loads of their gauges
            width = size(minus(row(points, gauges[tie, 0]), row(points, gauges[tie, 1])))
            broken[tie] = excess > slack[tie] * width + min(rounding, MOST_ROUNDING * width)
