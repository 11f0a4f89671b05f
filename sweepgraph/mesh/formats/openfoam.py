"""OpenFOAM's polyMesh.

VTK tells each cell's shape from its faces. All else is taken from the files themselves, since VTK
keeps single precision, and gives each patch and zone points of its own.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.arrays import Array, FloatArray, groups
from ...base.errors import InputError
from ...base.threads import SERIAL
from ..topology.connectivity import checked_nodes, list_sides
from ..topology.elements import Elements, Link, SideSet
from ..topology.motions import nearest_rotation
from ..topology.rings import Rings, alike_in_width, find_rows, join_rings, set_numbers
from .foam_files import (
    Patch,
    count_cells,
    read_owners,
    read_patches,
    read_points,
    read_rings,
    read_zones,
)
from .vtk_bridge import elements_of, parts_of, read_with_vtk


def read_openfoam(folder: Path, scratch: Path) -> Elements:
    """VTK wants a whole case, so one is made up around the folder."""
    (scratch / "constant").mkdir()
    (scratch / "constant" / "polyMesh").symlink_to(folder.resolve())
    (case := scratch / "case.foam").touch()
    _, inner_mesh = next(parts_of(read_with_vtk("OpenFOAM", case)))
    found = elements_of(inner_mesh)
    points = read_points(folder)
    if len(points) != len(found.points):
        raise InputError("VTK has not kept the points of this OpenFOAM mesh: upgrade VTK")
    found.points = points
    found.declared.cells = count_cells(folder)
    _add_patches(found, folder)
    _add_zones(found, read_zones(folder))
    return found


def _add_zones(found: Elements, zones: dict[str, Array]) -> None:
    materials = np.zeros(found.declared.cells or 0, np.int32)
    for tag, (name, cells) in enumerate(zones.items(), 1):
        free = cells[materials[cells] == 0]
        materials[free] = tag
        found.tag_names[3, tag] = name
        found.overlaps[name] += len(cells) - len(free)
        found.declared.add(name, len(cells))
    found.blocks[:] = [replace(block, tags=materials[block.positions]) for block in found.blocks]


def _add_patches(found: Elements, folder: Path) -> None:
    """A patch's face is the side of its owner that has its corners."""
    patches = read_patches(folder)
    faces = np.concatenate([np.empty(0, int), *(np.array(patch.faces, int) for patch in patches)])
    rings = read_rings(folder, faces)
    owners = read_owners(folder)[faces]
    local = _local_indices(found, owners, rings)
    numbers = set_numbers(rings)
    is_baffle = (np.bincount(numbers)[numbers] > 1) & (local >= 0)
    found.baffles = np.stack([owners, local], axis=1)[is_baffle]

    rings_of = {}
    first = 0
    filled = [patch for patch in patches if patch.faces]
    for tag, patch in enumerate(filled, 2):  # VTK's first part is the cells
        own = np.arange(first, first + len(patch.faces))
        first += len(own)
        rings_of[patch.name] = rings.take(own)
        own = own[local[own] >= 0]
        found.side_sets.append(SideSet(tag, owners[own], local[own]))
        found.tag_names[2, tag] = patch.name
        found.declared.add(patch.name, len(patch.faces))
    _add_cyclic_pairs(found, filled, rings_of)
    _add_couples(found, patches)


def _local_indices(found: Elements, owners: Array, rings: Rings) -> Array:
    """Return each face's index within its owner, or -1 if that has no such side."""
    local = np.full(len(owners), -1)
    for block in found.blocks:
        assert block.positions is not None
        rows = np.flatnonzero(np.isin(block.positions, owners))
        if not len(rows):
            continue
        sides = list_sides(checked_nodes(block.cells.take(rows), len(found.points), "cell"), SERIAL)
        numbers = set_numbers(join_rings([sides.corner_lists(np.arange(len(sides))), rings]))
        own, wanted = np.split(numbers, [len(sides)])
        side_owners = block.positions[rows][sides.cells]
        matches = find_rows(np.column_stack([side_owners, own]), np.column_stack([owners, wanted]))
        local[matches >= 0] = sides.local(matches[matches >= 0])
    return local


