"""From whatever names an ordinate set to its directions and weights."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import check_switches, frozen
from ..base.errors import InputError, naming
from ..base.files import plain_name
from ..runtime.cuda.device import to_host
from .control import control_angles
from .healpix import healpix
from .lebedev import lebedev
from .level_symmetric import level_symmetric, thermal
from .ordinates import (
    Ordinates,
    about_polar_axis,
    all_octants,
    from_moments,
    from_rows,
    rechecked,
    rotated,
    upper_half,
)
from .product import Rule, by_count, circle, product, spiral, triangular
from .tables import read_ordinate_table
from .thurgood import thurgood

_N = r"(-?\d{1,12})"
_FAMILIES: dict[str, Callable[..., Rule]] = {
    _N: by_count,
    f"product:{_N}x{_N}": product,
    f"s{_N}": level_symmetric,
    f"lebedev:{_N}": lebedev,
    f"triangular:{_N}": triangular,
    f"circle:{_N}": circle,
    f"spiral:{_N}": spiral,
    f"thermal:s{_N}": thermal,
    f"t{_N}": thurgood,
    f"healpix:{_N}": healpix,
}
_CONTROL = f"control:{_N}x{_N}(?::{_N})?"
_NAMES = (
    "a count, product:PxA, control:PxA, control:PxA:K, S2 to S16, thermal:S4 to thermal:S8, T1 and "
    "up, lebedev:D, healpix:N, triangular:N, circle:N, spiral:N or half:NAME"
)
_TOTALS = {"4pi": 4 * np.pi, "1": 1.0}

OrdinatesLike = Ordinates | int | str | os.PathLike[str] | ArrayLike


def quadrature(
    ordinates: OrdinatesLike,
    *,
    normalize: str | int | None = None,
    octant: bool = False,
    polar_axis: str = "z",
    rotation: Any = None,
) -> Ordinates:
    """Make an ordinate set.

    Parameters
    ----------
    ordinates : int, str, path, array_like or Ordinates
        A count; a name, which is "product:PxA", "control:PxA", "control:PxA:K", "S2" to "S16",
        "thermal:S4" to "thermal:S8", "T1" and up, "lebedev:D", "healpix:N", "triangular:N",
        "circle:N", "spiral:N" or "half:NAME"; the path of a table; rows of x, y, z and perhaps a
        weight; or such rows for each ordinate's pixels, of shape (ordinates, pixels, 3 or 4).
    normalize : {'4pi', 1}, optional
        What the weights are to sum to. By default, built-in ones sum to 4π and given ones are
        kept.
    octant : bool, default False
        The set is one octant's, and is to be mirrored into the others.
    polar_axis : {'x', 'y', 'z'}, default 'z'
        Turn the set so that what was along z is along this axis.
    rotation : array_like of shape (3, 3), or scipy.spatial.transform.Rotation, optional
        Then turn each direction Ω into ``rotation @ Ω``.

    Returns
    -------
    Ordinates
        The unit directions and their weights.

    Raises
    ------
    InputError
        If the name is unknown, or the table cannot be understood.

    Examples
    --------
    >>> sg.quadrature("S2", normalize=1).weights.round(3).tolist()[:2]
    [0.125, 0.125]
    """
    check_switches(octant=octant)
    if isinstance(ordinates, Ordinates):
        found = rechecked(ordinates)
    elif isinstance(ordinates, int | np.integer):
        found = from_rows(np.column_stack(by_count(ordinates)), str(ordinates), True)  # type: ignore[arg-type]
    elif isinstance(ordinates, str | os.PathLike):
        found = _from_text(ordinates)
    else:
        found = from_rows(to_host(ordinates), "array")
    found = about_polar_axis(all_octants(found) if octant else found, polar_axis)
    if rotation is not None:
        found = rotated(found, rotation)
    if normalize is None:
        return found
    if str(normalize) not in _TOTALS:
        raise InputError(f"weights can be normalised to 4pi or 1, not {normalize!r}")
    if not found.weights.sum() > 0:
        raise InputError("the weights cannot be normalised, as their sum is not positive")
    weights = found.weights * (_TOTALS[str(normalize)] / found.weights.sum())
    return replace(found, weights=frozen(weights))


def listed_sets(sets: Iterable[OrdinatesLike] | OrdinatesLike) -> list[OrdinatesLike]:
    """Return several ordinate sets as a list. One set alone will do for a list of one."""
    if isinstance(sets, str | os.PathLike | Ordinates | int | np.integer):
        return [sets]
    if getattr(sets, "ndim", None) == 2:  # one table of directions
        return [cast(ArrayLike, sets)]
    if not isinstance(sets, Iterable):
        raise InputError(f"sets are a list of ordinate sets, not {type(sets).__name__}")
    return list(cast(Iterable[OrdinatesLike], sets))


def _is_missing(path: str) -> bool:
    """A file in a folder that is shut may well be there."""
    try:
        os.stat(path)
    except (OSError, ValueError) as error:
        return not isinstance(error, PermissionError)
    return False


def _from_text(text: str | os.PathLike[str]) -> Ordinates:
    if isinstance(text, str):
        name = text.strip()
        if name.lower().startswith("half:"):
            return upper_half(_from_text(name[5:]))
        if found := _of_a_family(name) or _control_angles(name):
            return found
        if _is_missing(text) or os.path.isdir(text):
            raise InputError(f"ordinates {text!r} is not a file, nor {_NAMES}")
    with naming(text):
        table = read_ordinate_table(text)
        found = from_rows(table.rows, plain_name(Path(text)).stem)
    return replace(found, _assumed_axes=table.assumed_axes, _greek_headings=table.greek_headings)


def _of_a_family(name: str) -> Ordinates | None:
    for pattern, family in _FAMILIES.items():
        if match := re.fullmatch(pattern, name.lower()):
            return from_rows(np.column_stack(family(*map(int, match.groups()))), name, True)
    return None


def _control_angles(name: str) -> Ordinates | None:
    if not (match := re.fullmatch(_CONTROL, name.lower())):
        return None
    angles = control_angles(*(int(number) for number in match.groups() if number))
    return replace(from_moments(*angles, name), built_in=True)
