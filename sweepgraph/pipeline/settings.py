"""The options of one build, with their defaults filled in and checked."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple, cast

from ..base.arrays import check_switches
from ..base.errors import InputError, UnknownOption
from ..base.version import __version__
from ..mesh.findings import as_allowed
from ..mesh.reference.rules import FaceRule, face_rule
from ..ordinates.curvilinear import GEOMETRIES
from ..ordinates.ordinates import Ordinates, hash_of
from ..partition.stage_counts import checked_stage_size
from ..runtime.devices import Device
from ..runtime.threads import SERIAL, Workers
from ..scc.registry import Algorithm, choose
from ..schedule.walls.mirrors import listed_walls
from .options import ALL_OPTIONS, OPTIONS, RANK_OPTIONS, Option, Options, RankOptions


class Settings(Options, RankOptions, total=False):
    """Every option, and what only a build under MPI has."""

    gpu_turn: int | None  # a rank's place among those on its machine


class Method(NamedTuple):
    """How the components are found, by the names that a file gives."""

    algorithm: str
    device: str


def settings_of(given: Mapping[str, Any], known: Mapping[str, Option] = OPTIONS) -> Settings:
    """Fill in the defaults, and the options that others imply. Only `known` ones may be given."""
    if unknown := sorted(given.keys() - known.keys()):
        raise UnknownOption(_wording_of_unknown(unknown[0], known))
    settings: dict[str, Any] = {"gpu_turn": None}
    for name, option in ALL_OPTIONS.items():
        settings[name] = given.get(name, option.default)
        if option.kind == "bool":
            check_switches(**{name: settings[name]})
            is_unset = settings[name] is None and option.default is None
            settings[name] = None if is_unset else bool(settings[name])
    settings["reflecting"] = listed_walls(settings["reflecting"])
    settings["allow"] = as_allowed(settings["allow"])
    settings["stage_size"] = checked_stage_size(settings["stage_size"])
    for name, option in ALL_OPTIONS.items():
        if option.implies and settings[name]:
            settings |= dict.fromkeys(option.implies, True)
    return cast(Settings, settings)


def _wording_of_unknown(name: str, known: Mapping[str, Option]) -> str:
    wording = f"this build has no option {name!r}"
    if name in RANK_OPTIONS:
        return f"{wording}: only build_distributed takes it"
    alike = get_close_matches(name, known, n=1)
    return f"{wording}: did you mean {alike[0]!r}?" if alike else wording


def check_tolerance(tolerance: object) -> None:
    if not (isinstance(tolerance, Real) and 0 <= float(tolerance) < 1):
        raise InputError(f"the tolerance must be from 0 to below 1, not {tolerance!r}")


def check_settings(settings: Settings) -> FaceRule:
    """Check everything that can be checked without the mesh, and return the face rule."""
    check_tolerance(settings["tolerance"])
    if settings["keep_on_device"] and settings["device"] == "cpu":
        raise InputError("keep_on_device needs device cuda")
    if settings["stage_size"] and settings["lag_ranks"]:
        raise InputError("stage_size does not go with lag_ranks, which gives each rank one stage")
    geometry = settings["geometry"]
    if geometry not in (None, *GEOMETRIES):
        raise InputError(f"unknown geometry {geometry!r}: use {', '.join(GEOMETRIES)}")
    if settings["starting_directions"] and geometry is None:
        raise InputError(f"starting directions need a geometry: {', '.join(GEOMETRIES)}")
    rule = face_rule(settings["face_rule"])
    choose_method(settings, SERIAL, large=False)
    return rule


def for_own_faces(settings: Settings) -> Settings:
    """Name the rule for a solver's own faces, whose normals are those at its quadrature points."""
    if (rule := settings["face_rule"]) not in (None, "gauss"):
        raise InputError(f"face rule {rule} needs a mesh: given normals are the samples themselves")
    return settings | {"face_rule": "gauss"}


def choose_method(settings: Settings, workers: Workers, large: bool) -> tuple[Algorithm, Device]:
    device = settings["device"]
    if settings["keep_on_device"] and device == "auto":
        device = "cuda"
    return choose(settings["algorithm"], device, workers, large=large, turn=settings["gpu_turn"])


def refuse_on_ranks(given: Mapping[str, Any], who: str, spelt: Callable[[str], str]) -> None:
    """Refuse, by name, an option that a mesh which is spread over ranks does not take."""
    for name, value in given.items():
        allowed = ALL_OPTIONS[name].on_ranks
        if isinstance(allowed, tuple) and value not in allowed:
            shown = f" {value}" if isinstance(value, str) else ""
            raise InputError(f"{who} does not support {spelt(name)}{shown}")


def provenance_of(ordinates: Ordinates, settings: Settings, method: Method) -> dict[str, Any]:
    """Return what every file says of how it was built."""
    provenance = {
        "version": __version__,
        "face_rule": str(face_rule(settings["face_rule"])),
        "tolerance": float(settings["tolerance"]),
        "algorithm": method.algorithm,
        "device": method.device,
        "quadrature": ordinates.name.encode(errors="replace").decode(),
        "ordinates_hash": hash_of(ordinates),
    }
    if settings["geometry"]:
        provenance["geometry"] = settings["geometry"]
    if settings["lag_periodic"]:
        provenance["lag_periodic"] = 1
    return provenance