def _add_cyclic_pairs(found: Elements, patches: list[Patch], rings_of: dict[str, Rings]) -> None:
    """Face i of a cyclic patch is the image of face i of its partner."""
    for patch in patches:
        own = rings_of[patch.name]
        other = rings_of.get(patch.partner, join_rings([]))
        if patch.kind in ("cyclic", "cyclicSlip") and len(own) == len(other):
            found.is_periodic = True
            if patch.name < patch.partner:
                _add_pair(found, patch, _paired_nodes(found.points, own, other))
        elif patch.kind.startswith(("cyclic", "nonConformalCyclic")):
            found.warnings.append(
                f"the OpenFOAM patch {patch.name} is of type {patch.kind}, whose faces have no "
                "partners of their own, so it stays boundary: mesh both walls alike, as cyclic"
            )


def _add_pair(found: Elements, patch: Patch, pairs: Array) -> None:
    """The two patches of a fan are in one place, so their nodes tell no motion."""
    own, other = found.points[pairs.T]
    if np.abs(own - other).max() <= 2e-6 * np.ptp(found.points, axis=0).max():
        found.wall_pairs.append((patch.name, patch.partner))
    else:
        found.links.append(Link(pairs))


def _add_couples(found: Elements, patches: list[Patch]) -> None:
    """A non-conformal couple is two patches without faces, each of which names a real one."""
    originals = {patch.name: patch.original for patch in patches}
    for patch in patches:
        is_couple = patch.kind == "nonConformalCyclic" and not patch.faces
        if is_couple and patch.name < patch.partner:
            found.is_periodic = True
            found.wall_pairs.append((patch.original, originals.get(patch.partner, patch.partner)))


def _paired_nodes(points: FloatArray, own: Rings, other: Rings) -> Array:
    """Fit a rigid motion to the faces' centres and normals, and pair the corners by it."""
    own_centres, own_areas = _centres_and_areas(points, own)
    other_centres, other_areas = _centres_and_areas(points, other)
    own_arms = own_centres - own_centres.mean(axis=0)
    other_arms = other_centres - other_centres.mean(axis=0)
    lengths = np.linalg.norm(own_areas, axis=1).mean()
    products = own_arms.T @ other_arms - own_areas.T @ other_areas / lengths
    # Where the faces leave a turn about some axis open, the least one is meant.
    turn = nearest_rotation(products + 1e-9 * np.abs(products).max() * np.eye(3))
    pairs = []
    for faces in alike_in_width(own.counts, other.counts):
        nodes = own.table(faces)
        partners = other.table(faces)
        images = (points[partners] - other_centres[faces, None]) @ turn.T + own_centres[faces, None]
        distances = np.abs(points[nodes][:, :, None] - images[:, None]).sum(axis=3)
        twins = np.take_along_axis(partners, distances.argmin(axis=2), axis=1)
        pairs.append(np.stack([nodes, twins], axis=2).reshape(-1, 2))
    return np.unique(np.concatenate(pairs), axis=0)


def _centres_and_areas(points: FloatArray, rings: Rings) -> tuple[FloatArray, FloatArray]:
    """The centre is that of the rim, on which a repeated corner has no bearing."""
    centres, areas = np.empty((2, len(rings), 3))
    for _, faces in groups(rings.counts):
        corners = points[rings.table(faces)]
        following = np.roll(corners, -1, axis=1)
        lengths = np.linalg.norm(following - corners, axis=2, keepdims=True)
        centres[faces] = (lengths * (corners + following)).sum(axis=1) / (2 * lengths.sum(axis=1))
        middles = centres[faces, None]
        areas[faces] = np.cross(corners - middles, following - middles).sum(axis=1) / 2
    return centres, areas
