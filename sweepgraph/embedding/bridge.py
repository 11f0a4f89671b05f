"""What sweepgraph.c calls. Each function is one of sweepgraph.h, with addresses for pointers.

It and its helpers use only the public API, and the tables of options and arrays.
"""

import ctypes
import inspect
import os
import threading
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

import sweepgraph as sg

from .handles import (
    HeldMesh,
    HeldOptions,
    HeldResult,
    Holder,
    Share,
    forget,
    handle_for,
    held,
    replace_held,
)
from .host_mpi import hosts_communicator
from .keywords import Keywords, bundled, flat_cells, from_text, from_zero, nested
from .memory import TYPES, CArray, CBlock, array_at, output_at, text_of
from .names import Absent, arrays_named, value_named

Function = TypeVar("Function", bound=Callable[..., None])

_STATUSES = {sg.InputError: 1, Absent: 2, sg.DeviceError: 3, MemoryError: 4, BaseException: 5}
_OF_QUADRATURE = "normalize", "octant", "polar_axis", "rotation"

_VERSION = ctypes.create_string_buffer(sg.__version__.encode())

_functions: dict[str, Callable[..., None]] = {}
_may_warn: set[str] = set()
# Python's list of warnings is one for all threads, so the calls that may add to it take turns.
_turn = threading.Lock()


def call(name: str, arguments: tuple) -> tuple[int, bytes, bytes]:
    """Return a status, a message and the warnings. Nothing is raised."""
    if name not in _may_warn:
        return *_attempt(name, arguments), b""
    with _turn, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        status, message = _attempt(name, arguments)
    lines = (" ".join(str(each.message).splitlines()) for each in caught)
    return status, message, _encoded("\n".join(lines))


def _attempt(name: str, arguments: tuple) -> tuple[int, bytes]:
    try:
        _functions[name](*arguments)
    except BaseException as error:
        status = next(code for kind, code in _STATUSES.items() if isinstance(error, kind))
        is_ours = isinstance(error, sg.SweepgraphError | Absent)
        return status, _encoded(str(error) if is_ours else repr(error))
    return 0, b""


def _encoded(text: str) -> bytes:
    return text.replace("\0", "").encode(errors="backslashreplace")


def quick(function: Function) -> Function:
    """Offer a function that cannot warn, and so need not wait for another thread's build."""
    _functions[function.__name__] = function
    return function


def in_turn(function: Function) -> Function:
    _may_warn.add(function.__name__)
    return quick(function)


def _given(options: int, first_index: int = 0) -> Keywords:
    return nested(held(options, HeldOptions).given, first_index) if options else {}


def _keywords(options: int, function: Callable[..., Any], *more: str) -> Keywords:
    return _known(_given(options), function, *more)


def _known(given: Keywords, function: Callable[..., Any], *more: str) -> Keywords:
    """Return the options, if all are keywords of this function or among `more`."""
    parameters = inspect.signature(function).parameters.values()
    known = {each.name for each in parameters if each.kind == each.KEYWORD_ONLY} | set(more)
    if unknown := sorted(given.keys() - known):
        raise sg.InputError(f"unknown option {unknown[0]!r}: use {', '.join(sorted(known))}")
    return given


def _path(text: bytes | None) -> str:
    text_of(text, "the path")
    return os.fsdecode(text or b"")


@in_turn
def start() -> None:
    _ = sg.build


@quick
def version(out: int) -> None:
    output_at(out, ctypes.c_void_p).value = ctypes.addressof(_VERSION)


@quick
def free(handle: int) -> None:
    forget(handle)


@quick
def options_create(out: int) -> None:
    handle = output_at(out, ctypes.c_int64)
    handle.value = handle_for(HeldOptions())


@quick
def set_number(options: int, name: bytes | None, value: Any) -> None:
    held(options, HeldOptions).given[text_of(name, "the name")] = value


@quick
def set_text(options: int, name: bytes | None, value: bytes | None) -> None:
    set_number(options, name, from_text(text_of(name, "the name"), text_of(value, "the value")))


@quick
def set_integers(options: int, name: bytes | None, values: int, size: int) -> None:
    set_number(options, name, array_at(values, np.int64, (size,), "the values"))


@quick
def set_reals(options: int, name: bytes | None, values: int, shape: tuple[int, int]) -> None:
    set_number(options, name, array_at(values, np.float64, shape, "the values"))


@quick
def append_text(options: int, name: bytes | None, value: bytes | None) -> None:
    before = held(options, HeldOptions).given.get(text_of(name, "the name"), [])
    listed = list(before) if isinstance(before, list | np.ndarray) else [before]
    set_number(options, name, [*listed, text_of(value, "the value")])


