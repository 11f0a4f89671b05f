"""The boundary faces that a motion carries onto each other, facing opposite ways."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array, distinct, unit
from ...base.errors import InputError
from ...base.gathering import Gather, alone
from ...runtime.threads import Workers
from ..contact.outlines import outlines_of
from ..geometry.geometry import Geometry
from ..topology.rings import alike_in_width
from .motions import Motion
from .pairings import Pairing, wall_names

_NONE = np.empty(0, np.int32)
_PARALLEL = 0.9  # the cosine between the normals of a face's image and its partner
_MOST_OFF = 0.05  # of a face's extent each way, or of its cell's size, however large the slack


class Partners(NamedTuple):
    """What a pairing does to the sides of a mesh."""

    pairing: Pairing
    pairs: Array = _NONE.reshape(2, 0)  # a side, and below it the one that it is carried onto
    same_winding: BoolArray = _NONE.astype(bool)  # of those, if they are edges
    starts: Array = _NONE  # the sides that may be carried, whether or not they have a partner
    ends: Array = _NONE  # and those that may be reached
    expected: Array = _NONE  # those that are known to need a partner
    fits: bool = False  # whether it has pairs, even if an earlier pairing has taken them
    slides: bool = False  # whether it carries the mesh onto itself, and so is no period


class _Evidence(NamedTuple):
    """What all ranks must pool before they pair any faces."""

    slides: bool
    paired_tags: set[int]  # of the faces whose corners a file pairs
    touched_tags: set[int]  # of those where it pairs any


class _Survey(NamedTuple):
    """The faces that a motion carries onto each other, whichever walls they are in."""

    pairs: Array  # (2, n) boundary faces
    same_winding: BoolArray
    is_paired: BoolArray  # by face: whether a file pairs all its corners
    evidence: _Evidence


def find_partners(
    geometry: Geometry | None,
    pairings: Sequence[Pairing],
    marks: Int32Array,
    families: Int32Array,
    workers: Workers,
    gather: Gather = alone,
) -> list[Partners]:
    """Pair the boundary's faces. Each gets one partner at most, by the first pairing that can.

    `marks` is from `marks_of`, and `families` from `families_of`. Among ranks, `geometry` is a
    halo or None, and `gather` collects a value from each.
    """
    boundary = geometry.topology.faces.boundary if geometry else _NONE
    surveys = []
    if geometry and len(boundary) and pairings:
        surveyor = _Surveyor(geometry, marks[:, 0], families, workers)
        surveys = [surveyor.survey(pairing) for pairing in pairings]
    by_rank = [own for own in gather([survey.evidence for survey in surveys]) if own]
    is_free = np.ones(len(boundary), bool)
    names = wall_names(pairings)
    found = []
    for index, pairing in enumerate(pairings):
        evidence = _pooled([own[index] for own in by_rank])
        slides = evidence.slides and not pairing.walls
        if slides and pairing.wording:
            raise InputError(f"{pairing.wording} slides a wall along itself: give the whole period")
        if slides or not surveys:
            found.append(Partners(pairing, slides=slides))
            continue
        survey = surveys[index]
        is_expected = survey.is_paired
        may_start = may_end = _in_periodic_walls(pairing, evidence, marks[:, 0])
        if pairing.walls:
            may_start, may_end = (marks[:, 1 + names.index(name)] > 0 for name in pairing.walls)
            is_expected = (may_start | may_end) & (not pairing.is_in_place)
        chosen = _one_to_one(survey.pairs, may_start & is_free, may_end & is_free)
        pairs = survey.pairs[:, chosen]
        is_free[pairs] = False
        found.append(
            Partners(
                pairing=pairing,
                pairs=boundary[pairs],
                same_winding=survey.same_winding[chosen],
                starts=boundary[may_start],
                ends=boundary[may_end],
                expected=boundary[is_expected],
                fits=len(_one_to_one(survey.pairs, may_start, may_end)) > 0,
            )
        )
    return found


def _pooled(by_rank: list[_Evidence]) -> _Evidence:
    return _Evidence(
        slides=any(own.slides for own in by_rank),
        paired_tags={tag for own in by_rank for tag in own.paired_tags},
        touched_tags={tag for own in by_rank for tag in own.touched_tags},
    )


def _in_periodic_walls(pairing: Pairing, evidence: _Evidence, tags: Int32Array) -> BoolArray:
    """Only part of a file's wall may be periodic. The rest then has a tag of its own."""
    if not pairing.is_of_nodes:
        return np.ones(len(tags), bool)
    periodic_tags = evidence.paired_tags or evidence.touched_tags
    return np.isin(tags, [*periodic_tags, 0] if periodic_tags else [])


def _one_to_one(pairs: Array, may_start: BoolArray, may_end: BoolArray) -> Array:
    """Choose columns of `pairs` that have no face in common. The nearer of two comes first."""
    chosen = np.flatnonzero(may_start[pairs[0]] & may_end[pairs[1]])
    for row in pairs:
        chosen = chosen[np.sort(np.unique(row[chosen], return_index=True)[1])]
    # Half a turn carries each of two faces onto the other, and one way is enough.
    start, end = pairs[:, chosen]
    image = np.full(len(may_start), -1)
    image[start] = end
    return chosen[(image[end] < 0) | ((image[end] == start) & (end < start))]


