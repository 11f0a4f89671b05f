"""An ordinate set, and what is done to one: checking, choosing from, mirroring and turning it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, FloatArray, as_count, as_finite, as_reals, digest, frozen
from ..base.errors import InputError
from ..base.limits import MAX_ORDINATES, MAX_PIXELS, check_limit
from .mirrors import ONTO_AXIS, images_under, mirror_matrix, wording_of_mirror


@dataclass(frozen=True, eq=False)
class Ordinates:
    """Directions with their weights. `quadrature` makes them.

    Attributes
    ----------
    directions : ndarray of float64, shape (ordinates, 3)
        The unit direction of each ordinate. That of a control angle is along its moment.
    weights : ndarray of float64, shape (ordinates,)
        Their quadrature weights.
    moments : ndarray of float64, shape (ordinates, 3)
        The integral of Ω over each control angle. For other sets, direction times weight.
    pixels : ndarray of float64, shape (ordinates, pixels, 3), or None
        If each ordinate is a bundle: its unit directions. A face gets the edges of all of them.
    pixel_moments : ndarray of float64, shape (ordinates, pixels, 3), or None
        The integral of Ω over each pixel. An ordinate's add up to its moment.
    name : str
        What the set was called.
    built_in : bool
        Whether it is one of sweepgraph's own, whose polar axis is z.

    Examples
    --------
    >>> sg.quadrature("S4").directions.shape
    (24, 3)
    >>> sg.quadrature("control:4x8:3").pixels.shape
    (32, 9, 3)
    """

    directions: FloatArray
    weights: FloatArray
    name: str = "array"
    built_in: bool = field(default=False, repr=False)
    pixels: FloatArray | None = field(default=None, repr=False, kw_only=True)
    # The length of each moment over its weight, where that is not 1.
    _mean_cosines: FloatArray | None = field(default=None, repr=False, kw_only=True)
    # The length of each pixel's moment over its ordinate's weight, where pixels differ in that.
    _pixel_shares: FloatArray | None = field(default=None, repr=False, kw_only=True)
    # Unit vectors along which the set has components that we supplied, or lacks some.
    _assumed_axes: FloatArray | None = field(default=None, repr=False, kw_only=True)
    _greek_headings: tuple[str, ...] = field(default=(), repr=False, kw_only=True)  # xi and eta

    @property
    def moments(self) -> FloatArray:
        """The integral of Ω over each ordinate's share of the sphere."""
        lengths = self.weights if self._mean_cosines is None else self.weights * self._mean_cosines
        return frozen(self.directions * np.reshape(lengths, (-1, 1)))

    @property
    def pixel_moments(self) -> FloatArray | None:
        """The integral of Ω over each pixel, if the ordinates are bundles."""
        if self.pixels is None:
            return None
        shares = self._pixel_shares
        if shares is None:
            lengths = np.linalg.norm(self.pixels.sum(axis=1, keepdims=True), axis=2)
            shares = 1 / np.where(lengths > 0, lengths, np.inf)
        return frozen(self.pixels * (shares * self.weights[:, None])[:, :, None])

    def __len__(self) -> int:
        return len(self.weights)


class HasOrdinates(Protocol):
    """An ordinate set, or a result that has the arrays of one."""

    @property
    def directions(self) -> FloatArray: ...
    @property
    def weights(self) -> FloatArray: ...
    @property
    def moments(self) -> FloatArray: ...
    @property
    def pixels(self) -> FloatArray | None: ...
    @property
    def pixel_moments(self) -> FloatArray | None: ...


def bundles_of(ordinates: HasOrdinates) -> FloatArray:
    """Return what decides each ordinate's flow, as (ordinates, pixels, 3). Most are one pixel."""
    return ordinates.directions[:, None] if ordinates.pixels is None else ordinates.pixels


def flux_bundles_of(ordinates: HasOrdinates) -> FloatArray:
    """Return the bundles that weigh a face's flux: each pixel's moment, for a weight of 1."""
    bundles = bundles_of(ordinates)
    if ordinates.pixel_moments is None:
        return bundles
    weights = np.abs(ordinates.weights)[:, None]
    lengths = np.linalg.norm(ordinates.pixel_moments, axis=2)
    equal = np.full(lengths.shape, 1 / lengths.shape[1])  # for a starting direction
    return bundles * np.divide(lengths, weights, out=equal, where=weights > 0)[:, :, None]


