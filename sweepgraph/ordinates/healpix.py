"""The centres of HEALPix's cells of equal area (Górski et al., Astrophys. J. 622, 2005)."""

import numpy as np

from ..base.arrays import as_count, ranges
from ..base.limits import MAX_ORDINATES
from .product import Rule, from_angles


def healpix(side: int) -> Rule:
    """Return the 12·`side`² centres in ring order: from +z down, and from +x towards +y."""
    as_count(side, "HEALPix's number of steps to a side", 1, int((MAX_ORDINATES / 12) ** 0.5))
    rings = np.arange(1, 4 * side)
    from_pole = np.minimum(rings, 4 * side - rings)
    in_cap = from_pole < side
    heights = np.where(in_cap, 1 - from_pole**2 / (3 * side**2), 4 / 3 - 2 * from_pole / (3 * side))
    cosines = heights * np.sign(2 * side - rings)
    sizes = 4 * np.minimum(from_pole, side)
    starts = np.where(in_cap | ((rings - side) % 2 == 0), 0.5, 0)
    steps = ranges(0 * sizes, sizes) + np.repeat(starts, sizes)
    directions = from_angles(np.repeat(cosines, sizes), 2 * np.pi * steps / np.repeat(sizes, sizes))
    return directions, np.full(len(directions), 4 * np.pi / len(directions))
