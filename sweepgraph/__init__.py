"""Sweep schedules for discrete-ordinates transport on curved unstructured meshes.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.version import __version__

if TYPE_CHECKING:
    from .api import Sweeps, build, build_file, build_sets, load
    from .base.errors import DeviceError, InputError, MeshWarning, SweepgraphError
    from .distributed.build import build_distributed
    from .distributed.local_sweeps import LocalSweeps
    from .flow.face_list import FaceList, make_faces
    from .graph.generators import random_graph, rmat_graph
    from .graph.inputs import read_graph
    from .mesh.generators import MESH_NAMES, generate_mesh
    from .mesh.mesh import Mesh
    from .mesh.reading import make_mesh, read_mesh
    from .mesh.writing import write_mesh
    from .ordinates.sets import Ordinates, quadrature
    from .partition.parts import partition_mesh
    from .partition.rank_graphs import PartitionAnalysis, analyse_partition
    from .scc.graphs import (
        articulation_vertices,
        connected_components,
        strong_components,
        weak_components,
    )
    from .schedule.results import Sweep

# Imported on first use, so that the command line starts at once.
_MODULES = {
    "api": "Sweeps build build_file build_sets load",
    "base.errors": "DeviceError InputError MeshWarning SweepgraphError",
    "distributed.local_sweeps": "LocalSweeps",
    "partition.parts": "partition_mesh",
    "partition.rank_graphs": "PartitionAnalysis analyse_partition",
    "flow.face_list": "FaceList make_faces",
    "graph.generators": "random_graph rmat_graph",
    "graph.inputs": "read_graph",
    "mesh.writing": "write_mesh",
    "mesh.generators": "MESH_NAMES generate_mesh",
    "mesh.mesh": "Mesh",
    "mesh.reading": "make_mesh read_mesh",
    "ordinates.sets": "Ordinates quadrature",
    "distributed.build": "build_distributed",
    "scc.graphs": "articulation_vertices connected_components strong_components weak_components",
    "schedule.results": "Sweep",
}
__all__ = [
    "MESH_NAMES",
    "DeviceError",
    "FaceList",
    "InputError",
    "LocalSweeps",
    "Mesh",
    "MeshWarning",
    "Ordinates",
    "PartitionAnalysis",
    "Sweep",
    "SweepgraphError",
    "Sweeps",
    "__version__",
    "analyse_partition",
    "articulation_vertices",
    "build",
    "build_distributed",
    "build_file",
    "build_sets",
    "connected_components",
    "generate_mesh",
    "load",
    "make_faces",
    "make_mesh",
    "partition_mesh",
    "quadrature",
    "random_graph",
    "read_graph",
    "read_mesh",
    "rmat_graph",
    "strong_components",
    "weak_components",
    "write_mesh",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
