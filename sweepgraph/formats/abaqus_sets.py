"""The sets, surfaces and sections of an Abaqus model.

An element's or a node's *key* is its number, plus 2⁴⁰ times that of its instance.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ..base.arrays import Array, Int64Array, distinct
from ..base.errors import InputError
from ..base.text import numbers
from .abaqus_cards import Card

SHIFT = 40
_MOST_GENERATED = 400_000_000
_OPERATIONS: dict[str, Callable[[Array, Array], Array]] = {
    "union": np.union1d,
    "intersection": np.intersect1d,
    "difference": np.setdiff1d,
}
_NONE = np.empty(0, np.int64)


@dataclass
class Members:
    """The sets of elements, or those of nodes. Names are looked up in any case."""

    keys: dict[str, Int64Array] = field(default_factory=dict)
    listed: dict[str, str] = field(default_factory=dict)  # the names of *ELSET, as they are spelt
    implied: dict[str, str] = field(default_factory=dict)  # and those that only *ELEMENT gives
    instances: dict[str, int] = field(default_factory=dict)
    generated: int = 0  # keys, of all sets

    def add(self, name: str, keys: Array, spelt: dict[str, str]) -> None:
        self.keys[name.lower()] = distinct(self.keys.get(name.lower(), _NONE), keys)
        spelt.setdefault(name.lower(), name)

    def read(self, name: str, card: Card) -> None:
        options = card.options
        prefix = f"{options['instance']}." if "instance" in options else ""
        keys = (self._generated if "generate" in options else self._listed)(card, prefix)
        self.add(name, keys, {} if "internal" in options else self.listed)

    def adopt(self, part: "Members", prefix: str, base: int) -> None:
        self.instances[prefix] = base
        self.keys |= {prefix + own: keys + base for own, keys in part.keys.items()}
        self.listed |= {prefix + own: spelt for own, spelt in part.listed.items()}
        self.implied |= {prefix + own: spelt for own, spelt in part.implied.items()}

    def by_name(self) -> dict[str, Int64Array]:
        """Return the keys of each name, in all instances. The smallest sets come first."""
        parts = defaultdict(list)
        for names in (self.listed, self.implied):
            for name in sorted(names, key=lambda name: len(self.keys[name])):
                parts[names[name]].append(self.keys[name])
        return {name: np.concatenate(keys) for name, keys in parts.items()}

    def _listed(self, card: Card, prefix: str) -> Int64Array:
        if re.search(rb"[^\d\s,]", card.body):
            return self.find([word for row in card.rows() for word in row], prefix)
        listed = numbers(card.body.replace(b",", b" "), np.int64, card.line)
        return listed + self.instances.get(prefix.lower(), 0)

    def _generated(self, card: Card, prefix: str) -> Int64Array:
        spans = [range(int(row[0]), int(row[1]) + 1, *map(int, row[2:3])) for row in card.rows()]
        self.generated += sum(map(len, spans))
        if self.generated > _MOST_GENERATED:
            raise InputError(f"line {card.line}: the sets have more elements than any mesh may")
        listed = np.concatenate([_NONE, *(np.arange(s.start, s.stop, s.step) for s in spans)])
        return listed + self.instances.get(prefix.lower(), 0)

    def find(self, words: list[str], prefix: str = "") -> Int64Array:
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


@dataclass
class Sets:
    """Those of a part, or of the whole model."""

    elements: Members = field(default_factory=Members)
    nodes: Members = field(default_factory=Members)
    surfaces: list[tuple[str, Int64Array, str]] = field(default_factory=list)  # name, keys, side
    node_surfaces: list[tuple[str, Int64Array]] = field(default_factory=list)
    sections: list[tuple[str, str]] = field(default_factory=list)  # material and set
    incomplete: list[str] = field(default_factory=list)  # surfaces with something that is not read

    def read(self, card: Card) -> None:
        options = card.options
        name = options.get("name", "")
        kind = options.get("type", "element").lower()
        if card.keyword == "elset" and "elset" in options:
            self.elements.read(options["elset"], card)
        elif card.keyword == "nset" and "nset" in options:
            self.nodes.read(options["nset"], card)
        elif card.keyword == "surface" and "combine" in options:
            self._combine(name, options["combine"].lower(), card)
        elif card.keyword == "surface" and "crop" in options:
            self.incomplete.append(name)
        elif card.keyword == "surface" and kind == "node":
            self.node_surfaces.append((name, self._targets(self.nodes, name, card.rows())))
        elif card.keyword == "surface" and kind == "element":
            by_side = defaultdict(list)
            for row in card.rows():
                by_side["".join(row[1:2]).upper()].append(row)
            for side, rows in by_side.items():
                self.surfaces.append((name, self._targets(self.elements, name, rows), side))
        elif card.keyword.endswith("section") and {"elset", "material"} <= options.keys():
            is_cubits = options["material"].lower().startswith("default-")  # it names no material
            material = options["elset" if is_cubits else "material"]
            self.sections.append((material, options["elset"].lower()))

    def _targets(self, members: Members, surface: str, rows: list[list[str]]) -> Int64Array:
        """Return the keys that a surface lists. A set that serves it is no group of its own."""
        for target, *_ in rows:
            members.listed.pop(target.lower(), None)
            if not len(members.find([target])):
                self.incomplete.append(surface)
        return members.find([target for target, *_ in rows])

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
        base = self.elements.instances.get(scope + dot)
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
        base = number << SHIFT
        self.elements.adopt(part.elements, prefix, base)
        self.nodes.adopt(part.nodes, prefix, base)
        self.node_surfaces += [(spelt, keys + base) for spelt, keys in part.node_surfaces]
        self.surfaces += [(spelt, keys + base, side) for spelt, keys, side in part.surfaces]
        self.incomplete += part.incomplete
        self.sections += [(material, prefix + own) for material, own in part.sections]
