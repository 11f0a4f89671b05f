"""What a program can rely on: every public name, argument, attribute and flag, in each language.

Run it on a release to record that release: `python surface.py > tests/data/releases/COMMIT.json`.
"""

import inspect
import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import sweepgraph as sg
from sweepgraph_cli.app import app

DATA = Path(__file__).parents[1] / "data"
MESHES = DATA / "meshes"
EMBEDDING = Path(sg.__file__).parent / "embedding"


def arguments(function):
    """Map each name to how it may be passed, and to its default."""
    return {
        name: [
            index if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name,
            "required" if parameter.default is parameter.empty else repr(parameter.default),
        ]
        for index, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
    }


def members(kind):
    names = {*dir(kind), *(entry.name for entry in fields(kind))} if is_dataclass(kind) else ()
    names = getattr(kind, "_fields", names)
    protocols = ("__len__", "__iter__", "__getitem__")
    found = {
        name: getattr(kind, name, None) for name in names if name[0] != "_" or name in protocols
    }
    return {
        name: arguments(item) if inspect.isfunction(item) else {} for name, item in found.items()
    }


def other_results():
    """Return the types of the results that need a sector, an axis, a fault or ranks."""
    sector = sg.read_mesh(MESHES / "sector.msh", periodic=True)
    axial = sg.build(sg.generate_mesh("box-quad"), "S2", geometry="rz")
    local = sg.load_piece(DATA / "schedules" / "pieces-version-1" / "0.h5")[0]
    finding = sg.check_mesh(sg.generate_mesh("beam-hex")).findings[0]
    rotations = sg.build(sector, "circle:6").rotations
    results = rotations, axial.curvilinear, axial[0].upwind(), finding
    return [*map(type, (*results, local, local.acyclic, next(local.stages())))]


def c_header():
    """Map each name of sweepgraph.h to its value or its declaration."""
    text = re.sub(r"(?s)/\*.*?\*/", "", (EMBEDDING / "sweepgraph.h").read_text())
    found = dict(re.findall(r"\b(SG_\w+) =? ?(\d+)", text))
    found = {name: value for name, value in found.items() if "VERSION" not in name}
    text = " ".join(re.sub(r"(?m)^#.*", "", text).split())
    for result, name, given in re.findall(r"(int |const char \*)(sg_\w+)\(([^)]*)\)", text):
        found[name] = f"{result}({given})"
    for body, name in re.findall(r"typedef (\w+|struct \w+ {.*?}) (sg_\w+);", text):
        found[name] = body
    return {name: [value] for name, value in found.items()}


def fortran_module():
    """Map each public name of sweepgraph.f90 to its value, or to the arguments that it takes."""
    text = re.sub(r"&\s*", "", re.sub(r"!.*", "", (EMBEDDING / "sweepgraph.f90").read_text()))

    def listed(pattern, within):
        return ", ".join(re.findall(pattern, within)).replace(" ", "").split(",")

    def signature(name):
        given, body = re.search(rf"(?s)function {name}\((.*?)\)(.*?)end function", text).groups()
        kinds = {
            entity.partition("(")[0]: f"{kind.strip()} :: {entity}"
            for kind, entities in re.findall(r"(.*)::(.*)", body)
            for entity in re.findall(r"\w+(?:\([^)]*\))?", entities)
        }
        return "; ".join(kinds[argument] for argument in re.findall(r"\w+", given))

    constants = listed(r"parameter, public :: (.*)", text)
    found = {name: [value] for name, value in (each.split("=") for each in constants)}
    for name, body in re.findall(r"(?s)type, public :: (\w+)(.*?)end type", text):
        found[name] = [" ".join(body.split())]
    for name in listed(r"(?m)^ *public :: (.*)", text):
        generic = re.search(rf"(?s)interface {name}\n(.*?)end interface", text)
        procedures = listed(r"module procedure (.*)", generic[1]) if generic else [name]
        found[name] = {signature(procedure): {} for procedure in procedures}
    return {name: value for name, value in found.items() if "VERSION" not in name}


def surface():
    sweeps = sg.build(sg.generate_mesh("box-quad"), 8, break_cycles=True, reflecting=["xmin"])
    ranks = sg.analyse_partition(sweeps, [0, 0, 1, 1]).graphs[0]
    results = [*map(type, (sweeps.boundary, sweeps.reflections, sweeps[0].acyclic, ranks))]
    results += other_results()
    public = {name: getattr(sg, name) for name in dir(sg)}
    classes = [*filter(inspect.isclass, public.values()), *results]
    return {
        "c": c_header(),
        "fortran": fortran_module(),
        "names": {name: {} for name in public},
        "meshes": {name: {} for name in sg.MESH_NAMES},
        "functions": {n: arguments(item) for n, item in public.items() if inspect.isfunction(item)},
        "classes": {kind.__name__: members(kind) for kind in classes},
        "errors": {
            kind.__name__: {base.__name__: {} for base in kind.__mro__}
            for kind in classes
            if issubclass(kind, Exception)
        },
        "commands": {
            name: {flag: [repr(p.default)] for p in command.params for flag in p.opts}
            for name, command in typer.main.get_command(app).commands.items()
        },
    }


if __name__ == "__main__":
    print(json.dumps(surface(), sort_keys=True, indent=1))
