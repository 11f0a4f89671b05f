"""What a schedule file holds beside a `Sweeps`, so that loading and saving loses nothing.

That is the analysis of a partition, and whatever a user or a later release has added.
"""

import io
from collections.abc import Iterator

from ..base.hdf5_library import HdfFile, HdfObject, h5py
from .table import (
    ACYCLIC,
    COMPACT_ACYCLIC,
    COMPACT_SCHEDULE,
    HEADER_GROUPS,
    MESH,
    ORDINATE,
    ORDINATES,
    SCHEDULE,
)

_IN_GROUPS = {
    "mesh": MESH,
    "ordinates": ORDINATES,
    **{name: entries for name, (_, entries) in HEADER_GROUPS.items()},
}
_OF_A_SWEEP = {
    "acyclic",
    "heights",
    *(entry.name for entry in (*SCHEDULE, *COMPACT_SCHEDULE, *ORDINATE)),
}


def extras_in(file: HdfFile) -> bytes:
    """Return the image of an HDF5 file that has only those things, or nothing if there are none."""
    paths = [
        f"{group.name.rstrip('/')}/{name}"
        for group, known in _known_groups(file)
        for name in group
        if name not in known
    ]
    if not paths:
        return b""
    image = io.BytesIO()
    with h5py.File(image, "w") as extras:
        for path in paths:
            _copy(file, extras, path)
        extras.attrs["paths"] = paths
    return image.getvalue()


def put_extras(file: HdfFile, image: bytes) -> None:
    """Add what `extras_in` has found."""
    if image:
        with h5py.File(io.BytesIO(image)) as extras:
            for path in extras.attrs["paths"]:
                _copy(extras, file, path)


def _known_groups(file: HdfFile) -> Iterator[tuple[HdfObject, set[str]]]:
    """Yield each of our groups, with the names in it that a `Sweeps` writes again."""
    yield file, {"sweeps", *_IN_GROUPS}
    for name, entries in _IN_GROUPS.items():
        if name in file:
            yield file[name], {"angle_sets", "kinds", *(entry.name for entry in entries)}
    for sweep in file["sweeps"].values():
        yield sweep, _OF_A_SWEEP
        if "acyclic" in sweep:
            yield sweep["acyclic"], {entry.name for entry in (*ACYCLIC, *COMPACT_ACYCLIC)}


def _copy(source: HdfFile, target: HdfFile, path: str) -> None:
    """Data stay packed, and a link to another file stays a link."""
    link = source.get(path, getlink=True)
    if isinstance(link, h5py.HardLink):
        source.copy(path, target, path)
    else:
        target[path] = link