def _is_share(options: int) -> bool:
    return bool(options) and "cell_ids" in held(options, HeldOptions).given


@in_turn
def mesh_from_arrays(
    points: int,
    shape: tuple[int, int],
    blocks: int,
    block_count: int,
    first_index: int,
    options: int,
    out: int,
) -> None:
    handle = output_at(out, ctypes.c_int64)
    coordinates = array_at(points, np.float64, shape, "the points")
    listed = array_at(blocks, np.uint8, (block_count, ctypes.sizeof(CBlock)), "the blocks")
    cells: list[tuple[str, Any]] = []
    for block in map(CBlock.from_buffer, listed):
        size = block.cells, block.nodes_per_cell
        nodes = from_zero(array_at(block.nodes, np.int32, size, "the nodes"), first_index)
        cells.append((text_of(block.type, "the type of the cells"), nodes))
    given = _given(options, first_index)
    cells += flat_cells(given, first_index)
    if _is_share(options):
        of_a_share = "cell_ids", "node_ids", "walls", "materials", "periodic", "allow"
        keywords = _known(given, lambda: None, *of_a_share)
        mesh: Any = Share({"points": coordinates, "cells": cells} | keywords)
    else:
        mesh = sg.make_mesh(coordinates, cells, **_known(given, sg.make_mesh))
    handle.value = handle_for(HeldMesh(mesh))


@in_turn
def mesh_from_faces(
    face_cells: int,
    normals: int,
    shape: tuple[int, int],
    cells: int,
    first_index: int,
    options: int,
    out: int,
) -> None:
    handle = output_at(out, ctypes.c_int64)
    pairs = from_zero(array_at(face_cells, np.int32, (shape[0], 2), "face_cells"), first_index)
    vectors = array_at(normals, np.float64, (*shape, 3), "the normals")
    of_a_share = ("cell_ids", "ghost_owners") if _is_share(options) else ()
    keywords = _keywords(options, sg.make_faces, "cell_ids", *of_a_share)
    ids = {name: keywords.pop(name) for name in of_a_share if name in keywords}
    for name in keywords.keys() & {"boundary_cells", "periodic"}:
        keywords[name] = from_zero(np.asarray(keywords[name]), first_index)
    mesh: Any = sg.make_faces(pairs, vectors, **keywords | {"cells": cells})
    if ids:
        mesh = Share(ids | {"faces": mesh})
    handle.value = handle_for(HeldMesh(mesh))


@in_turn
def mesh_read(path: bytes | None, options: int, out: int) -> None:
    handle = output_at(out, ctypes.c_int64)
    handle.value = handle_for(
        HeldMesh(sg.read_mesh(_path(path), **_keywords(options, sg.read_mesh)))
    )


@in_turn
def mesh_set_points(mesh: int, points: int, shape: tuple[int, int]) -> None:
    old = held(mesh, HeldMesh).content
    before = old.keywords.get("points") if isinstance(old, Share) else getattr(old, "points", None)
    if before is None:
        raise sg.InputError("a mesh that is made of faces has no points: set its normals")
    if shape[0] != len(before):
        raise sg.InputError(f"the mesh has {len(before):,} points, not {shape[0]:,}")
    moved = array_at(points, np.float64, shape, "the points")
    if isinstance(old, Share):
        replace_held(mesh, HeldMesh(Share(old.keywords | {"points": moved})))
    else:
        replace_held(mesh, HeldMesh(old.with_points(moved)))


@in_turn
def mesh_set_normals(mesh: int, normals: int, shape: tuple[int, int]) -> None:
    old = held(mesh, HeldMesh).content
    faces = old.keywords.get("faces") if isinstance(old, Share) else old
    if not isinstance(faces, sg.FaceList):
        raise sg.InputError("a mesh that is made of cells takes no normals: set its points")
    faces = faces.with_normals(array_at(normals, np.float64, (*shape, 3), "the normals"))
    moved = Share(old.keywords | {"faces": faces}) if isinstance(old, Share) else faces
    replace_held(mesh, HeldMesh(moved))


def _with_ordinates(keywords: dict[str, Any]) -> dict[str, Any]:
    """Take the options of `quadrature` out, and apply them."""
    if keywords.pop("keep_on_device", None):
        raise sg.InputError("the C interface does not support keep_on_device")
    scaling = {name: keywords.pop(name) for name in _OF_QUADRATURE if name in keywords}
    if "pixels" in keywords:
        keywords["ordinates"] = bundled(keywords.get("ordinates"), keywords.pop("pixels"))
    return keywords | {"ordinates": sg.quadrature(keywords.get("ordinates", 32), **scaling)}


