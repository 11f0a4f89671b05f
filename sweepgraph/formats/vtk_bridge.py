"""Whatever VTK holds or can read. VTK turns each part into a VTU file, which we then read."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..base.errors import InputError, import_extra
from ..mesh.topology.elements import Elements, joined
from ..mesh.topology.rings import row_numbers
from .vtu import read_vtu

# By format: VTK's module and reader, and the switches to call.
READERS = {
    "AVS UCD": ("IOGeometry", "vtkAVSucdReader"),
    "CGNS": ("IOCGNSReader", "vtkCGNSReader", "LoadBndPatchOn", "EnableAllBases"),
    "EnSight": ("IOEnSight", "vtkGenericEnSightReader"),
    "VTK legacy": ("IOLegacy", "vtkGenericDataObjectReader", "ReadAllScalarsOn", "ReadAllFieldsOn"),
    "VTK XML": ("IOXML", "vtkXMLGenericDataObjectReader"),
    "VTKHDF": ("IOHDF", "vtkHDFReader"),
}
Part = tuple[tuple[str, ...], Any]  # the names of the blocks that it is in, and a data set


@runtime_checkable
class VtkGrid(Protocol):
    """What tells a data set of VTK or PyVista, or a collection of them."""

    def GetDataObjectType(self) -> int: ...


def vtk_module(name: str, form: str = "VTK") -> Any:
    return import_extra(f"vtkmodules.vtk{name}", "formats", f"the {form} format")


def read_with_vtk(form: str, path: Path) -> Any:
    module, name, *switches = READERS[form]
    reader = getattr(vtk_module(module, form), name)()
    log = vtk_module("CommonCore").vtkStringOutputWindow()
    log.SetInstance(log)
    (reader.SetCaseFileName if form == "EnSight" else reader.SetFileName)(str(path))
    reader.UpdateInformation()
    for switch in switches:
        getattr(reader, switch)()
    reader.Update()
    if "ERROR" in log.GetOutput():
        raise RuntimeError(log.GetOutput().split("ERROR")[1].split("): ", 1)[-1])
    return reader.GetOutputDataObject(0)


def parts_of(data: Any, names: tuple[str, ...] = ()) -> Iterator[Part]:
    if data is None:
        return
    if data.IsA("vtkPartitionedDataSet"):
        for index in range(data.GetNumberOfPartitions()):
            yield from parts_of(data.GetPartitionAsDataObject(index), names)
    elif data.IsA("vtkMultiBlockDataSet") or data.IsA("vtkPartitionedDataSetCollection"):
        kind = "Block" if data.IsA("vtkMultiBlockDataSet") else "PartitionedDataSet"
        for index in range(getattr(data, f"GetNumberOf{kind}s")()):
            name = data.GetMetaData(index).Get(data.NAME()) if data.HasMetaData(index) else ""
            yield from parts_of(getattr(data, f"Get{kind}")(index), (*names, (name or "").strip()))
    elif not data.IsA("vtkDataSet"):
        raise InputError(f"a {data.GetClassName()} is not supported: save an unstructured grid")
    elif data.GetNumberOfCells():
        yield names, data


def from_vtk_parts(parts: list[Part]) -> Elements:
    """Named parts are the materials and the walls. Their points are one where they are equal."""
    pieces = [elements_of(data) for _, data in parts]
    tags: dict[tuple[str, ...], int] = {}
    for (names, _), piece in zip(parts, pieces):
        if names and all(block.tags is None for block in piece.blocks):
            tag = tags.setdefault(names, len(tags) + 1)
            piece.blocks[:] = [replace(b, tags=np.full(len(b.cells), tag)) for b in piece.blocks]
            if names[-1]:
                piece.declared.add(names[-1], None)
            piece.tag_names = {(block.cells.dimension, tag): names[-1] for block in piece.blocks}
    found = joined(pieces)
    if len(pieces) > 1:
        found.node_ids = row_numbers(found.points)
    return found


def elements_of(data: Any) -> Elements:
    gather = vtk_module("FiltersCore").vtkAppendFilter()
    gather.SetOutputPointsPrecision(
        vtk_module("CommonExecutionModel").vtkAlgorithm.DOUBLE_PRECISION
    )
    gather.AddInputData(data)
    writer = vtk_module("IOXML").vtkXMLUnstructuredGridWriter()
    writer.SetInputConnection(gather.GetOutputPort())
    writer.SetCompressorTypeToNone()
    writer.SetHeaderTypeToUInt64()
    writer.EncodeAppendedDataOff()
    with tempfile.TemporaryDirectory(prefix="sweepgraph-") as folder:
        writer.SetFileName(str(path := Path(folder, "part.vtu")))
        writer.Write()
        return read_vtu(path.read_bytes())
