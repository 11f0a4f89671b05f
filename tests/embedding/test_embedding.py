"""The C and Fortran interface, compiled with the flags of `sweepgraph config`."""

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import MESHES, SCHEDULES, run

import sweepgraph as sg
from sweepgraph.embedding.keywords import nested
from sweepgraph.embedding.memory import TYPES, CArray, CBlock
from sweepgraph.mesh.periodic.request import as_periodic

HERE = Path(__file__).parent
BIN = Path(sys.executable).parent  # with the compilers and the launcher of MPICH's wheel
STRICT = "-Wall", "-Wextra", "-Wpedantic", "-Werror"
pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def config(flags):
    return shlex.split(run(f"config {flags}").out)


def compiled(folder, compiler, *words):
    output = folder / "program"
    subprocess.run([compiler, *STRICT, *words, *config("--libs"), "-o", output], check=True)
    return output


def assert_silent(*command, **environment):
    """Nothing is activated, and what Python's variables there are mislead."""
    bare = {"PATH": "/usr/bin:/bin", "LC_ALL": "C.utf8", "PYTHONHOME": "/absent"}
    bare |= {name: value for name, value in os.environ.items() if name.startswith(("OMPI", "HOME"))}
    done = subprocess.run(command, capture_output=True, env=bare | environment, timeout=300)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    sources = HERE / "guest.c", *config("--cflags --c-source")
    return compiled(tmp_path_factory.mktemp("guest"), "cc", "-std=c99", *sources)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Loaded into this process, it has to use the interpreter that is running."""
    words = "-shared", "-fPIC", *config("--cflags --c-source")
    folder = tmp_path_factory.mktemp("library")
    subprocess.run(["cc", *STRICT, *words, "-o", folder / "sg.so"], check=True)
    loaded = ctypes.CDLL(str(folder / "sg.so"))
    loaded.sg_message.restype = ctypes.c_char_p
    return loaded


@pytest.mark.parametrize(
    "promise",
    [
        "bad_arguments",
        "faults",
        "warnings",
        "surroundings",
        "threads",
        pytest.param("memory", marks=pytest.mark.slow),
    ],
)
def test_it_is_a_good_guest(guest, promise):
    Path("field").symlink_to(MESHES / "field")
    assert_silent(guest, promise)


def test_a_missing_python_is_an_error(guest):
    assert_silent(guest, "no_python", SWEEPGRAPH_PYTHON="/absent/python")


def assert_has_all_of(library, result, path):
    with h5py.File(path) as file:
        names = []
        file.visit_links(names.append)
        datasets = [name for name in names if isinstance(file[name], h5py.Dataset)]
        assert len(datasets) > 20
        for name in datasets:
            array, again = CArray(), CArray()
            for out in (array, again):
                assert library.sg_get_array(result, name.encode(), ctypes.byref(out)) == 0, name
            stored = file[name][()]
            assert array.data == again.data and array.type == TYPES[stored.dtype.name]
            assert tuple(array.shape[: array.dimensions]) == stored.shape
            assert ctypes.string_at(array.data, stored.nbytes) == stored.tobytes()
        for place in ("/", "boundary/", "mesh/materials/"):
            for name, value in file[place].attrs.items():
                text = ctypes.c_char_p()
                status = library.sg_get_text(result, (place + name).encode(), ctypes.byref(text))
                assert name.startswith("format") or (status, text.value.decode()) == (0, str(value))


def test_every_array_has_its_name_in_the_file(library):
    options, mesh, result = (ctypes.c_int64() for _ in range(3))
    stdout = sys.stdout
    assert library.sg_options_create(ctypes.byref(options)) == 0
    assert library.sg_set_integer(options, b"periodic", ctypes.c_int64(1)) == 0
    assert library.sg_mesh_read(bytes(MESHES / "sector.msh"), options, ctypes.byref(mesh)) == 0
    assert library.sg_options_create(ctypes.byref(options)) == 0
    assert library.sg_set_text(options, b"ordinates", b"product:2x12") == 0
    for name in (b"slots", b"level_slots", b"break_cycles"):
        assert library.sg_set_integer(options, name, ctypes.c_int64(1)) == 0
    assert library.sg_build(mesh, options, ctypes.byref(result)) == 0, library.sg_message()
    flags = "--periodic --ordinates product:2x12 --slots --level-slots --break-cycles --priorities"
    run(f"build {MESHES / 'sector.msh'} {flags} -o all.h5")
    assert_has_all_of(library, result, "all.h5")
    assert sys.stdout is stdout


def options_of(library, **given):
    options = ctypes.c_int64()
    assert library.sg_options_create(ctypes.byref(options)) == 0
    for name, values in given.items():
        array = np.array(values)
        arguments = options, name.encode(), array.ctypes, *map(ctypes.c_int64, array.shape)
        setter = library.sg_set_reals if array.ndim == 2 else library.sg_set_integers
        assert setter(*arguments) == 0
    return options


def integers_of(library, holder, name):
    array = CArray()
    assert library.sg_get_array(holder, name.encode(), ctypes.byref(array)) == 0
    return np.frombuffer(ctypes.string_at(array.data, 4 * array.shape[0]), np.int32).tolist()


def test_walls_and_own_boundaries_count_from_the_first_index(library):
    mesh, result = ctypes.c_int64(), ctypes.c_int64()
    points, lines = np.arange(3.0), np.array([[1, 2], [2, 3]], np.int32)
    block = CBlock(b"line", lines.ctypes.data, 2, 2)
    options = options_of(library, **{"walls/left": [1, 1], "walls/7": [1, 3]})
    arrays = points.ctypes, ctypes.c_int64(3), 1, ctypes.byref(block), 1, 1
    assert library.sg_mesh_from_arrays(*arrays, options, ctypes.byref(mesh)) == 0
    assert integers_of(library, mesh, "boundary/tags") == [1, 7]

    normals = np.array([[1.0, 0, 0], [1, 0, 0]])
    options = options_of(library, boundary_cells=[3], boundary_normals=normals[:1], periodic=[2])
    arrays = lines.ctypes, normals.ctypes, ctypes.c_int64(2), 1, ctypes.c_int64(3), 1
    assert library.sg_mesh_from_faces(*arrays, options, ctypes.byref(mesh)) == 0
    assert library.sg_build(mesh, ctypes.c_int64(0), ctypes.byref(result)) == 0
    assert integers_of(library, result, "boundary/cells") == [2]
    assert integers_of(library, result, "mesh/periodic_faces") == [1]
    assert library.sg_verify(result, mesh) == 0


def test_a_partition_is_pythons(library):
    mesh, path = ctypes.c_int64(), "ring.msh"
    sg.write_mesh(sg.generate_mesh("toroid-hex", 2), path)
    assert library.sg_mesh_read(path.encode(), ctypes.c_int64(0), ctypes.byref(mesh)) == 0
    weights = 1.0 + np.arange(384) % 3
    options = options_of(library, weights=weights[None], ordinates=np.eye(3))
    parts = np.empty(384, np.int32)
    assert library.sg_partition(mesh, 5, options, parts.ctypes, ctypes.c_int64(384)) == 0
    assert np.array_equal(parts, sg.partition_mesh(path, 5, weights=weights, ordinates=np.eye(3)))
    assert library.sg_partition(mesh, 5, options, parts.ctypes, ctypes.c_int64(383)) == 1


def test_polyhedra_pixels_and_pythons_helpers(library):
    mesh, result = ctypes.c_int64(), ctypes.c_int64()
    points = np.array([[0.0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]])
    polygons = {"polygon/nodes": [1, 2, 5, 4, 2, 3, 6, 5], "polygon/cell_offsets": [0, 4, 8]}
    options = options_of(library, **polygons, periodic=[[2.0, 0]])
    arrays = points.ctypes, ctypes.c_int64(6), 2, None, 0, 1
    assert library.sg_mesh_from_arrays(*arrays, options, ctypes.byref(mesh)) == 0
    assert integers_of(library, mesh, "mesh/cell_faces/neighbours") == [-1, 1, -1, 1, -1, 0, -1, 0]

    options = options_of(library, ordinates=[[1.0, 0.1, 0], [1, -0.1, 0]])
    for name, value in ((b"pixels", 2), (b"lag_periodic", 1)):
        assert library.sg_set_integer(options, name, ctypes.c_int64(value)) == 0
    assert library.sg_build(mesh, options, ctypes.byref(result)) == 0
    for name, expected in {
        "upwind/cells": [1, 0],
        "acyclic/downwind/offsets": [0, 1, 1],
        "acyclic/lagged/upwind": [1],
        "acyclic/lagged/downwind": [0],
    }.items():
        assert integers_of(library, result, f"sweeps/0/{name}") == expected
    for name, hint in {
        "order": "try sweeps/0/order",
        "mesh/face_cell": "try mesh/face_cells",
        "sweeps/1/order": "no group /sweeps/1",
        "reflections/order": "needs the option reflecting",
        "stages/cells": "sg_build_distributed",
    }.items():
        assert library.sg_get_array(result, name.encode(), ctypes.byref(CArray())) == 2
        assert hint in library.sg_message().decode()


def test_a_rotation_as_a_row_of_numbers():
    given = {"periodic": ["low", "high"], "periodic/rotations": np.array([[0, 0, 1, 90, 1, 0, 0]])}
    periodic = as_periodic(nested(given, 0)["periodic"])
    assert periodic.wall_pairs == (("low", "high"),)
    assert periodic.rotations[0].matrix @ periodic.rotations[0].origin == pytest.approx([0, 1, 0])


def test_so_has_every_array_of_a_piece(library):
    path, result = SCHEDULES / "pieces-version-1" / "1.h5", ctypes.c_int64()
    assert library.sg_load_piece(bytes(path), ctypes.byref(result)) == 0
    assert_has_all_of(library, result, path)


def test_nothing_is_copied(library):
    from sweepgraph.embedding import handles

    result, array = ctypes.c_int64(), CArray()
    path = next(SCHEDULES.glob("*.h5"))
    assert library.sg_load(bytes(path), ctypes.byref(result)) == 0
    assert library.sg_get_array(result, b"/sweeps/0/order", ctypes.byref(array)) == 0
    assert array.data == handles._handles[result.value].content[0].order.ctypes.data


def test_config_wants_one_kind_of_question():
    assert "give either" in run("config", 1).err
    assert Path(run("config --cmake-dir").out.strip(), "sweepgraphConfig.cmake").exists()


@pytest.mark.slow
def test_the_header_is_cpp_too(tmp_path):
    Path("main.cpp").write_text("#include <sweepgraph.h>\nint main() { return sg_start(); }\n")
    subprocess.run(["cc", "-c", *config("--cflags --c-source")], check=True)
    assert_silent(compiled(tmp_path, "c++", "main.cpp", "sweepgraph.o", config("--cflags")[0]))


@pytest.mark.slow
def test_every_procedure_of_the_fortran_module(tmp_path):
    subprocess.run(["cc", "-c", "-o", "c.o", *config("--cflags --c-source")], check=True)
    checks = "-std=f2008", "-fcheck=bounds,pointer", "-ffpe-trap=invalid,zero,overflow"
    sources = *config("--fortran-source"), HERE / "every_procedure.f90", "c.o"
    assert_silent(compiled(tmp_path, "gfortran", *checks, *sources))


@pytest.mark.slow
def test_it_takes_up_the_hosts_mpi_and_names_another(tmp_path):
    """The host's is Open MPI, and the one in this environment MPICH."""
    sources = HERE / "guest.c", "-DWITH_MPI", *config("--cflags --c-source")
    program = compiled(tmp_path, "mpicc.openmpi", *sources)
    launcher = "mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "-n"
    assert_silent(*launcher, "2", program, "two_ranks")
    reason = "another MPI than this program's, which is Open MPI"
    assert_silent(*launcher, "1", program, "unusable_mpi", MPI4PY_MPIABI="mpich", REASON=reason)


