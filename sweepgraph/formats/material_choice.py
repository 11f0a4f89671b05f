"""Taking the materials from the array or the sets that a caller names, and fitting all tags."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import count

import numpy as np

from ..base.arrays import Array, distinct, find, groups
from ..base.errors import InputError, parsing
from ..mesh.boundary import as_tags
from ..mesh.topology.elements import CellSet, Elements
from ..mesh.topology.materials import choose_materials, combinations_of

MaterialsLike = Iterable[str] | str | None

_WIDEST = 2**31 - 1
_OF_THE_CHOICE = "overlapping_materials", "nested_materials"


def as_patterns(given: MaterialsLike) -> tuple[str, ...]:
    """Check the names or patterns that a caller gives."""
    if given is None:
        return ()
    items = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(item, str) and item.isprintable() and item for item in items):
        raise InputError(f"materials names an array or sets of the mesh's file, not {given!r}")
    return items


def settle_materials(found: Elements, patterns: Sequence[str]) -> None:
    """Make the caller's choice, if there is one, and let go of what there was to choose from."""
    top = found.dimension
    names = (name for (of, _), name in found.tag_names.items() if of == top and name)
    found.material_choices = tuple(dict.fromkeys([*found.cell_arrays, *(found.cell_sets or names)]))
    if patterns and found.cell_blocks:
        chosen = _matching(patterns, found.material_choices)
        arrays = [name for name in chosen if name in found.cell_arrays]
        if arrays and len(chosen) > 1:
            raise InputError(
                f"the materials are one array or some sets, but {', '.join(chosen[:10])} match"
            )
        if arrays:
            with parsing(f"an array of one number for each cell, {arrays[0]}"):
                take_array(found, arrays[0], found.cell_arrays[arrays[0]]())
        else:
            sets = found.cell_sets or materials_as_sets(found)
            take_sets(found, {name: sets[name] for name in chosen})
    found.cell_arrays = {}
    found.cell_sets = {}


def _matching(patterns: Sequence[str], choices: Sequence[str]) -> list[str]:
    """A name stands for itself. Anything else is a pattern as a shell has them, in any case."""
    chosen = set()
    for pattern in patterns:
        alike = (name for name in choices if fnmatchcase(name.lower(), pattern.lower()))
        if not (matches := [pattern] if pattern in choices else list(alike)):
            listing = ", ".join(choices[:40]) or "none"
            raise InputError(
                f"no array or set of cells is called {pattern!r}, for the materials: there are "
                f"{listing}"
            )
        chosen.update(matches)
    return [name for name in choices if name in chosen]


def _materials_of(found: Elements) -> Array:
    return np.concatenate([as_tags(block.tags, len(block.cells)) for block in found.cell_blocks])


def materials_as_sets(found: Elements) -> dict[str, CellSet]:
    """Return the cells of each material that has a name."""
    by_tag = dict(groups(_materials_of(found)))
    top = found.dimension
    none = np.empty(0, np.int64)
    sets: dict[str, CellSet] = {}
    for (dimension, tag), name in found.tag_names.items():
        if dimension == top and name:
            before = sets.get(name, CellSet(none))  # several tags may have one name
            sets[name] = CellSet(np.append(before.cells, by_tag.get(tag, none)), tag)
    return sets


def take_array(found: Elements, name: str, values: Array) -> None:
    """Make these the materials. They go by the `cell_blocks`."""
    if not are_whole(values):
        raise InputError(f"the array {name} is not of whole numbers, so it gives no materials")
    top = found.dimension
    for tag, cells in groups(_materials_of(found)):  # these groups were read, and are not lost
        found.overlaps[found.tag_names.get((top, tag)) or str(tag)] += len(cells)
    found.tag_names = {key: called for key, called in found.tag_names.items() if key[0] != top}
    found.findings = [each for each in found.findings if each.kind not in _OF_THE_CHOICE]
    first = 0
    for index, block in enumerate(found.blocks):
        if len(block.cells) and block.cells.dimension == top:
            own = values[first : first + len(block.cells)].reshape(len(block.cells))
            found.blocks[index] = replace(block, tags=own.astype(np.int64))
            first += len(own)


def take_sets(found: Elements, sets: Mapping[str, CellSet]) -> None:
    """Make these the materials. If they have no tags, they are counted from 1."""
    cells = sum(len(block.cells) for block in found.cell_blocks)
    indices, combinations = combinations_of((own.cells for own in sets.values()), cells)
    chosen, findings = choose_materials(combinations, list(sets))
    tags = [own.tag for own in sets.values()]
    tags = tags if any(tags) else list(range(1, len(sets) + 1))
    by_combination = np.array([tags[chosen[each]] if each else 0 for each in combinations])
    take_array(found, "", by_combination[indices])
    top = found.dimension
    found.tag_names |= {(top, tag): name for tag, name in zip(tags, sets)}
    found.findings += findings


def are_whole(values: Array) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "biu"
    return bool(((np.abs(values) < 2**53) & (values == np.floor(values))).all())


def narrow_tags(found: Elements) -> bool:
    """Make names of the tags past 32 bits, with the least free tags. Return if there were any."""
    tagged = [(block.cells.dimension, block.tags) for block in found.blocks if len(block.cells)]
    tagged += [(found.dimension - 1, np.array([own.tag for own in found.side_sets], np.int64))]
    wide = {dimension for dimension, tags in tagged if tags is not None and _are_wide(tags)}
    for dimension in wide:
        used = distinct(*(tags for of, tags in tagged if of == dimension and tags is not None))
        _renumber(found, dimension, used.astype(np.int64))
    return bool(wide)


def _are_wide(tags: Array) -> bool:
    if not len(tags) or tags.dtype.kind not in "iuf":
        return False
    return max(-float(tags.min()), float(tags.max())) > _WIDEST and are_whole(tags)


def _renumber(found: Elements, dimension: int, used: Array) -> None:
    taken = {*used.tolist(), *(tag for of, tag in found.tag_names if of == dimension)}
    free = (tag for tag in count(1) if tag not in taken)
    new = {tag: next(free) if abs(tag) > _WIDEST else tag for tag in used.tolist()}
    for old, tag in new.items():
        if old != tag:
            found.tag_names[dimension, tag] = found.tag_names.pop((dimension, old), "") or str(old)
    table = np.array(list(new.values()))
    for index, block in enumerate(found.blocks):
        if len(block.cells) and block.cells.dimension == dimension and block.tags is not None:
            found.blocks[index] = replace(block, tags=table[find(used, block.tags)])
    if dimension < found.dimension:
        found.side_sets[:] = [replace(own, tag=new[own.tag]) for own in found.side_sets]