class _Surveyor:
    """The boundary's faces, to be looked up by where they are."""

    def __init__(
        self, geometry: Geometry, tags: Int32Array, families: Int32Array, workers: Workers
    ) -> None:
        from scipy.spatial import KDTree

        topology = geometry.topology
        self.points = geometry.points
        self.topology = topology
        self.tags = tags
        self.families = families
        self.outlines = outlines_of(geometry, workers)
        self.rings = rings = topology.sides.corner_lists(topology.faces.boundary)
        self.is_new = rings.renamed(topology.node_ids).is_first()
        self.counts = rings.reduce(np.add, self.is_new)
        sums = rings.reduce(np.add, self.is_new[:, None] * self.points[rings.nodes])
        self.centres = KDTree(sums / self.counts[:, None])

    def survey(self, pairing: Pairing) -> _Survey:
        motion = pairing.motion
        start, end = self._nearest(motion)
        misses, are_alike, same_winding = self._compared(motion, start, end)
        outward = self.outlines.outward
        cosines = np.einsum("fx,fx->f", outward[start] @ motion.matrix.T, outward[end])
        coincide = are_alike & (misses <= motion.slack) & (self.counts[start] == self.counts[end])
        coincide[coincide] = self._are_near(end[coincide], misses[coincide])
        slides = coincide & (cosines > _PARALLEL) & (misses < self.outlines.shortest[start] / 4)
        is_extended = self.outlines.extended
        opposed = coincide & ((cosines < -_PARALLEL) | ~(is_extended[start] | is_extended[end]))

        paired = np.zeros(len(self.rings), int)
        if pairing.is_of_nodes:
            paired = np.maximum(self._paired(motion), self._paired(motion.inverse()))
        # Gmsh pairs only the rim of a transfinite surface, and so three corners of some faces.
        is_sure = paired >= np.minimum(self.counts, 3)
        evidence = _Evidence(
            slides=bool(slides.any()),
            paired_tags=set(self.tags[is_sure].tolist()),
            touched_tags=set(self.tags[paired > 0].tolist()),
        )
        pairs = np.stack([start, end])[:, opposed]
        return _Survey(pairs, same_winding[opposed], paired == self.counts, evidence)

    def _nearest(self, motion: Motion) -> tuple[Array, Array]:
        """Pair faces with those whose centres are at their images. A baffle has two there."""
        images = motion.images(self.centres.data)
        distances, found = self.centres.query(
            images, 2, p=np.inf, distance_upper_bound=motion.slack
        )
        is_other = found != np.arange(len(found))[:, None]
        start, column = np.nonzero(np.isfinite(distances) & is_other)
        return start, found[start, column]

    def _compared(
        self, motion: Motion, start: Array, end: Array
    ) -> tuple[FloatArray, BoolArray, BoolArray]:
        """Hold the images of some faces against other faces.

        Return how far the corners are off, whether the two cover each other, and whether the first
        corner meets the first.
        """
        rings = self.rings
        misses = np.zeros(len(start))
        are_alike, meets_first = np.zeros((2, len(start)), bool)
        for some in alike_in_width(rings.counts[start], rings.counts[end]):
            targets = self.points[rings.table(end[some])]
            images = motion.images(self.points[rings.table(start[some])])
            for corners in images.swapaxes(0, 1)[::-1]:
                distances = np.abs(corners[:, None] - targets).max(axis=2)
                misses[some] = np.maximum(misses[some], distances.min(axis=1))
            meets_first[some] = distances.argmin(axis=1) == 0
            are_alike[some] = _cover(images, targets, self.outlines.outward[end[some]])
        return misses, are_alike | ~self.outlines.extended[end], meets_first

    def _are_near(self, faces: Array, misses: FloatArray) -> BoolArray:
        """Whether these distances are small beside the faces, or else beside their cells."""
        is_near = misses <= _MOST_OFF * self.outlines.widths[faces]
        if not is_near.all():
            owners = self.topology.sides.cells[self.outlines.sides[faces[~is_near]]]
            cells = self.topology.cells.take(owners)
            nodes = self.points[cells.nodes]
            starts = cells.offsets[:-1]
            sizes = np.maximum.reduceat(nodes, starts) - np.minimum.reduceat(nodes, starts)
            is_near[~is_near] = misses[~is_near] <= _MOST_OFF * sizes.max(axis=1)
        return is_near

    def _paired(self, motion: Motion) -> Array:
        """Count each face's corners whose image is a node of their family, or is themselves."""
        from scipy.spatial import KDTree

        nodes = distinct(self.rings.nodes)
        places = self.points[nodes]
        images = motion.images(places)
        is_paired = np.zeros(len(self.points), bool)
        is_paired[nodes] = np.abs(images - places).max(axis=1) <= motion.slack
        listed = self.families[nodes] >= 0
        # A fourth coordinate keeps the families apart.
        apart = 2 * motion.slack * self.families[nodes[listed]]
        distances, _ = KDTree(np.column_stack([places[listed], apart])).query(
            np.column_stack([images[listed], apart]), p=np.inf, distance_upper_bound=motion.slack
        )
        is_paired[nodes[listed]] |= np.isfinite(distances)
        return self.rings.reduce(np.add, is_paired[self.rings.nodes] & self.is_new)


def _cover(images: FloatArray, targets: FloatArray, outward: FloatArray) -> BoolArray:
    """Whether two faces, each (faces, corners, 3), reach as far along and across the second.

    A strip may be far thinner than the slack, so each way is judged by its own extent.
    """
    edges = targets - np.roll(targets, 1, axis=1)
    longest = np.einsum("fcx,fcx->fc", edges, edges).argmax(axis=1)
    along = unit(edges[np.arange(len(edges)), longest], axis=1)
    ways = [along] if targets.shape[1] < 3 else [along, np.cross(outward, along)]
    cover = np.ones(len(targets), bool)
    for way in ways:
        own, other = (
            np.einsum("fcx,fx->cf", corners - targets[:, :1], way) for corners in (images, targets)
        )
        off = np.maximum(abs(own.min(0) - other.min(0)), abs(own.max(0) - other.max(0)))
        cover &= off <= _MOST_OFF * np.ptp(other, axis=0)
    return cover
