"""Nastran's coordinate frames."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, unit
from ..base.errors import InputError
from .nastran_cards import Card, reals

FRAME_CARDS = {f"CORD{way}{kind}" for way in "12" for kind in "RCS"} | {"GRDSET"}


class Frame(NamedTuple):
    """A coordinate system, within the basic one."""

    kind: str  # rectangular, cylindrical or spherical, by its first letter
    origin: FloatArray
    axes: FloatArray  # as rows

    def basic(self, coordinates: FloatArray) -> FloatArray:
        """Its angles are in degrees."""
        radius = coordinates[0]
        first, second = np.radians(coordinates[1:])
        if self.kind == "C":
            coordinates = np.append(radius * _on_a_circle(first), coordinates[2])
        elif self.kind == "S":
            across = np.sin(first) * _on_a_circle(second)
            coordinates = radius * np.append(across, np.cos(first))
        return self.origin + coordinates @ self.axes


def _on_a_circle(angle: float) -> FloatArray:
    return np.array([np.cos(angle), np.sin(angle)])


class Frames:
    """Frames are defined by points or by nodes, which may be in other frames."""

    def __init__(self, cards: list[Card]) -> None:
        self._default = ""
        self._nodes: dict[int, list[str]] = {}
        self._cards: dict[int, list[str]] = {}
        self._known: dict[int, Frame | None] = {0: Frame("R", np.zeros(3), np.eye(3))}
        for name, *fields in cards:
            if name == "GRID":
                self._nodes[int(fields[0])] = fields
            elif name == "GRDSET":
                self._default = fields[1]
            elif name.startswith("CORD2"):
                self._cards[int(fields[0])] = [name, *fields[1:]]
            elif name.startswith("CORD1"):  # it may define two
                both = fields[:4], fields[4:8]
                self._cards |= {int(own[0]): [name, *own[1:]] for own in both if own[0]}

    def place_of(self, node: list[str]) -> FloatArray:
        """`node` has the fields of a card GRID."""
        return self._frame(int(node[1] or self._default or 0)).basic(reals(node[2:], 3))

    def _frame(self, number: int) -> Frame:
        if number not in self._known:
            self._known[number] = None
            self._known[number] = self._defined(number)
        if (frame := self._known[number]) is None:
            raise InputError(f"the coordinate frame {number} is defined by itself")
        return frame

    def _defined(self, number: int) -> Frame:
        """Three points give its origin, its z axis and its xz plane."""
        if number not in self._cards:
            raise InputError(f"the coordinate frame {number} (CP) has no card CORD1 or CORD2")
        name, *fields = self._cards[number]
        if name.startswith("CORD2") and len(fields) < 8:
            raise InputError(f"the coordinate frame {number} lacks its third point")
        if name.startswith("CORD1"):
            origin, top, side = (self.place_of(self._nodes[int(node)]) for node in fields[:3])
        else:
            within = self._frame(int(fields[0] or 0))
            origin, top, side = map(within.basic, reals(fields[1:], 9).reshape(3, 3))
        z = unit(top - origin, axis=0)
        y = unit(np.cross(z, side - origin), axis=0)
        if not y.any():
            raise InputError(f"the points of the coordinate frame {number} are on one line")
        return Frame(name[-1], origin, np.array([np.cross(y, z), y, z]))
