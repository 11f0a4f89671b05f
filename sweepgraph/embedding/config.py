"""How to compile the C and Fortran interface against the Python that runs this."""

import hashlib
import os
import shlex
import site
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

from ..base.errors import SweepgraphError
from ..base.files import writing

FOLDER = Path(__file__).resolve().parent
C_SOURCE = FOLDER / "sweepgraph.c"
FORTRAN_SOURCE = FOLDER / "sweepgraph.f90"


def compile_flags() -> list[str]:
    """Return what sweepgraph.c needs. A user of the header needs only the first."""
    headers = dict.fromkeys(sysconfig.get_path(name) for name in ("include", "platinclude"))
    if not any(Path(folder, "Python.h").exists() for folder in headers):
        raise SweepgraphError("this Python lacks Python.h: install its headers, as in python3-dev")
    return [
        f"-I{FOLDER}",
        *(f"-I{folder}" for folder in headers),
        f"-DSWEEPGRAPH_PYTHON={_encoded(sys.executable)}",
        f"-DSWEEPGRAPH_PATH={_encoded(':'.join(_package_folders()))}",
    ]


def link_flags() -> list[str]:
    variable = sysconfig.get_config_var
    name = f"libpython{variable('LDVERSION')}"
    system = ["-lpthread", "-ldl", "-lm"]
    for folder in (variable("LIBDIR"), Path(sys.base_prefix, "lib")):
        for suffix in (".so", ".dylib"):
            if (shared := Path(folder, name + suffix)).exists():
                return [*_shared_flags(shared), *system]
    if (static := Path(variable("LIBPL"), f"{name}.a")).exists():
        further = " ".join(variable(each) or "" for each in ("LINKFORSHARED", "LIBS", "SYSLIBS"))
        return [str(static), *shlex.split(further), *system]
    raise SweepgraphError(f"this Python has no {name} to link with: install it, as in python3-dev")


def _shared_flags(library: Path) -> list[str]:
    """Put libpython alone on the run path. Its folder may have another MPI than the solver's."""
    if library.suffix == ".dylib":
        return [str(library), f"-Wl,-rpath,{library.parent}"]
    if library.parent.resolve().is_relative_to("/usr/lib"):
        return [str(library)]
    environment = Path(sys.prefix, "lib")
    home = environment if os.access(environment, os.W_OK) else _cache_folder()
    name = f"sweepgraph-libpython-{_digest(str(library))}"
    folder = environment / name if (environment / name).is_dir() else home / name
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for each in library.parent.glob(f"{library.name}*"):
            if not (folder / each.name).is_symlink():
                with suppress(FileExistsError):  # a parallel build asks several times at once
                    (folder / each.name).symlink_to(each)
    return [str(folder / library.name), f"-Wl,-rpath,{folder}"]


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "sweepgraph")


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


def cmake_folder() -> Path:
    """The package finds the interpreter of the environment that it is installed in.

    If it lies elsewhere, as after `pip install --user` or `-e`, one in the user's cache stands in
    for it, and names the interpreter.
    """
    package = FOLDER / "cmake"
    prefix = Path(sys.prefix).resolve()
    if prefix in FOLDER.parents and Path(sys.executable).parent.resolve() == prefix / "bin":
        return package
    text = (
        f"set(SWEEPGRAPH_PYTHON {_for_cmake(sys.executable)})\n"
        f"set(SWEEPGRAPH_PYTHONPATH {_for_cmake(os.environ.get('PYTHONPATH', ''))})\n"
        f"include({_for_cmake(package / 'sweepgraphConfig.cmake')})\n"
    )
    folder = _cache_folder() / f"cmake-{_digest(text)}"
    version = f"include({_for_cmake(package / 'sweepgraphConfigVersion.cmake')})\n"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "sweepgraphConfig.cmake").write_bytes(os.fsencode(text))
        (folder / "sweepgraphConfigVersion.cmake").write_bytes(os.fsencode(version))
    return folder


def print_for_cmake() -> None:
    """Print the variables that sweepgraphConfig.cmake needs."""
    for name, flags in ("compile", compile_flags()), ("link", link_flags()):
        print(f"set(_sweepgraph_{name}_flags {' '.join(map(_for_cmake, flags))})")


def _package_folders() -> list[str]:
    """Return where packages are found now. The embedded interpreter reads no PYTHONPATH."""
    folders = [folder for folder in os.environ.get("PYTHONPATH", "").split(os.pathsep) if folder]
    if site.ENABLE_USER_SITE:
        folders.append(site.getusersitepackages())
    folders += [
        sysconfig.get_path("purelib"),
        sysconfig.get_path("platlib"),
        str(FOLDER.parents[1]),
    ]
    return list(dict.fromkeys(map(os.path.abspath, folders)))


def _encoded(path: str) -> str:
    return f"x{os.fsencode(path).hex()}"


def _for_cmake(text: object) -> str:
    return f"[==[{text}]==]"