def _whole(mesh: int) -> Any:
    content = held(mesh, HeldMesh).content
    if isinstance(content, Share):
        raise sg.InputError("a mesh with cell_ids is a rank's share, for sg_build_distributed")
    return content


@in_turn
def partition(mesh: int, ranks: int, options: int, out: int, cells: int) -> None:
    whole = _whole(mesh)
    if cells != whole.cells:
        raise sg.InputError(f"the mesh has {whole.cells:,} cells, but there is room for {cells:,}")
    written = output_at(out, ctypes.c_int32 * cells)
    keywords = _keywords(options, sg.partition_mesh, "pixels", *_OF_QUADRATURE)
    if keywords.keys() & {"ordinates", "pixels", *_OF_QUADRATURE}:
        keywords = _with_ordinates(keywords)
    if "weights" in keywords:
        keywords["weights"] = np.ravel(keywords["weights"])  # a host's reals are a table
    np.ctypeslib.as_array(written)[:] = sg.partition_mesh(whole, ranks, **keywords)


@in_turn
def build(mesh: int, options: int, out: int) -> None:
    handle = output_at(out, ctypes.c_int64)
    keywords = _keywords(options, sg.build, "ordinates", "pixels", *_OF_QUADRATURE)
    handle.value = handle_for(HeldResult(sg.build(_whole(mesh), **_with_ordinates(keywords))))


@in_turn
def build_distributed(communicator: int, mesh: int, options: int, out: int) -> None:
    ranks = hosts_communicator(communicator)
    problem = None
    try:
        handle = output_at(out, ctypes.c_int64)
        share = held(mesh, HeldMesh).content
        if not isinstance(share, Share):
            raise sg.InputError("a rank's share of a mesh is made with the option cell_ids")
        keywords = _with_ordinates(_given(options))
        if repeated := sorted(keywords.keys() & share.keywords.keys()):
            raise sg.InputError(f"{repeated[0]} is an option of the mesh, not of the build")
    except sg.InputError as error:
        problem = f"rank {ranks.Get_rank()}: {error}"
    if problem := next(filter(None, ranks.allgather(problem)), None):  # or the others would wait
        raise sg.InputError(problem)
    local = sg.build_distributed(ranks, **share.keywords, **keywords)
    handle.value = handle_for(HeldResult(local))


@quick
def get_array(
    holder: int, name: bytes | None, out: int, expected: tuple[int, int] | None = None
) -> None:
    described = output_at(out, CArray)
    owner = held(holder, Holder)
    path = text_of(name, "the name").strip("/")
    if path not in owner.lent:
        for each, values in arrays_named(owner.content, path).items():
            owner.lent.setdefault(each, np.ascontiguousarray(values))
    array = owner.lent[path]
    kind = TYPES[array.dtype.name]
    if expected not in (None, (kind, array.ndim)):
        raise sg.InputError(f"{path} is {array.dtype} of shape {array.shape}, not as was asked for")
    described.data = array.ctypes.data
    described.shape[:] = (*array.shape, 1, 1)[:3]
    described.dimensions = array.ndim
    described.type = kind


@quick
def get_number(holder: int, name: bytes | None, out: int) -> None:
    number = output_at(out, ctypes.c_double)
    path = text_of(name, "the name")
    value = value_named(held(holder, Holder).content, path)
    if isinstance(value, str):
        raise sg.InputError(f"{path} is text, not a number")
    number.value = value


@quick
def get_text(holder: int, name: bytes | None, out: int) -> None:
    pointer = output_at(out, ctypes.c_void_p)
    owner = held(holder, Holder)
    path = text_of(name, "the name")
    text = ctypes.create_string_buffer(_encoded(str(value_named(owner.content, path))))
    pointer.value = ctypes.addressof(owner.lent.setdefault(f"text of {path}", text))


def _sweeps(result: int, doing: str) -> sg.Sweeps:
    content = held(result, HeldResult).content
    if not isinstance(content, sg.Sweeps):
        raise sg.InputError(f"{doing} does not support one rank's share of the schedules")
    return content


@in_turn
def save(result: int, path: bytes | None, options: int) -> None:
    _sweeps(result, "sg_save").save(_path(path), **_keywords(options, sg.Sweeps.save))


@in_turn
def load(path: bytes | None, out: int) -> None:
    handle = output_at(out, ctypes.c_int64)
    handle.value = handle_for(HeldResult(sg.load(_path(path))))


@in_turn
def load_piece(path: bytes | None, out: int) -> None:
    handle = output_at(out, ctypes.c_int64)
    handle.value = handle_for(HeldResult(sg.load_piece(_path(path))))


@in_turn
def verify(result: int, mesh: int) -> None:
    sg.verify(_sweeps(result, "sg_verify"), _whole(mesh) if mesh else None)
