"""What a solver's build system, and the libraries that it links, meet with."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from support import MESHES, run

import sweepgraph as sg
from sweepgraph.embedding import config
from sweepgraph.runtime.threads import thread_count

HERE = Path(__file__).parent
pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def output_of(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("allocator", ["", "-l:libjemalloc.so.2", "-fsanitize=address"])
def test_a_host_with_its_own_hdf5(allocator, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")
    theirs = shlex.split(output_of("pkg-config", "--cflags", "--libs", "hdf5"))
    ours = config.C_SOURCE, *config.compile_flags(), *config.link_flags()
    flags = "-fopenmp", "-rdynamic", "-Wl,--no-as-needed", *allocator.split()
    output_of("cc", *flags, HERE / "with_hdf5.c", *ours, *theirs, "-lz")
    output_of("./a.out", MESHES / "formats" / "linked-bc.cgns")


def configure(name, text, *more):
    Path(name).mkdir(exist_ok=True)
    Path(name, "CMakeLists.txt").write_text(f"cmake_minimum_required(VERSION 3.19)\n{text}")
    package = f"-Dsweepgraph_DIR={run('config --cmake-dir').out.strip()}"
    output_of("cmake", "-S", name, "-B", f"{name}/build", package, *more)


@pytest.mark.slow
def test_a_library_that_uses_our_targets_is_installed_and_exported():
    Path("library").mkdir()
    Path("library/solver.c").write_text("#include <sweepgraph.h>\nint go() { return sg_start(); }")
    library = """project(solver C)
        find_package(sweepgraph REQUIRED)
        enable_language(Fortran)
        find_package(sweepgraph REQUIRED)
        add_library(solver STATIC solver.c)
        target_link_libraries(solver PUBLIC sweepgraph::sweepgraph sweepgraph::fortran)
        install(TARGETS solver EXPORT solver)
        install(EXPORT solver DESTINATION share)"""
    configure("library", library, f"-DCMAKE_INSTALL_PREFIX={Path('prefix').resolve()}")
    output_of("cmake", "--build", "library/build", "--target", "install")

    Path("user").mkdir()
    Path("user/main.c").write_text("int go();\nint main() { return go(); }")
    user = """project(user C Fortran)
        find_package(sweepgraph REQUIRED)
        include(../prefix/share/solver.cmake)
        add_executable(main main.c)
        target_link_libraries(main solver)"""
    configure("user", user)
    output_of("cmake", "--build", "user/build")
    output_of("user/build/main")


@pytest.mark.slow
def test_after_a_system_wide_pip_the_interpreter_is_the_one_on_the_path(monkeypatch):
    """The package is then under /usr/local, which has no interpreter."""
    python = f"python{sysconfig.get_python_version()}"
    folder = Path("local/lib", python, "dist-packages/sweepgraph/embedding").resolve()
    shutil.copytree(
        config.FOLDER.parent, folder.parent, ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    project = "project(solver C)\nfind_package(sweepgraph REQUIRED)"
    configure("solver", project, f"-Dsweepgraph_DIR={folder / 'cmake'}")
    found = Path("solver/build/CMakeCache.txt").read_text()
    assert f"_sweepgraph_python:FILEPATH={Path(sys.executable).with_name(python)}" in found


@pytest.mark.slow
def test_a_range_of_versions_has_an_upper_end():
    lines = ["project(versions NONE)"]
    for upper in ("0.1.5", f"<{sg.__version__}"):
        lines += [
            "set(kept ${sweepgraph_DIR})",
            f"find_package(sweepgraph 0.1...{upper} QUIET)",
            "if(sweepgraph_FOUND)\nmessage(FATAL_ERROR taken)\nendif()",
            "set(sweepgraph_DIR ${kept})",
        ]
    configure(
        "versions", "\n".join([*lines, f"find_package(sweepgraph 0.1...{sg.__version__} REQUIRED)"])
    )


@pytest.mark.slow
def test_fortran_with_long_integers_keeps_no_length_in_static_memory():
    Path("main.f90").write_text("""program long
        use sweepgraph
        integer(sg_handle) :: options, sweeps
        call expect(sg_options_create(options), SG_OK)
        call expect(sg_set(options, "ordinates", 8), SG_OK)
        call expect(sg_build_distributed(0, SG_NONE, options, sweeps), SG_INPUT_ERROR)
        call expect(index(sg_message(), "MPI"), len(sg_message()) - 2)
        call expect(index(sg_version(), "."), 2)
      contains
        subroutine expect(found, wanted)
          integer :: found, wanted
          if (found /= wanted) error stop 1
        end subroutine
      end program""")
    output_of("cc", "-c", "-o", "c.o", config.C_SOURCE, *config.compile_flags())
    flags = "-fdefault-integer-8", "-fdump-tree-original"
    output_of("gfortran", *flags, "-c", config.FORTRAN_SOURCE, "main.f90")
    output_of("gfortran", "main.o", "sweepgraph.o", "c.o", *config.link_flags())
    output_of("./a.out")
    trees = [path.read_text() for path in Path().glob("*.original")]
    assert len(trees) == 2 and not any("slen" in tree for tree in trees)


def test_the_run_path_has_libpython_alone():
    for flag in config.link_flags():
        if flag.startswith("-Wl,-rpath,"):
            assert all(name.startswith("libpython") for name in os.listdir(flag.split(",")[2]))


def test_the_header_takes_the_standard_abi_of_mpi():
    Path("abi.c").write_text("""#define MPI_VERSION 5
        #define MPI_ABI_VERSION 1
        typedef struct comm *MPI_Comm;
        int MPI_Initialized(int *), MPI_Finalized(int *), MPI_Comm_toint(MPI_Comm);
        #include <sweepgraph.h>
        int go(MPI_Comm all, sg_handle *out) { return sg_build_distributed(all, 1, 0, out); }""")
    output_of("cc", "-c", "-Wall", "-Werror", f"-I{config.FOLDER}", "abi.c")


def test_a_build_in_memory_is_a_light_guest():
    program = """if True:
        import sys, numba
        before = set(sys.modules)
        sys.addaudithook(lambda event, _: event == "subprocess.Popen" and print("a process"))
        import sweepgraph.embedding.bridge, sweepgraph as sg
        sg.build(sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2))
        sg.build(sg.make_mesh([[0, 0], [1, 0], [0, 1]], {"triangle": [[0, 1, 2]]}))
        print(*{name.partition(".")[0] for name in set(sys.modules) - before})"""
    assert not {"h5py", "meshio", "scipy", "process"} & {
        *output_of(sys.executable, "-c", program).split()
    }


@pytest.mark.parametrize(("value", "count"), [("3", 3), ("5,2", 5), ("", None), ("0", None)])
def test_the_threads_follow_openmps(monkeypatch, value, count):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = thread_count(None)
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert thread_count(None) == (count or cores) and thread_count(7) == 7


def test_another_librarys_reader_does_not_launch_the_solver(monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    monkeypatch.setenv("PYTHONHOME", "/absent")
    assert sg.read_mesh(MESHES / "formats" / "xdmf-facets.xdmf").cells == 12
