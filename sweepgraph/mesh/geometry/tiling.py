"""Hanging faces by geometry: the fine boundary sides that tile a coarse one."""

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray
from ...base.threads import Workers
from .geometry import Geometry
from .morton import morton_order
from .outlines import Outlines
from .projection import offsets_from

_UNCOVERED = 1e-3  # of a coarse side's area, at most
_CHUNK = 16_384


def find_tiles(
    geometry: Geometry,
    outlines: Outlines,
    under: Array,
    over: Array,
    workers: Workers,
    shift: FloatArray | None = None,
) -> tuple[Array, Array]:
    """Return the (fine, coarse) among these pairs of boundary faces that are near each other.

    Across a periodic wall, `shift` carries the fine faces onto the coarse ones.
    """
    sides = geometry.topology.sides
    areas = outlines.areas
    owners = sides.cells[outlines.sides]

    def lying(first: int) -> tuple[Array, Array]:
        coarse, fine = under[first : first + _CHUNK], over[first : first + _CHUNK]
        kept = (areas[fine] < areas[coarse] * (1 - _UNCOVERED)) & (owners[fine] != owners[coarse])
        kept &= outlines.cosines(fine, coarse) < 0
        fine, coarse = fine[kept], coarse[kept]
        corners = geometry.points.take(sides.rings(outlines.sides[fine]), axis=0)
        if shift is not None:
            corners += shift
        offsets = offsets_from(geometry.points, sides, outlines.sides[coarse], corners)
        squares = np.maximum.reduce(list(np.einsum("fcx,fcx->cf", offsets, offsets)))
        kept = squares <= np.maximum(outlines.slack[fine], outlines.slack[coarse]) ** 2
        return fine[kept], coarse[kept]

    fine, coarse = map(np.concatenate, zip(*workers.map(lying, range(0, len(under) + 1, _CHUNK))))
    tiled = _covered(outlines, fine, coarse)[coarse]
    fine, coarse = fine[tiled], coarse[tiled]
    as_fine, as_coarse = (np.bincount(at, minlength=len(areas)) for at in (fine, coarse))
    ambiguous = np.bincount(coarse, as_fine[fine] + as_coarse[fine] > 1, len(areas)) > 0
    clear = ~ambiguous[coarse]
    return _along_curve(outlines.middles, fine[clear], coarse[clear], shift)


def _along_curve(
    middles: FloatArray, fine: Array, coarse: Array, shift: FloatArray | None
) -> tuple[Array, Array]:
    """Sort the pairs by where the fine faces, or their images, are on a Morton curve.

    Several faces between one cell and another's side are numbered in this order. Schedule files
    hold those numbers, so it must not change.
    """
    if not len(fine):
        return fine, coarse
    places = middles if shift is None else np.concatenate([middles, middles + shift])
    steps = np.empty(len(places), np.int32)
    steps[morton_order(places)] = np.arange(len(places))
    order = np.argsort(steps[-len(middles) :][fine])
    return fine[order], coarse[order]


def _covered(outlines: Outlines, fine: Array, coarse: Array) -> BoolArray:
    """Surfaces with the same rim have the same area vector, however they are curved."""
    vectors = outlines.outward.T * outlines.areas
    count = len(outlines.areas)
    left = sum(np.abs(own + np.bincount(coarse, own[fine], count)) for own in vectors)
    rounding = 4 * outlines.slack / np.maximum(outlines.shortest, 1e-300)
    return left <= np.maximum(_UNCOVERED, rounding) * outlines.areas
