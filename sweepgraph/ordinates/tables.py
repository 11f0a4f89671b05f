"""Ordinate sets that users keep in text, CSV or `.npy` files."""

import io

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import InputError, parsing
from ..base.files import PathLike, as_utf8, read_bytes
from ..base.text import read_table

_COLUMNS = (
    {"x", "mu", "μ", "ox", "omega_x", "omegax"},
    {"y", "eta", "η", "oy", "omega_y", "omegay"},
    {"z", "xi", "ξ", "oz", "omega_z", "omegaz"},
    {"w", "wt", "weight", "weights"},
)


def read_ordinate_table(path: PathLike) -> FloatArray:
    """Return rows of x, y, z and perhaps a weight. A header may name them in any order."""
    data = read_bytes(path)
    if data.startswith(b"\x93NUMPY"):
        with parsing("a .npy table"):
            return np.load(io.BytesIO(data), allow_pickle=False)
    table = read_table(as_utf8(data), np.float64)
    if not table.rows.size:
        raise InputError("there are no rows of numbers")
    rows = table.rows
    if len(table.header) == rows.shape[1] - 1 and (np.diff(rows[:, 0]) == 1).all():
        rows = rows[:, 1:]  # an index without a name, as pandas writes it
    if len(table.header) == rows.shape[1]:
        named = [[i for i, word in enumerate(table.header) if word in names] for names in _COLUMNS]
        if all(len(found) == 1 for found in named[:3]):
            unnamed = sorted(set(range(rows.shape[1])).difference(*named))
            if not named[3] and unnamed == [3]:
                named[3] = unnamed
            return rows[:, [found[0] for found in named if found]]
    if rows.shape[1] == 4 and _are_unit(rows[:, 1:]) and not _are_unit(rows[:, :3]):
        raise InputError("the last three columns look like the directions: put x, y, z first")
    return rows


def _are_unit(vectors: FloatArray) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.allclose(np.linalg.norm(vectors, axis=1), 1, atol=1e-3))
