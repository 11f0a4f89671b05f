"""Input that would fill the memory, tried under a cap on memory and time."""

import base64
import errno
import gzip
import resource
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import COMMAND, saved

import sweepgraph as sg
from sweepgraph.base import cgroups, limits, memory
from sweepgraph.base.errors import parsing

BLOCK = 30_000_000
VTU = """<VTKFile type="UnstructuredGrid" header_type="UInt64" compressor="vtkZLibDataCompressor">
<UnstructuredGrid><Piece NumberOfPoints="8" NumberOfCells="1"><Points>
<DataArray type="Float64" NumberOfComponents="3" format="binary">{}</DataArray>
</Points></Piece></UnstructuredGrid></VTKFile>"""


def capped(*command):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    few = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, env=few)


def test_a_gzip_file_that_expands_to_30_gb():
    Path("huge.msh.gz").write_bytes(gzip.compress(b"0" * BLOCK) * 1_000)
    done = capped(*COMMAND, "check", "huge.msh.gz")
    assert done.returncode == 1 and "past the limit of 200 times" in done.stderr


@pytest.mark.parametrize(
    "stated, cause", [(BLOCK, "past the limit of 200 times"), (100, "block does not end")]
)
def test_a_vtu_file_that_expands_to_30_gb(stated, cause):
    block = zlib.compress(bytes(BLOCK))
    header = np.array([1_000, stated, 0, *[len(block)] * 1_000], "<u8").tobytes()
    Path("huge.vtu").write_text(VTU.format(base64.b64encode(header + block * 1_000).decode()))
    done = capped(*COMMAND, "check", "huge.vtu")
    assert done.returncode == 1 and cause in done.stderr


def test_an_exodus_file_that_expands_to_30_gb():
    with h5py.File("huge.exo", "w") as file:
        file.create_dataset("coord", (3, 1_250_000_000), "f8", compression="gzip")
        file["connect1"] = [[1, 2, 3, 4]]
    assert "past the limit of 200 times" in capped(*COMMAND, "check", "huge.exo").stderr


def test_a_file_within_the_limit_that_does_not_fit_is_not_called_damaged():
    noise = np.random.default_rng(0).bytes(BLOCK // 100)
    Path("large.msh.gz").write_bytes(gzip.compress(noise + b"0" * BLOCK) * 100)
    done = capped(*COMMAND, "check", "large.msh.gz")
    assert "out of memory" in done.stderr and "damaged" not in done.stderr


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        OSError("Can't synchronously read data (memory allocation failed for chunk)"),
        RuntimeError("can't start new thread"),
    ],
)
def test_a_library_that_runs_out_of_memory_does_not_blame_the_file(error):
    with pytest.raises(MemoryError), parsing("a mesh"):
        raise error


def test_a_real_mesh_is_far_within_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 0)
    monkeypatch.setattr("sweepgraph.base.files._UNZIPPED_AT_ONCE", 1_000)
    monkeypatch.setattr(limits, "MAX_EXPANSION", 30)
    Path("box.msh.gz").write_bytes(gzip.compress(saved("box-hex", 4, jitter=0).read_bytes()))
    assert sg.read_mesh("box.msh.gz").cells == 32**3


def test_too_many_ordinates_for_the_memory_are_refused_early_unless_they_share():
    program = f"""
import sweepgraph as sg
try:
    sg.build("{saved("box-tet", 3)}", 100_000, threads=2)
except sg.InputError as error:
    print(error)
print(len(sg.build("{saved("box-hex", 3, jitter=0)}", 20_000, threads=2)))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    refusal, built, peak = capped(sys.executable, "-c", program).stdout.splitlines()
    assert "100,000 ordinates" in refusal and "build_file" in refusal
    assert built == "20000" and int(peak) < 900_000


def test_a_batch_jobs_limit_on_memory_counts(monkeypatch, tmp_path):
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    unlimited = memory.free_memory()
    (tmp_path / "memory").mkdir()
    for file in ("memory.max", "memory/memory.limit_in_bytes"):
        (tmp_path / file).write_text("1000")
    assert memory.free_memory() <= memory._sizes("/proc/meminfo")["SwapTotal"] < unlimited


def test_too_many_generated_cells_or_isolated_vertices():
    assert "limit of 43,750,000" in capped(*COMMAND, "mesh", "box-hex", "--refine", "9").stderr
    Path("few.mtx").write_text(
        "%%MatrixMarket matrix coordinate pattern general\n2000000000 2000000000 1\n1 2\n"
    )
    assert "limit of 100,000,000" in capped(*COMMAND, "scc", "few.mtx").stderr


@pytest.mark.parametrize(
    ("suffix", "line"), [("inp", "*INCLUDE, INPUT={}.inp\n"), ("bdf", "INCLUDE '{}.bdf'\n")]
)
def test_includes_that_multiply(suffix, line):
    for depth in range(15):
        Path(f"{depth}.{suffix}").write_text(3 * line.format(depth + 1))
    Path(f"15.{suffix}").touch()
    with pytest.raises(sg.InputError, match="repeats of included files is past the limit"):
        sg.read_mesh(f"0.{suffix}")
    Path(f"0.{suffix}").write_text(line.format(0))
    with pytest.raises(sg.InputError, match="16 deep"):
        sg.read_mesh(f"0.{suffix}")


def test_links_that_multiply():
    with h5py.File("links.cgns", "w") as file:
        file.create_group("CGNSLibraryVersion")
        for depth in range(1, 17):
            path = f"/link{depth + 1}" * 3 if depth < 16 else "/"
            file[f"link{depth}/ path"] = np.frombuffer(path.encode(), "i1")
    with pytest.raises(sg.InputError, match="no cells"):
        sg.read_mesh("links.cgns")


def vast(*shape):
    """Such an array takes no memory until it is copied."""
    return np.broadcast_to(1, shape)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sg.make_mesh(np.eye(3), {"polygon": vast(2**40, 3)}),
        lambda: sg.make_mesh(np.eye(3), {"polyhedron": vast(2**28, 2**9, 3)}),
        lambda: sg.make_mesh(np.eye(3), {"polygon": {"nodes": vast(2**40), "cell_offsets": [0]}}),
        lambda: sg.make_mesh(np.eye(3), {"triangle": [[0, 1, 2]]}, walls={"a": vast(2**40, 2)}),
        lambda: sg.quadrature(vast(1, 2**40, 3)),
        lambda: sg.quadrature(vast(1, 1_250_001, 3), octant=True),
        lambda: sg.quadrature(sg.Ordinates(np.ones((1, 3)), np.ones(1), pixels=vast(1, 2**40, 3))),
    ],
)
def test_a_limit_is_checked_before_anything_is_copied(call):
    with pytest.raises(sg.InputError, match="past the limit"):
        call()