def hash_of(ordinates: HasOrdinates) -> str:
    """Hash the directions and weights, and whatever does not follow from those."""
    arrays = [ordinates.directions, ordinates.weights]
    if not np.array_equal(ordinates.moments, ordinates.directions * ordinates.weights[:, None]):
        arrays.append(ordinates.moments)
    arrays += [each for each in (ordinates.pixels, ordinates.pixel_moments) if each is not None]
    return digest(*arrays)


def from_rows(rows: ArrayLike, name: str, built_in: bool = False) -> Ordinates:
    """Take rows of x, y, z and perhaps a weight, or for each ordinate such rows of its pixels."""
    table = as_reals(rows, "ordinates")
    if table.ndim not in (2, 3) or table.shape[-1] not in (3, 4):
        raise InputError(f"ordinates are rows of x, y, z and perhaps a weight, not {table.shape}")
    count = as_count(len(table), "the number of ordinates", 1, MAX_ORDINATES)
    if table.ndim == 3:
        _check_pixels(count, table.shape[1])
        return _from_bundles(as_finite(table, "ordinates"), name)
    table = as_finite(table, "ordinates")
    weights = table[:, 3].copy() if table.shape[1] == 4 else np.full(count, 4 * np.pi / count)
    return Ordinates(_made_unit(table[:, :3]), frozen(weights), name, built_in)


def _check_pixels(count: int, each: int) -> None:
    check_limit(count * each, MAX_PIXELS, "pixels")
    as_count(each, "the number of pixels", 1, MAX_PIXELS)


def _from_bundles(table: FloatArray, name: str) -> Ordinates:
    count, pixels, columns = table.shape
    units = _made_unit(table[:, :, :3])
    shares = table[:, :, 3] if columns == 4 else np.ones((count, pixels))
    sums = np.einsum("kp,kpx->kx", shares, units)
    totals = shares.sum(axis=1)
    if (is_void := np.linalg.norm(sums, axis=1) <= 1e-12 * abs(totals)).any() or totals.min() <= 0:
        raise InputError(
            f"the pixels of ordinate {np.argmax(is_void | (totals <= 0))} have no mean direction: "
            "they cancel, or their weights do not sum to more than 0"
        )
    if columns == 4:
        return from_moments(sums, totals, units, shares, name)
    return replace(from_rows(sums, name), pixels=units)


def from_moments(
    moments: FloatArray,
    weights: FloatArray,
    pixels: FloatArray | None,
    pixel_lengths: FloatArray | None,
    name: str,
) -> Ordinates:
    """Make a set of control angles. `pixel_lengths` are those of the pixels' moments."""
    return Ordinates(
        directions=_made_unit(moments),
        weights=frozen(weights),
        name=name,
        pixels=None if pixels is None else frozen(pixels),
        _mean_cosines=np.linalg.norm(moments, axis=1) / weights,
        _pixel_shares=None if pixel_lengths is None else pixel_lengths / weights[:, None],
    )


def rechecked(given: Ordinates) -> Ordinates:
    """A caller may have made the set, or changed it."""
    as_count(np.size(given.weights), "the number of ordinates", 1, MAX_ORDINATES)
    plain = from_rows(np.column_stack([given.directions, given.weights]), given.name)
    pixels = given.pixels
    if pixels is not None:
        pixels = as_reals(pixels, "pixels")
        if pixels.ndim != 3 or pixels.shape[::2] != (len(plain), 3) or not pixels.size:
            raise InputError(f"pixels must be ({len(plain)}, pixels, 3), not {pixels.shape}")
        _check_pixels(*pixels.shape[:2])
        pixels = _made_unit(as_finite(pixels, "pixels"))
        if given._pixel_shares is not None and given._pixel_shares.shape != pixels.shape[:2]:
            raise InputError("the moments of pixels are lost when some are left out")
    if given._mean_cosines is not None and len(given._mean_cosines) != len(plain):
        raise InputError("the moments of control angles are lost when some are left out")
    return replace(given, directions=plain.directions, weights=plain.weights, pixels=pixels)


def _made_unit(vectors: FloatArray) -> FloatArray:
    x, y, z = np.moveaxis(vectors, -1, 0)
    lengths = np.hypot(np.hypot(x, y), z)
    if not lengths.all():
        raise InputError(
            f"row {np.argwhere(lengths == 0)[0, 0]} of the ordinates is a zero direction"
        )
    return frozen(vectors / np.where(np.abs(lengths - 1) > 1e-15, lengths, 1)[..., None])


