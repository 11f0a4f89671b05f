"""Finding the mesh in an OpenFOAM case."""

import re
from pathlib import Path

from ..base.errors import InputError, counted
from ..mesh.findings import Finding
from .foam_files import count_cells, has_file


def poly_mesh_of(path: Path) -> tuple[Path, list[Finding]] | None:
    """Return the polyMesh that a case, its `.foam` file or the folder itself stands for.

    Also return a fault for each other mesh in the case, which may be the one that is wanted.
    """
    start = path.parent if path.suffix.lower() in (".foam", ".openfoam") else path
    if not start.is_dir():
        return None
    for folder in (start, start / "polyMesh"):
        if has_file(folder, "owner"):
            return folder, []
    later = _meshes_of_times(start)
    if has_file(folder := start / "constant" / "polyMesh", "owner"):
        return folder, [*_later_meshes(start, later), *_decomposed_mesh(start, folder)]
    if whole := [folder for folder in later if has_file(folder, "owner")]:
        return whole[-1], _later_meshes(start, later[later.index(whole[-1]) + 1 :])
    if regions := sorted(start.glob("constant/*/polyMesh")):
        names = ", ".join(region.parent.name for region in regions)
        raise InputError(
            f"this OpenFOAM case has a mesh for each region ({names}): give one, such as "
            f"{regions[0]}, or join them with mergeMeshes and stitchMesh"
        )
    if _processors(start):
        raise InputError(
            "this OpenFOAM case is decomposed, and has its mesh only in the processors' folders: "
            "put it together with reconstructParMesh -constant"
        )
    raise InputError("it is no OpenFOAM case, as there is no polyMesh with a file `owner`")


def _meshes_of_times(case: Path) -> list[Path]:
    times = [each for each in case.iterdir() if re.fullmatch(r"-?[\d.]*\d(e[-+]?\d+)?", each.name)]
    times.sort(key=lambda each: float(each.name))
    return [each / "polyMesh" for each in times if has_file(each / "polyMesh", "points")]


def _processors(case: Path) -> list[Path]:
    return [each for each in case.iterdir() if re.fullmatch(r"processors?\d+.*", each.name)]


def _later_meshes(case: Path, later: list[Path]) -> list[Finding]:
    if not later:
        return []
    name = later[-1].relative_to(case)
    message = f"a later time has moved points, which were not read: copy {name}/points over these"
    if has_file(later[-1], "owner"):
        message = f"a later time has another mesh, which was not read: give {name} for that"
    return [Finding("later_mesh", len(later), message)]


def _decomposed_mesh(case: Path, folder: Path) -> list[Finding]:
    """snappyHexMesh, run in parallel, leaves only its starting mesh in `constant`."""
    meshes = [each / "constant" / "polyMesh" for each in _processors(case)]
    cells = sum(count_cells(mesh) for mesh in meshes if has_file(mesh, "owner"))
    if not cells or cells <= count_cells(folder):
        return []
    message = (
        f"the processors' folders have a mesh of {counted(cells, 'cell')}, which was not read: for "
        "that, run reconstructParMesh -constant"
    )
    return [Finding("decomposed_mesh", cells, message)]
