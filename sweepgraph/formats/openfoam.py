"""OpenFOAM's polyMesh."""

from pathlib import Path

import numpy as np

from ..base.arrays import Array, FloatArray, finder, groups
from ..base.errors import InputError
from ..mesh.findings import one_piece
from ..mesh.periodic.motions import nearest_rotation
from ..mesh.topology.elements import Elements, Link, SideSet, add_groups
from ..mesh.topology.rings import Rings, alike_in_width, join_rings, set_numbers
from .face_tables import FaceTable, cells_from_faces
from .foam_files import Patch, read_faces, read_patches, read_points, read_zones


def read_openfoam(folder: Path) -> Elements:
    table = read_faces(folder)
    count = 1 + int(table.cells.max(initial=-1))
    blocks, local = cells_from_faces(table, count)
    found = Elements(read_points(folder), blocks)
    found.declared.cells = count
    _add_patches(found, read_patches(folder), table, local[:, 0])
    _add_zones(found, read_zones(folder))
    return found


def _add_zones(found: Elements, zones: dict[str, Array]) -> None:
    for name, cells in zones.items():
        found.declared.add(name, len(cells))
    rows_of = finder(np.concatenate([np.asarray(block.positions) for block in found.blocks]))
    sets = {name: rows_of(cells) for name, cells in zones.items()}
    add_groups(found, sets, {name: tag for tag, name in enumerate(zones, 1)})
    found.tag_names |= {(3, tag): name for tag, name in enumerate(zones, 1)}


def _add_patches(found: Elements, patches: list[Patch], table: FaceTable, local: Array) -> None:
    sides = np.stack([table.cells[:, 0], local], axis=1)
    outer = np.flatnonzero(table.cells[:, 1] < 0)
    numbers = set_numbers(table.rings.take(outer))
    found.baffles = sides[outer[np.bincount(numbers)[numbers] > 1]]

    rings_of = {}
    filled = [patch for patch in patches if patch.faces]
    for tag, patch in enumerate(filled, 2):  # as ParaView counts them, after the cells
        if not 0 <= patch.faces.start < patch.faces.stop <= len(sides):
            raise InputError(f"damaged: the patch {patch.name} has faces that are missing")
        faces = np.arange(patch.faces.start, patch.faces.stop)
        rings_of[patch.name] = table.rings.take(faces)
        found.side_sets.append(SideSet(tag, *sides[faces].T))
        found.tag_names[2, tag] = patch.name
        found.wall_kinds[tag] = patch.kind
        found.declared.add(patch.name, len(faces))
    if any(patch.kind.startswith("processor") for patch in filled):
        found.findings.append(one_piece("put the case together with reconstructParMesh -constant"))
    _add_cyclic_pairs(found, filled, rings_of)
    _add_couples(found, patches)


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
            if not patch.partner:
                found.is_periodic = True
                found.unread_periodic.append(f"the cyclic patch {patch.name} names no neighbour")
            elif patch.name < patch.partner:
                _pair_walls(found, patch, (patch.name, patch.partner))


def _pair_walls(found: Elements, patch: Patch, names: tuple[str, str]) -> None:
    """OpenFOAM interpolates between such patches, so it does not say which faces are partners."""
    found.is_periodic = True
    (found.touching_walls if patch.is_in_place else found.wall_pairs).append(names)


def _add_pair(found: Elements, patch: Patch, pairs: Array) -> None:
    """The two patches of a fan are in one place, so their nodes tell no motion."""
    own, other = found.points[pairs.T]
    if np.abs(own - other).max() <= 2e-6 * np.ptp(own, axis=0).max():
        found.wall_pairs.append((patch.name, patch.partner))
    else:
        found.links.append(Link(pairs))


def _add_couples(found: Elements, patches: list[Patch]) -> None:
    """A non-conformal couple is two patches without faces, each of which names a real one."""
    originals = {patch.name: patch.original for patch in patches}
    for patch in patches:
        is_couple = patch.kind == "nonConformalCyclic" and not patch.faces
        if is_couple and patch.name < patch.partner:
            partner = originals.get(patch.partner, patch.partner)
            _pair_walls(found, patch, (patch.original, partner))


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
