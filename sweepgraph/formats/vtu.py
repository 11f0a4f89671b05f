"""VTK's XML unstructured grids.

meshio refuses current versions and mixed polyhedra, keeps one piece of several, and regroups
polyhedra out of file order.
"""

import base64
import lzma
import os
import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..base.arrays import Array, offsets_of, ranges
from ..base.errors import InputError, naming
from ..base.files import read_text
from ..base.limits import check_expansion
from ..base.text import numbers
from ..mesh.topology.connectivity import Cells
from ..mesh.topology.elements import Elements, joined
from ..mesh.topology.polyhedra import checked_polyhedra
from .cursor import Cursor, whole
from .vtk_cells import POLYHEDRON, Grid, offer_arrays, streamed_polyhedra, tag_array, vtk_blocks

_GLOBAL_IDS = re.compile(r"(vtk)?global_?(node|point|cell|element)?_?ids?", re.I)
_INFLATERS: dict[str, Callable] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read_vtu(data: bytes) -> Elements:
    file = _XmlFile(data)
    pieces = file.root.iterfind("UnstructuredGrid/Piece")
    return joined([_piece(file, piece) for piece in pieces if int(piece.attrib["NumberOfCells"])])


def piece_paths(data: bytes, folder: Path) -> list[Path]:
    """Return the files that a `.pvtu` lists."""
    pieces = _XmlFile(data).root.iterfind("PUnstructuredGrid/Piece")
    paths = [folder / piece.attrib["Source"] for piece in pieces]
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError("it lists the same piece twice")
    return paths


def read_piece(path: Path) -> Elements:
    with naming(path.name):
        return read_vtu(read_text(path))


def _piece(file: "_XmlFile", piece: Element) -> Elements:
    (holder,) = piece.iterfind("Points/DataArray")
    points = file.array(holder).reshape(int(piece.attrib["NumberOfPoints"]), -1)
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    count = int(piece.attrib["NumberOfCells"])
    blocks = vtk_blocks(_grid(file, piece, count), points)
    if (ids := _global_ids(file, piece.find("CellData"), count)) is not None:
        blocks = [replace(block, ids=ids[block.positions]) for block in blocks]
    found = Elements(points, blocks)
    found.global_nodes = _global_ids(file, piece.find("PointData"), len(points))
    holders = piece.iterfind("CellData/DataArray")
    scalars = (each for each in holders if each.get("NumberOfComponents", "1") in ("", "1"))
    offer_arrays(found, {each.get("Name", ""): partial(file.array, each) for each in scalars})
    return found


def _global_ids(file: "_XmlFile", data: Element | None, count: int) -> Array | None:
    if data is None:
        return None
    for holder in data.iterfind("DataArray"):
        name = holder.get("Name", "")
        if name == data.get("GlobalIds") or _GLOBAL_IDS.fullmatch(name):
            ids = file.array(holder)
            return ids.astype(np.int64) if len(ids) == count and ids.dtype.kind in "iu" else None
    return None


def _grid(file: "_XmlFile", piece: Element, count: int) -> Grid:
    arrays = {
        holder.get("Name"): whole(file.array(holder)).astype(np.int64)
        for holder in piece.iterfind("Cells/DataArray")
    }
    if len(arrays["types"]) != count:
        raise InputError(f"damaged: {count:,} cells are announced, not {len(arrays['types']):,}")
    per_cell = {holder.get("Name", ""): holder for holder in piece.iterfind("CellData/DataArray")}
    if "HigherOrderDegrees" in per_cell:
        degrees = file.array(per_cell["HigherOrderDegrees"]).reshape(count, 3)
        used = np.isin(arrays["types"], (70, 72, 73))[:, None] & (degrees > 0)
        used[arrays["types"] == 70, 2] = False  # a quadrilateral has no third direction
        if (used & (degrees != degrees[:, :1])).any():
            raise InputError("a cell's order differs by direction: save one order in all")
    tags = file.array(per_cell[name]) if (name := tag_array(per_cell)) else None
    ghosts = None
    if "vtkGhostType" in per_cell:
        ghosts = file.array(per_cell["vtkGhostType"])
    elif "vtkGhostLevels" in per_cell:  # before VTK 6.3
        ghosts = np.minimum(file.array(per_cell["vtkGhostLevels"]), 1)
    starts, sizes = _spans(arrays["offsets"])
    polyhedra = _polyhedra(arrays) if POLYHEDRON in arrays["types"] else None
    return Grid(arrays["types"], starts, sizes, arrays["connectivity"], polyhedra, tags, ghosts)


