"""Control angles: the sphere in equal steps of its two angles, for finite volumes."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, as_count, unit
from ..base.limits import MAX_ORDINATES, MAX_PIXELS


class ControlAngles(NamedTuple):
    """They go from +z down, and within each polar step from +x towards +y."""

    moments: FloatArray  # (angles, 3), the integral of Ω over each
    weights: FloatArray  # their solid angles
    pixels: FloatArray | None  # (angles, pixels, 3), of unit length
    pixel_lengths: FloatArray | None  # (angles, pixels), of their moments


def control_angles(polar: int, azimuthal: int, split: int | None = None) -> ControlAngles:
    """Cut the sphere up. With `split`, cut each angle into that many pixels each way."""
    as_count(polar, "the number of polar steps", 1, MAX_ORDINATES)
    as_count(azimuthal, "the number of azimuthal steps", 2, MAX_ORDINATES)
    count = as_count(polar * azimuthal, "the number of ordinates", 1, MAX_ORDINATES)
    moments, weights = _integrals(polar, azimuthal)
    pixels = lengths = None
    if split is not None:
        as_count(split, "the number of pixels each way", 1, int((MAX_PIXELS / count) ** 0.5))
        fine = _integrals(polar * split, azimuthal * split)[0]
        by_angle = fine.reshape(polar, split, azimuthal, split, 3).swapaxes(1, 2)
        pixel_moments = by_angle.reshape(count, split**2, 3)
        pixels = unit(pixel_moments, axis=2)
        lengths = np.linalg.norm(pixel_moments, axis=2)
    return ControlAngles(moments.reshape(count, 3), weights.ravel(), pixels, lengths)


def _integrals(polar: int, azimuthal: int) -> tuple[FloatArray, FloatArray]:
    """Return the integrals of Ω and of 1, by polar and azimuthal step."""
    theta = np.linspace(0, np.pi, polar + 1)[:, None]
    phi = np.linspace(0, 2 * np.pi, azimuthal + 1)
    across = np.diff(theta / 2 - np.sin(2 * theta) / 4, axis=0)
    x = across * np.diff(np.sin(phi))
    y = across * -np.diff(np.cos(phi))
    z = np.diff(np.sin(theta) ** 2 / 2, axis=0) * np.diff(phi)
    return np.stack([x, y, z], axis=2), -np.diff(np.cos(theta), axis=0) * np.diff(phi)
