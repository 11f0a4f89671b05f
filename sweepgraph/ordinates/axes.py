"""Warning of an ordinate set that was made for other axes than the mesh has."""

from collections.abc import Callable

from ..base.arrays import FloatArray
from ..base.errors import warn
from .ordinates import Ordinates


def warn_of_assumed_axes(ordinates: Ordinates, extends_along: Callable[[FloatArray], bool]) -> None:
    """Warn if we supplied or dropped a component along which the mesh extends."""
    axes = () if ordinates._assumed_axes is None else ordinates._assumed_axes
    spanned = [_name_of(axis) for axis in axes if extends_along(axis)]
    if not spanned:
        return
    along = " and ".join(spanned)
    if ordinates.name.lower().startswith("half:"):
        cause = f"a half set has only the ordinates that go one way along {along}"
        remedy = "use the whole set, or lay its polar axis across the mesh (--polar-axis)"
    else:
        cause = f"the table of ordinates has no column for {along}, so that is made up"
        remedy = "give x, y and z"
    warn(f"{ordinates.name}: {cause}, but the mesh extends along {along}: {remedy}", UserWarning)


def warn_of_greek_headings(ordinates: Ordinates, geometry: str) -> None:
    """About an axis, the literature's ξ is the axial cosine, which here is y."""
    if ordinates._greek_headings and geometry != "sphere":
        readings = " and ".join(ordinates._greek_headings)
        warn(
            f"{ordinates.name}: the table is read with {readings}, and "
            f"under {geometry} y is axial and z goes round the axis: to be sure, head the radial "
            "cosine x, the axial one y and the third z",
            UserWarning,
        )


def _name_of(axis: FloatArray) -> str:
    if abs(axis).max() == 1:
        return "xyz"[abs(axis).argmax()]
    return f"({', '.join(f'{component:.3g}' for component in axis)})"
