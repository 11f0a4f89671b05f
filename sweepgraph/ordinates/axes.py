"""Refusing an ordinate set that was made for other axes than the mesh has."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import InputError
from .ordinates import Ordinates, bundles_of


def check_assumed_axes(ordinates: Ordinates, extends_along: Callable[[FloatArray], bool]) -> None:
    """Refuse a set if we supplied or dropped a component along which the mesh extends."""
    axes = () if ordinates._assumed_axes is None else ordinates._assumed_axes
    spanned = [_name_of(axis) for axis in axes if extends_along(axis)]
    if not spanned:
        return
    along = " and ".join(spanned)
    if ordinates.name.lower().startswith("half:"):
        cause = f"a half set has only the ordinates that go one way along {along}"
        remedy = (
            "use the whole set, lay its polar axis across the mesh (--polar-axis), or give the "
            "directions and weights as a table"
        )
    else:
        cause = f"the table of ordinates has no column for {along}, so that is made up"
        remedy = "give x, y and z"
    raise InputError(f"{ordinates.name}: {cause}, but the mesh extends along {along}: {remedy}")


def check_crossing(ordinates: Ordinates, is_crossed: Callable[[FloatArray], bool]) -> None:
    """Refuse a set that runs along every face. `is_crossed` is given a basis of the set's span."""
    _, sizes, axes = np.linalg.svd(bundles_of(ordinates).reshape(-1, 3), full_matrices=False)
    span = axes[sizes > 1e-12 * sizes[0]]
    if len(span) < 3 and not is_crossed(span):
        raise InputError(
            f"no ordinate of {ordinates.name} crosses any face, so nothing would be swept: take "
            "another set, or turn this one (--polar-axis)"
        )


def check_greek_headings(ordinates: Ordinates, geometry: str) -> None:
    """About an axis, some call the axial cosine ξ, and others η."""
    if ordinates._greek_headings and geometry != "sphere":
        readings = " and ".join(ordinates._greek_headings)
        raise InputError(
            f"{ordinates.name}: the table would be read with {readings}, but under {geometry} y "
            "is axial, and books differ on whether that is xi or eta: head the radial cosine x, "
            "the axial one y and the third z"
        )


def _name_of(axis: FloatArray) -> str:
    if abs(axis).max() == 1:
        return "xyz"[abs(axis).argmax()]
    return f"({', '.join(f'{component:.3g}' for component in axis)})"