@pytest.mark.slow
def test_debians_mpich_runs_once_the_advice_is_taken(tmp_path):
    sources = HERE / "guest.c", "-DWITH_MPI", *config("--cflags --c-source")
    program = compiled(tmp_path, "mpicc.mpich", *sources)
    assert_silent("mpiexec.mpich", "-n", "1", program, "unusable_mpi", REASON="put a link")
    Path("libmpi.so.12").symlink_to(next(Path("/usr/lib").glob("*/libmpich.so.12")))
    assert_silent("mpiexec.mpich", "-n", "2", program, "two_ranks", LD_LIBRARY_PATH=os.getcwd())


@pytest.mark.slow
def test_the_standard_abi_is_not_taken_for_mpichs(tmp_path):
    sources = HERE / "guest.c", "-DWITH_MPI", *config("--cflags --c-source")
    program = compiled(tmp_path, BIN / "mpicc_abi", *sources)
    reason = "which is one with the standard ABI"
    assert_silent(
        BIN / "mpiexec", "-n", "1", program, "unusable_mpi", MPI4PY_MPIABI="mpich", REASON=reason
    )


@pytest.mark.slow
def test_a_solver_that_python_loads_keeps_its_mpich_to_itself():
    words = "-shared", "-fPIC", HERE / "guest.c", "-DWITH_MPI", *config("--cflags --c-source")
    subprocess.run([BIN / "mpicc", *words, "-o", "solver.so"], check=True)
    program = """if True:
        import ctypes
        solver = ctypes.CDLL("./solver.so", ctypes.RTLD_LOCAL)
        assert not hasattr(ctypes.CDLL(None), "MPI_Init")
        raise SystemExit(solver.main(2, (ctypes.c_char_p * 2)(b"solver", b"two_ranks")))"""
    assert_silent(BIN / "mpiexec", "-n", "2", sys.executable, "-E", "-c", program)
