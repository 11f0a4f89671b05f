"""Making faces of the partners under a translation, and counting the faces that have none.

Where fine faces tile the image of a coarse one, they are joined as hanging faces. The others are
counted, since a solver would take them for vacuum.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Array, BoolArray
from ...base.errors import InputError
from ...runtime.threads import Workers
from ..contact.nearby import points_in_boxes
from ..contact.outlines import Outlines, outlines_of
from ..contact.projection import offsets_from
from ..contact.tiling import find_tiles
from ..geometry.geometry import Geometry
from ..joining import windings_of, with_tiles
from .motions import Motion
from .partners import Partners

_NEAR = 0.1  # of a face's breadth: unlike faces on one curved wall miss each other by less


def glue(geometry: Geometry, partners: Sequence[Partners], workers: Workers) -> Geometry:
    """Make an interior face of each pair of sides under a translation."""
    shifted = [each for each in partners if each.pairs.size and not each.pairing.motion.turns]
    if not shifted:
        return geometry
    pairs = np.sort(np.hstack([each.pairs for each in shifted]), axis=0)
    same_winding = np.concatenate([each.same_winding for each in shifted])
    if geometry.signs is not None:
        same_winding = windings_of(geometry, pairs)
    topology = geometry.topology.with_faces(pairs, same_winding, pairs.ravel(), False, workers)
    return replace(geometry, topology=topology)


def join_periodic_tiles(
    geometry: Geometry,
    partners: Sequence[Partners],
    workers: Workers,
    is_own: BoolArray | None = None,
) -> tuple[Geometry, BoolArray]:
    """Join coarse faces to the fine ones that tile their images.

    On a rank, only those of a cell that `is_own`. Also flag the pairings that have joined any
    faces, in this way or as partners.
    """
    has_joined = np.array([each.fits for each in partners], bool)
    for index, each in enumerate(partners):
        motion = each.pairing.motion
        if motion.turns:
            continue
        for way, coarse in ((motion, each.ends), (motion.inverse(), each.starts)):
            if is_own is not None:
                coarse = coarse[is_own[geometry.topology.sides.cells[coarse]]]
            before = geometry
            geometry = _join_tiles(geometry, way, coarse, workers)
            has_joined[index] |= geometry is not before
    return geometry, has_joined


def _join_tiles(geometry: Geometry, motion: Motion, sides: Array, workers: Workers) -> Geometry:
    """Join the fine faces that a translation carries onto any of these sides."""
    may_be_coarse = np.isin(geometry.topology.faces.boundary, sides)
    if not may_be_coarse.any():
        return geometry
    outlines = outlines_of(geometry, workers)
    under, over = _facing_pairs(geometry, outlines, motion, workers)
    kept = may_be_coarse[under]
    tiles = find_tiles(geometry, outlines, under[kept], over[kept], workers, motion.shift)
    fine, coarse = outlines.sides[np.array(tiles)]
    return with_tiles(geometry, fine, coarse, workers, glued=fine)


def check_joined(partners: Sequence[Partners], has_joined: BoolArray) -> None:
    """A file may list a motion that joins nothing, but a caller may not."""
    for each, has in zip(partners, has_joined):
        if each.pairing.wording and not has:
            remedy = ": mesh both walls alike" if each.pairing.walls else ""
            raise InputError(f"{each.pairing.wording} carries no wall onto another{remedy}")
    if not has_joined.any() and any(each.slides and each.pairing.motion.turns for each in partners):
        raise InputError("cannot be glued: the periodic faces are mirror images of each other")


def unpaired_faces(geometry: Geometry, partners: Sequence[Partners], workers: Workers) -> BoolArray:
    """Flag the boundary faces that are of periodic walls, and have no partner.

    Such a face is known to need one, or has an image that lies on another open face.
    """
    boundary = geometry.topology.faces.boundary
    is_unpaired = np.zeros(len(boundary), bool)
    if not (len(boundary) and partners):
        return is_unpaired
    outlines = outlines_of(geometry, workers)
    is_open = outlines.extended & ~np.isin(boundary, np.hstack([each.pairs for each in partners]))
    for each in partners:
        is_unpaired |= np.isin(boundary, each.expected)
        is_candidate = np.isin(boundary, np.append(each.starts, each.ends))
        if (is_candidate & is_open).any():
            for way in (each.pairing.motion, each.pairing.motion.inverse()):
                faces = _overlapping_images(geometry, outlines, way, is_open, workers)
                is_unpaired[faces] |= is_candidate[faces]
    return is_unpaired & is_open


def _facing_pairs(
    geometry: Geometry, outlines: Outlines, motion: Motion, workers: Workers
) -> tuple[Array, Array]:
    """Return the faces (under, over) where one's box holds the image of the other's middle."""
    images = motion.images(outlines.middles)
    breadths = outlines.breadths(geometry.topology.cells.dimension)
    margin = _NEAR * np.maximum(breadths, outlines.shortest)[:, None]
    slabs = outlines.slabs + margin[:, None] * [0, 0, 0, -1, 1]
    low = outlines.low - margin
    under, over = points_in_boxes(images, low, outlines.high + margin, workers, slabs)
    cosines = (outlines.outward[over] @ motion.matrix.T * outlines.outward[under]).sum(axis=1)
    return under[cosines < -0.5], over[cosines < -0.5]


def _overlapping_images(
    geometry: Geometry, outlines: Outlines, motion: Motion, is_open: BoolArray, workers: Workers
) -> Array:
    """Return the open faces whose image lies on an open face, and those faces."""
    under, over = _facing_pairs(geometry, outlines, motion, workers)
    kept = is_open[under] & is_open[over]
    under = under[kept]
    over = over[kept]
    images = motion.images(outlines.middles[over])[:, None]
    offsets = offsets_from(geometry.points, geometry.topology.sides, outlines.sides[under], images)
    lies_on = np.linalg.norm(offsets[:, 0], axis=1) <= _NEAR * outlines.shortest[under]
    return np.append(under[lies_on], over[lies_on])
