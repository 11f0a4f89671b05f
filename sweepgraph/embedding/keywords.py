"""From the flat options that a host can set, to the nested arguments that Python takes."""

from typing import Any

import numpy as np

import sweepgraph as sg

from ..pipeline.options import ALL_OPTIONS

Keywords = dict[str, Any]

_SWITCHES = {name for name, option in ALL_OPTIONS.items() if option.kind == "bool"}
_SWITCHES |= {"weld", "periodic", "octant", "compact", "compress", "priorities", "force"}
_STATES = dict.fromkeys(["true", "t", "yes", "y", "on", "1"], True)
_STATES |= dict.fromkeys(["false", "f", "no", "n", "off", "0", ""], False)


def from_text(name: str, text: str) -> str | bool:
    """A host may give a switch as its input deck has it, such as Fortran's ".false."."""
    return _STATES.get(text.strip().strip(".").lower(), text) if name in _SWITCHES else text


def from_zero(indices: np.ndarray, first_index: int) -> np.ndarray:
    if first_index not in (0, 1):
        raise sg.InputError(f"first_index must be 0 or 1, not {first_index}")
    if indices.size and indices.min() < first_index:
        raise sg.InputError(f"there is an index {indices.min()}, but they count from {first_index}")
    return indices - first_index


def nested(given: Keywords, first_index: int) -> Keywords:
    """Gather the options that are named "walls/left" or "periodic/rotations"."""
    keywords = dict(given)
    if walls := _taken(keywords, "walls"):
        keywords["walls"] = {
            int(name) if name.isdecimal() else name: [
                from_zero(nodes, first_index) for nodes in _from_runs(values, f"walls/{name}")
            ]
            for name, values in walls.items()
        }
    if "periodic/rotations" in keywords:
        rows = np.asarray(keywords.pop("periodic/rotations"))
        if rows.ndim != 2 or rows.shape[1] != 7:
            raise sg.InputError("periodic/rotations has rows of an axis, degrees and an origin")
        turns = [{"axis": row[:3], "degrees": row[3], "origin": row[4:]} for row in rows]
        keywords["periodic"] = [*_as_items(keywords.get("periodic", False)), *turns]
    return keywords


def flat_cells(keywords: Keywords, first_index: int) -> list[tuple[str, Keywords]]:
    """Take out the options that are named "polyhedron/nodes" and so on, as blocks of cells."""
    blocks = []
    for kind in ("polygon", "polyhedron"):
        if arrays := _taken(keywords, kind):
            for name in arrays.keys() & {"nodes", "faces"}:
                arrays[name] = from_zero(arrays[name], first_index)
            blocks.append((kind, arrays))
    return blocks


def bundled(ordinates: Any, pixels: Any) -> np.ndarray:
    """A host gives the pixels of all ordinates as the rows of one table."""
    is_table = isinstance(ordinates, np.ndarray) and ordinates.ndim == 2
    if not (is_table and isinstance(pixels, int) and pixels > 0 and len(ordinates) % pixels == 0):
        raise sg.InputError("pixels is how many rows of the table `ordinates` make one ordinate")
    return ordinates.reshape(-1, pixels, ordinates.shape[1])


def _taken(keywords: Keywords, group: str) -> dict[str, np.ndarray]:
    names = [name for name in keywords if name.startswith(f"{group}/")]
    return {name.removeprefix(f"{group}/"): np.asarray(keywords.pop(name)) for name in names}


def _as_items(periodic: Any) -> list[Any]:
    """It is a switch, rows of translations, or the names of walls, two by two."""
    if isinstance(periodic, list):
        return [periodic[first : first + 2] for first in range(0, len(periodic), 2)]
    return list(periodic) if isinstance(periodic, np.ndarray) else [True] * bool(periodic)


def _from_runs(values: np.ndarray, option: str) -> list[np.ndarray]:
    """Each face is the number of its nodes, and then those."""
    refusal = sg.InputError(f"{option} must list each face's number of nodes, and then those")
    if values.ndim != 1 or values.dtype.kind != "i":
        raise refusal
    faces = []
    start = 0
    while start < len(values):
        end = start + 1 + int(values[start])
        if not start + 1 < end <= len(values):
            raise refusal
        faces.append(values[start + 1 : end])
        start = end
    return faces