def chosen_from(whole: Ordinates, chosen: Array, weights: Array) -> Ordinates:
    """Return some of the ordinates, with new weights."""
    return replace(
        whole,
        directions=frozen(whole.directions[chosen]),
        weights=frozen(weights),
        pixels=None if whole.pixels is None else frozen(whole.pixels[chosen]),
        _mean_cosines=None if whole._mean_cosines is None else whole._mean_cosines[chosen],
        _pixel_shares=None if whole._pixel_shares is None else whole._pixel_shares[chosen],
    )


def with_axes(given: Ordinates, order: list[int]) -> Ordinates:
    """Put the components in another order, which changes no digit."""
    return _mapped(given, lambda vectors: vectors.take(order, axis=-1))


def _mapped(given: Ordinates, function: Callable[[FloatArray], FloatArray]) -> Ordinates:
    vectors = {name: getattr(given, name) for name in ("directions", "pixels", "_assumed_axes")}
    mapped = {name: frozen(function(each)) for name, each in vectors.items() if each is not None}
    return replace(given, built_in=False, **mapped)  # type: ignore[arg-type]


def all_octants(one: Ordinates) -> Ordinates:
    """A direction on a plane between octants is its own image, and keeps its weight."""
    directions = np.where(np.abs(one.directions) < 1e-12, 0, one.directions)
    if ((directions.min(axis=0) < 0) & (directions.max(axis=0) > 0)).any():
        raise InputError(f"the ordinates {one.name} are not all in one octant")
    signs = 1 - 2 * (np.arange(8)[:, None] >> np.arange(3) & 1)
    octants, rows = np.nonzero(((signs[:, None] > 0) | (directions != 0)).all(axis=2))
    if one.pixels is not None:
        _check_pixels(len(rows), one.pixels.shape[1])
    are_default = (one.weights == 4 * np.pi / len(one)).all()
    weights = np.full(len(rows), 4 * np.pi / len(rows)) if are_default else one.weights[rows]
    whole = chosen_from(one, rows, weights)
    assumed = whole._assumed_axes
    return rechecked(
        replace(
            whole,
            directions=signs[octants] * directions[rows],
            built_in=False,
            pixels=None if whole.pixels is None else signs[octants, None] * whole.pixels,
            _assumed_axes=None
            if assumed is None
            else assumed[~(directions @ assumed.T).any(axis=0)],
        )
    )


def upper_half(whole: Ordinates) -> Ordinates:
    """A problem that is uniform in z needs one of each pair of mirror images."""
    normal = np.eye(3)[2]
    if not (images := images_under(whole.directions, mirror_matrix(normal))).fit():
        raise images.refusal(wording_of_mirror(normal))
    z = whole.directions[:, 2]
    is_kept = z >= -1e-12
    half = chosen_from(whole, is_kept, (whole.weights * np.where(z > 1e-12, 2, 1))[is_kept])
    return replace(half, name=f"half:{whole.name}", _assumed_axes=np.eye(3)[2:])


def about_polar_axis(given: Ordinates, axis: str) -> Ordinates:
    """Turn the set so that what was along z is along this axis."""
    if not isinstance(axis, str) or axis.lower() not in ONTO_AXIS:
        raise InputError(f"the polar axis is x, y or z, not {axis!r}")
    return given if axis.lower() == "z" else with_axes(given, ONTO_AXIS[axis.lower()])


def rotated(given: Ordinates, rotation: Any) -> Ordinates:
    is_scipys = hasattr(rotation, "as_matrix")
    matrix = as_finite(rotation.as_matrix() if is_scipys else rotation, "rotation")
    if matrix.shape not in ((3, 3), (1, 3, 3)):
        raise InputError(f"the rotation is one 3×3 matrix or one Rotation, not {matrix.shape}")
    matrix = matrix.reshape(3, 3)
    if np.abs(matrix @ matrix.T - np.eye(3)).max() > 1e-5 or np.linalg.det(matrix) < 0:
        raise InputError("the rotation must be an orthogonal matrix, whose determinant is 1")
    return _mapped(given, lambda vectors: _made_unit(vectors @ matrix.T))
