"""Ordinates for cylindrical and spherical coordinates, where an angular derivative couples them.

A direction is in the mesh's frame: x is radial, y is along the axis, and z goes round it.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import FloatArray, Int32Array, frozen, offsets_of
from ..base.errors import InputError
from .axes import check_greek_headings
from .ordinates import Ordinates, chosen_from, rechecked, with_axes
from .sets import quadrature

GEOMETRIES = {"rz": 2, "cylinder": 1, "sphere": 1}  # and the dimensions of their meshes
_SAME = 1e-6


def polar_levels(
    given: Ordinates, geometry: str, starting: bool
) -> tuple[Ordinates, Int32Array, Int32Array]:
    """Return the set to sweep, its ordinates by level and rising radial cosine, and the offsets."""
    sphere = geometry == "sphere"
    check_greek_headings(given, geometry)
    if sphere and given.pixels is not None:
        raise InputError("geometry sphere does not support pixels, since it keeps only one cosine")
    ordinates = _turned(given, sphere) if given.built_in else given
    directions, weights = ordinates.directions, ordinates.weights
    levels = np.zeros(len(weights), np.int64)
    if not sphere:  # each half of a circle about the axis is a level
        levels = np.unique(
            2 * _classes(directions[:, 1]) + (directions[:, 2] < -_SAME), return_inverse=True
        )[1]
    current, total = (
        np.bincount(levels, each) for each in (weights * directions[:, 0], abs(weights))
    )
    if (unbalanced := np.abs(current) > 10 * _SAME * total).any():
        raise InputError(
            f"the polar level of ordinate {np.argmax(unbalanced[levels])} has a net radial "
            f"current, so geometry {geometry} would not conserve: use a product or Sn set"
        )
    if starting:
        axial = directions[np.unique(levels, return_index=True)[1], 1] * (not sphere)
        starts = np.stack([-np.sqrt(1 - axial**2), axial, 0 * axial], axis=1)
        ordinates = _with_starts(ordinates, starts)
        levels = np.append(levels, np.arange(len(starts)))
    radial = ordinates.directions[:, 0].round(12)
    order = np.lexsort((ordinates.weights != 0, radial, levels)).astype(np.int32)
    return ordinates, order, offsets_of(np.bincount(levels), np.int32)


def _with_starts(given: Ordinates, starts: FloatArray) -> Ordinates:
    """Append these directions, with no weight. All pixels of one are the same."""
    count = len(given)
    rows = np.append(np.arange(count), np.zeros(len(starts), int))
    longer = chosen_from(given, rows, np.append(given.weights, 0 * starts[:, 1]))
    pixels = None
    if longer.pixels is not None:
        pixels = longer.pixels.copy()
        pixels[count:] = starts[:, None]
    directions = np.concatenate([given.directions, starts])
    return rechecked(replace(longer, directions=directions, pixels=pixels))


def _turned(given: Ordinates, sphere: bool) -> Ordinates:
    """A built-in set has its polar axis along z. Lay that along the axis, or the radius."""
    half = given.name.lower().startswith("half:")
    whole = quadrature(given.name.replace(given.name[:5], "")) if half else given
    _, y, z = whole.directions.T
    weights = whole.weights * (given.weights.sum() / whole.weights.sum())
    if sphere:  # only the radial cosine matters
        classes = _classes(z)
        first = np.unique(classes, return_index=True)[1]
        directions = np.stack([z[first], 0 * z[first], np.sqrt(1 - z[first] ** 2)], axis=1)
        cones = chosen_from(whole, first, np.bincount(classes, weights))
        return replace(cones, directions=frozen(directions), name=given.name)
    is_kept = (y > -_SAME) | (not half)
    kept = chosen_from(whole, is_kept, (weights * (1 + half * (y > _SAME)))[is_kept])
    return replace(with_axes(kept, [0, 2, 1]), name=given.name)


def _classes(values: FloatArray) -> Int32Array:
    """Number the distinct values, ascending."""
    order = np.argsort(values)
    classes = np.empty(len(values), np.int32)
    classes[order] = np.cumsum(np.diff(values[order], prepend=values.min()) > _SAME)
    return classes
