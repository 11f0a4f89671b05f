"""What many tests need: meshes, the command line, and comparisons."""

import io
import json
import os
import re
import signal
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

import sweepgraph as sg
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.mesh.reference.node_orders import from_vtk
from sweepgraph_cli import main

ROOT = Path(__file__).parents[2]
MESHES = ROOT / "tests" / "data" / "meshes"
SCHEDULES = ROOT / "tests" / "data" / "schedules"
PUBLIC = Path(os.environ.get("SWEEPGRAPH_PUBLIC_MESHES", ROOT.parent / "shared/meshes/public"))
COMMAND = [sys.executable, "-m", "sweepgraph_cli"]
ARRAYS = (
    "face_flow",
    "labels",
    "order",
    "component_offsets",
    "level_offsets",
    "dag_offsets",
    "dag_targets",
)
BOXES = [name for name in sg.MESH_NAMES if name.startswith("box")]

generated = cache(sg.generate_mesh)


def public(name):
    if not PUBLIC.is_dir():
        pytest.skip("the public meshes belong to others: set SWEEPGRAPH_PUBLIC_MESHES to a copy")
    return PUBLIC / name


def saved(name, refine=0, **options):
    """Write a generated mesh to the current folder."""
    sg.write_mesh(generated(name, refine, **options), path := Path(f"{name}.msh"))
    return path


def as_arrays(mesh):
    """Return the points, type name and cells of a mesh of one type, as `make_mesh` takes them."""
    cells = unwrap(mesh).geometry.topology.cells
    (kind,) = cells.types
    table = cells.nodes.reshape(len(cells), -1)
    if kind.order == 2:
        table = table[:, np.argsort(from_vtk(kind))]
    return mesh.points, f"{kind.shape.name}{kind.size if kind.order > 1 else ''}", table


def blocks_of(mesh):
    """Return the points and cells of such a mesh, as the arguments of `make_mesh`."""
    points, kind, table = as_arrays(mesh)
    return points, {kind: table}


def walls_of(mesh):
    """Return each wall's faces by their corners, as `make_mesh` takes them."""
    topology = unwrap(mesh).topology
    rings = topology.sides.rings(topology.faces.boundary)
    return {name: rings[mesh.boundary.faces(name)] for name in mesh.boundary.walls()}


def read_with_faults(source, **options):
    """Return the mesh, and the lines of its refusal. Each is then allowed, as the line says."""
    try:
        return sg.read_mesh(source, **options), []
    except sg.InputError as error:
        if not (kinds := re.findall(r"--allow (\w+)", str(error))):
            raise
        return sg.read_mesh(source, allow=kinds, **options), str(error).splitlines()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(line, status=0):
    """Run a command line in this process, and check its exit status."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["sweepgraph", *line.split()]),
        mock.patch("signal.signal"),
        mock.patch("gc.freeze"),
        mock.patch("sweepgraph_cli.status.SECONDS_BETWEEN_LINES", float("inf")),
        mock.patch("gc.set_threshold"),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as ended,
    ):
        warnings.simplefilter("always", sg.MeshWarning)
        main()
    assert ended.value.code == status, err.getvalue()
    return Outcome(status, out.getvalue(), re.sub("compiling kernels.*\n", "", err.getvalue()))


def datasets(path):
    """Return every dataset of an HDF5 file by its path. Hard links count under each name."""

    def walk(group, prefix):
        for name, item in group.items():
            if isinstance(item, h5py.Group):
                yield from walk(item, f"{prefix}{name}/")
            else:
                yield prefix + name, item[()]

    with h5py.File(path) as file:
        return dict(walk(file, ""))


def assert_identical(found, expected):
    """Compare two mappings of arrays, bit for bit."""
    assert found.keys() == expected.keys()
    for name, array in expected.items():
        assert found[name].dtype == array.dtype, name
        assert np.array_equal(found[name], array), name


def arrays_in(sweeps):
    found = {f"{k}/{n}": getattr(sweep, n) for k, sweep in enumerate(sweeps) for n in ARRAYS}
    return {name: array for name, array in found.items() if array is not None}


def assert_same_sweeps(found, expected):
    assert_identical(arrays_in(found), arrays_in(expected))


def write_exodus(path, kind, arrays):
    """Write just the variables that are given, all of whose blocks are of one kind."""
    with netcdf_file(path, "w") as file:
        for name, values in arrays.items():
            values = np.array(values, "d" if name.startswith("coord") else "i")
            axes = [f"{name}{axis}" for axis in range(values.ndim)]
            for axis, size in zip(axes, values.shape):
                file.createDimension(axis, size)
            variable = file.createVariable(name, values.dtype, axes)
            variable[:], variable.elem_type = values, kind


def default_signals():
    """A test that is run in the background inherits ignored ones."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
