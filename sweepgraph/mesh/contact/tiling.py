"""Hanging faces by geometry: the fine boundary sides that tile a coarse one."""

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray
from ...runtime.threads import Workers
from ..geometry.geometry import Geometry
from ..geometry.morton import morton_order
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
    breadths = outlines.breadths(geometry.topology.cells.dimension)
    owners = sides.cells[outlines.sides]

    def lying(first: int) -> tuple[Array, Array, FloatArray]:
        coarse, fine = under[first : first + _CHUNK], over[first : first + _CHUNK]
        kept = (areas[fine] < areas[coarse]) & (owners[fine] != owners[coarse])
        kept &= outlines.cosines(fine, coarse) < 0
        fine, coarse = fine[kept], coarse[kept]
        corners = geometry.points.take(sides.rings(outlines.sides[fine]), axis=0)
        if shift is not None:
            corners += shift
        offsets = offsets_from(geometry.points, sides, outlines.sides[coarse], corners)
        by_corner = np.einsum("fcx,fcx->cf", offsets, offsets)
        squares = np.maximum.reduce(list(by_corner))
        kept = squares <= np.maximum(outlines.slack[fine], outlines.slack[coarse]) ** 2
        # A thin face beside the coarse one may be within the slack, but overhangs by its breadth.
        depths = np.einsum("fcx,fx->cf", offsets, outlines.outward[fine])
        overhangs = np.maximum.reduce(list(by_corner - depths**2))
        kept &= overhangs <= (breadths[fine] / 4) ** 2
        return fine[kept], coarse[kept], squares[kept]

    parts = workers.map(lying, range(0, len(under) + 1, _CHUNK))
    fine, coarse = _less_those_beyond(outlines, *map(np.concatenate, zip(*parts)))
    # One face that is as large as the other, but for rounding, is its twin and no tile.
    is_twin = np.bincount(coarse, minlength=len(areas))[coarse] == 1
    is_twin &= areas[fine] >= areas[coarse] * (1 - _UNCOVERED)
    tiled = _covered(outlines, fine, coarse)[coarse] & ~is_twin
    fine, coarse = fine[tiled], coarse[tiled]
    as_fine, as_coarse = (np.bincount(at, minlength=len(areas)) for at in (fine, coarse))
    ambiguous = np.bincount(coarse, as_fine[fine] + as_coarse[fine] > 1, len(areas)) > 0
    clear = ~ambiguous[coarse]
    return _along_curve(outlines.middles, fine[clear], coarse[clear], shift)


def _less_those_beyond(
    outlines: Outlines, fine: Array, coarse: Array, squares: FloatArray
) -> tuple[Array, Array]:
    """Leave out the pairs that have a thin layer between them. `squares` are their distances'.

    Such a layer's faces have little slack, and within that they tile the one or lie on the other.
    """
    least = outlines.slack.copy()
    np.minimum.at(least, coarse, outlines.slack[fine])
    np.minimum.at(least, fine, outlines.slack[coarse])
    is_close = squares <= np.minimum(least[fine], least[coarse]) ** 2
    if is_close.all():
        return fine, coarse
    is_settled = _covered(outlines, fine[is_close], coarse[is_close])
    is_settled[fine[is_close & is_settled[coarse]]] = True
    kept = is_close | ~(is_settled[fine] | is_settled[coarse])
    return fine[kept], coarse[kept]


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
