"""The options of a build: as users pass them, and with their defaults."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypedDict

from ..base.devices import Device
from ..base.errors import InputError
from ..base.threads import SERIAL, Workers
from ..flow.flow import TOLERANCE
from ..mesh.reference.rules import FaceRule, face_rule
from ..ordinates.curvilinear import GEOMETRIES
from ..scc.registry import Algorithm, choose
from ..schedule.walls.mirrors import Wall


class Options(TypedDict, total=False):
    """The keywords of `build`, for the functions that pass them on."""

    algorithm: str
    device: str
    threads: int | None
    face_rule: str | None
    tolerance: float
    dag: bool
    break_cycles: bool
    reflecting: Sequence[Wall]
    locality: bool
    slots: bool
    geometry: str | None
    starting_directions: bool
    keep_on_device: bool | None


@dataclass(frozen=True)
class Settings:
    algorithm: str = "auto"
    device: str = "auto"
    threads: int | None = None
    face_rule: str | None = None
    tolerance: float = TOLERANCE
    dag: bool = True
    break_cycles: bool = False
    reflecting: Sequence[Wall] = ()
    locality: bool = False
    slots: bool = False
    geometry: str | None = None
    starting_directions: bool = False
    keep_on_device: bool | None = None
    gpu_turn: int | None = None  # no option: a rank's place among those on its machine

    def check(self) -> FaceRule:
        """Check everything that can be checked without the mesh."""
        tolerance = self.tolerance
        if not (isinstance(tolerance, Real) and math.isfinite(tolerance) and 0 <= tolerance < 1):
            raise InputError(f"the tolerance must be from 0 to below 1, not {tolerance!r}")
        if self.keep_on_device and self.device == "cpu":
            raise InputError("keep_on_device needs device cuda")
        if self.geometry not in (None, *GEOMETRIES):
            raise InputError(f"unknown geometry {self.geometry!r}: use {', '.join(GEOMETRIES)}")
        if self.starting_directions and self.geometry is None:
            raise InputError(f"starting directions need a geometry: {', '.join(GEOMETRIES)}")
        rule = face_rule(self.face_rule)
        self.choose(SERIAL, large=False)
        return rule

    def choose(self, workers: Workers, large: bool) -> tuple[Algorithm, Device]:
        device = "cuda" if self.keep_on_device and self.device == "auto" else self.device
        return choose(self.algorithm, device, workers, large=large, turn=self.gpu_turn)