def _spans(ends: Array, total: int | None = None) -> tuple[Array, Array]:
    sizes = np.diff(ends, prepend=0)
    if total is not None and (sizes.min() < 0 or ends[-1] > total):
        raise InputError("damaged: a polyhedron's offset is out of range")
    return ends - sizes, sizes


def _polyhedra(arrays: dict[str | None, Array]) -> Cells:
    chosen = arrays["types"] == POLYHEDRON
    if "faces" in arrays:  # the layout before VTK 9.4
        starts, sizes = _spans(arrays["faceoffsets"][chosen], len(arrays["faces"]))
        return streamed_polyhedra(arrays["faces"], starts, starts + sizes)
    listed, nodes = arrays["polyhedron_to_faces"], arrays["face_connectivity"]
    starts, counts = _spans(arrays["polyhedron_offsets"], len(listed))
    faces = listed[ranges(starts[chosen], counts[chosen])]
    if faces.min() < 0:
        raise InputError("damaged: a polyhedron refers to a face that is missing")
    starts, sizes = _spans(arrays["face_offsets"], len(nodes))
    return checked_polyhedra(
        counts[chosen], sizes[faces], nodes[ranges(starts[faces], sizes[faces])]
    )


class _XmlFile:
    """The XML tree, and the decoding of its arrays."""

    def __init__(self, data: bytes) -> None:
        self.appended = b""
        self.raw = False
        self.size = len(data)
        self.unpacked = 0
        if tag := re.search(rb"<AppendedData([^>]*)>\s*_", data):
            end = data.rindex(b"</AppendedData>")
            self.appended = data[tag.end() : end]
            self.raw = b"raw" in tag[1]
            data = data[: tag.start()] + b"</VTKFile>"
        text = data.decode(errors="replace").lstrip()
        self.root = ElementTree.fromstring(text)
        self.endian = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = self._dtype(self.root.get("header_type", "UInt32"))
        self.offsets = sorted(
            {int(a.get("offset", 0)) for a in self.root.iter() if "offset" in a.attrib}
        )

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(self.endian)  # type: ignore[arg-type]

    def array(self, holder: Element) -> Array:
        dtype = self._dtype(holder.attrib["type"])
        form = holder.get("format", "ascii")
        text = "".join([holder.text or "", *(child.tail or "" for child in holder)]).encode()
        if form == "ascii":
            return numbers(text, np.float64 if dtype.kind == "f" else np.int64)
        if form == "appended":
            start = int(holder.attrib["offset"])
            text = self.appended[start : next((o for o in self.offsets if o > start), None)]
        if form != "appended" or not self.raw:  # the header may be encoded apart from the data
            pieces = re.findall(rb"[^=]+=*", b"".join(text.split()))
            text = b"".join(map(base64.b64decode, pieces))
        return np.frombuffer(self._payload(Cursor(text)), dtype)

    def _payload(self, cursor: Cursor) -> bytes:
        compressor = self.root.get("compressor")
        (count,) = cursor.binary(1, self.header)
        if not compressor:
            return cursor.binary(count, "u1").tobytes()
        if compressor not in _INFLATERS:
            raise InputError(
                f"{compressor} is not supported: save with zlib, LZMA or no compression"
            )
        block_size, last_size, *sizes = cursor.binary(int(count) + 2, self.header).tolist()
        packed = cursor.binary(sum(sizes), "u1")
        held = self.unpacked
        rooms = [*[block_size] * (len(sizes) - 1), last_size or block_size][: len(sizes)]
        self.unpacked += sum(rooms)
        check_expansion(self.size, self.unpacked, held)
        blocks = []
        for room, (begin, end) in zip(rooms, pairwise(offsets_of(np.array(sizes, np.int64)))):
            inflater = _INFLATERS[compressor]()
            blocks.append(inflater.decompress(packed[begin:end].tobytes(), room + 1))
            if not inflater.eof:
                raise InputError("truncated or damaged: a compressed block does not end")
        return b"".join(blocks)
