"""The element sets, surfaces and sections of an Abaqus model, as walls and materials.

An element's *key* is its number, plus 2⁴⁰ times that of its instance.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ...base.arrays import Array, Int64Array
from ...base.errors import InputError
from ...base.text import numbers
from ..reference.cells import HEXAHEDRON, PYRAMID, TETRA, WEDGE, local_faces
from ..topology.elements import Elements, SideSet, add_groups
from .abaqus_cards import Card

SHIFT = 40
_MOST_GENERATED = 400_000_000
# The sides of other cells are in our order.
_SIDES = {
    HEXAHEDRON: "0123 4567 0145 1256 2367 0347",
    TETRA: "012 013 123 023",
    WEDGE: "012 345 0134 1245 0235",
    PYRAMID: "0123 014 124 234 034",
}
_OPERATIONS: dict[str, Callable[[Array, Array], Array]] = {
    "union": np.union1d,
    "intersection": np.intersect1d,
    "difference": np.setdiff1d,
}
_NONE = np.empty(0, np.int64)


@dataclass
class Sets:
    """Those of a part, or of the whole model. Names are looked up in any case."""

    keys: dict[str, Int64Array] = field(default_factory=dict)
    listed: dict[str, str] = field(default_factory=dict)  # the names of *ELSET, as they are spelt
    implied: dict[str, str] = field(default_factory=dict)  # and those that only *ELEMENT gives
    surfaces: list[tuple[str, Int64Array, str]] = field(default_factory=list)  # name, keys, side
    sections: list[tuple[str, str]] = field(default_factory=list)  # material and set
    incomplete: list[str] = field(default_factory=list)  # surfaces with something that is not read
    instances: dict[str, int] = field(default_factory=dict)

    def add(self, name: str, keys: Array, spelt: dict[str, str]) -> None:
        self.keys[name.lower()] = np.append(self.keys.get(name.lower(), _NONE), keys)
        spelt.setdefault(name.lower(), name)

    def read(self, card: Card) -> None:
        options = card.options
        kind = options.get("type", "element").lower()
        if card.keyword == "elset" and "elset" in options:
            prefix = f"{options['instance']}." if "instance" in options else ""
            keys = (self._generated if "generate" in options else self._listed)(card, prefix)
            self.add(options["elset"], keys, {} if "internal" in options else self.listed)
        elif card.keyword == "surface" and "combine" in options:
            self._combine(options.get("name", ""), options["combine"].lower(), card)
        elif card.keyword == "surface" and ("crop" in options or kind == "node"):
            self.incomplete.append(options.get("name", ""))
        elif card.keyword == "surface" and kind == "element":
            by_side: dict[str, list[str]] = {}
            for target, *side in card.rows():
                by_side.setdefault("".join(side[:1]).upper(), []).append(target)
                self.listed.pop(target.lower(), None)
                if not len(self._find([target])):
                    self.incomplete.append(options.get("name", ""))
            self.surfaces += [
                (options.get("name", ""), self._find(each), side) for side, each in by_side.items()
            ]
        elif card.keyword.endswith("section") and {"elset", "material"} <= options.keys():
            self.sections.append((options["material"], options["elset"].lower()))

    def _combine(self, name: str, how: str, card: Card) -> None:
        """Make a surface of others: their union, or the intersection or difference of two."""
        operands = [self._surface(word) for row in card.rows() for word in row]
        if not all(operands):
            self.incomplete.append(name)
        for side in sorted({side for operand in operands for side in operand}):
            keys = reduce(_OPERATIONS[how], (operand.get(side, _NONE) for operand in operands))
            self.surfaces.append((name, keys, side))

    def _surface(self, word: str) -> dict[str, Int64Array]:
        """Return a surface's keys by side. Its name may be behind that of an instance."""
        scope, dot, name = word.lower().rpartition(".")
        base = self.instances.get(scope + dot)
        found: dict[str, Int64Array] = {}
        for spelt, keys, side in self.surfaces:
            if spelt.lower() == word.lower():
                found[side] = np.union1d(found.get(side, _NONE), keys)
            elif spelt.lower() == name and base is not None:
                own = keys[keys >> SHIFT == base >> SHIFT]
                found[side] = np.union1d(found.get(side, _NONE), own)
        return found

    def adopt(self, part: "Sets", name: str, number: int) -> None:
        """Take in the sets of an instance."""
        prefix = f"{name.lower()}."
        self.instances[prefix] = base = number << SHIFT
        self.keys |= {prefix + own: keys + base for own, keys in part.keys.items()}
        self.listed |= {prefix + own: spelt for own, spelt in part.listed.items()}
        self.implied |= {prefix + own: spelt for own, spelt in part.implied.items()}
        self.surfaces += [(spelt, keys + base, side) for spelt, keys, side in part.surfaces]
        self.incomplete += part.incomplete
        self.sections += [(material, prefix + own) for material, own in part.sections]

    def _listed(self, card: Card, prefix: str) -> Int64Array:
        if re.search(rb"[^\d\s,]", card.body):
            return self._find([word for row in card.rows() for word in row], prefix)
        listed = numbers(card.body.replace(b",", b" "), np.int64, card.line)
        return listed + self.instances.get(prefix.lower(), 0)

    def _generated(self, card: Card, prefix: str) -> Int64Array:
        spans = [range(int(row[0]), int(row[1]) + 1, *map(int, row[2:3])) for row in card.rows()]
        if sum(map(len, spans)) > _MOST_GENERATED:
            raise InputError(f"line {card.line}: the set has more elements than any mesh may")
        listed = np.concatenate([_NONE, *(np.arange(s.start, s.stop, s.step) for s in spans)])
        return listed + self.instances.get(prefix.lower(), 0)

    def _find(self, words: list[str], prefix: str = "") -> Int64Array:
        """A word is an element's number or a set's name, perhaps behind that of an instance."""
        single = []
        sets = []
        for word in words:
            scope, dot, last = (whole := (prefix + word).lower()).rpartition(".")
            if last.isdecimal() and whole not in self.keys:
                single.append(int(last) + self.instances.get(scope + dot, 0))
            else:
                sets.append(self.keys.get(whole, _NONE))
        return np.concatenate([np.array(single, np.int64), *sets])


def add_sets(found: Elements, sets: Sets, keys: list[Int64Array]) -> None:
    """Give the elements their materials and walls, from the deck's sets.

    `keys` goes with the blocks. Without sections, a cell's material is its smallest set.
    """
    blocks = found.blocks[:]
    top = max((block.cells.dimension for block in blocks), default=0)
    is_cell = np.array([block.cells.dimension == top for block in blocks])
    groups: dict[str, list[Array]] = {}

    def group(name: str, members: Array, among: Array) -> None:
        rows = [
            np.flatnonzero(np.isin(own, members)) if use else _NONE for own, use in zip(keys, among)
        ]
        groups[name] = [np.union1d(*both) for both in zip(rows, groups.get(name, rows))]

    for material, name in sets.sections:
        group(material, sets.keys.get(name, _NONE), is_cell)
    for spelt, members, _ in sets.surfaces:
        group(spelt, members, ~is_cell)
    for names in (sets.listed, sets.implied):
        for name in sorted(names, key=lambda name: len(sets.keys[name])):
            group(names[name], sets.keys[name], ~is_cell | (not sets.sections))
    add_groups(found, groups)

    tags = {name: tag for (of, tag), name in found.tag_names.items() if of == top - 1}
    spare = max((tag for _, tag in found.tag_names), default=0) + 1
    first = 0
    for block, own in ((block, own) for block, own, use in zip(blocks, keys, is_cell) if use):
        shape = block.cells.types[0].shape
        order = local_faces(shape, _SIDES[shape]) if shape in _SIDES else range(len(shape.faces))
        named = {
            f"{stem}{i}": [local] for i, local in enumerate(order, 1) for stem in ("S", "E", "END")
        }
        for name, members, side in sets.surfaces:
            cells = first + np.flatnonzero(np.isin(own, members))
            if not len(cells):
                continue
            sides = named.get(side, ()) if side else order  # no side stands for all of them
            for local in sides:
                tag = tags.setdefault(name, spare + len(tags))
                found.tag_names[top - 1, tag] = name
                found.side_sets.append(SideSet(tag, cells, np.full(len(cells), local)))
        first += len(own)
    _declare_surfaces(found, sets)


def _declare_surfaces(found: Elements, sets: Sets) -> None:
    """The top or the bottom of a shell that is a cell is no wall."""
    for name, keys, side in sets.surfaces:
        if side not in ("SPOS", "SNEG") or found.dimension == 3:
            found.declared.add(name, len(np.unique(keys)) if side[1:].isdigit() else None)
    for name in dict.fromkeys(sets.incomplete):
        found.warnings.append(
            f"the surface {name} is missing, wholly or in part, as it is made of nodes, is "
            "cropped, or names a set that is not defined: list its elements and their sides"
        )
