"""From a mesh's file to a text file with a rank for each cell."""

import os
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.files import PathLike, check_ours, replacing
from ..formats.reading import as_checked, reading_of
from ..formats.vtu_writer import write_vtu
from ..mesh.periodic.request import PeriodicLike
from ..ordinates.sets import quadrature
from ..partition.rank_graphs import analyse_partition
from ..partition.stage_counts import checked_stage_size
from ..pipeline.partitioning import PARTITION_OPTIONS, check_method, lagged_sweeps, partitioned
from ..pipeline.settings import settings_of
from ..review.plots import check_picture, plot_parts


def partition_file(
    source: PathLike,
    path: PathLike,
    ranks: int,
    *,
    method: str,
    patches: int | None,
    ordinates: str,
    stage_size: str,
    weld: bool,
    periodic: PeriodicLike,
    picture: PathLike | None,
    exported: PathLike | None,
    force: bool,
    **options: Any,
) -> dict[str, Any]:
    """Write the parts, and return their figures beside those of METIS, fit for JSON."""
    settings = settings_of(options, PARTITION_OPTIONS)
    check_method(method, patches)
    checked_stage_size(stage_size)
    if picture is not None:
        check_picture(picture, force)
    if exported is not None:
        check_ours(exported, force)
    directions = quadrature(ordinates)
    mesh = as_checked(source, reading_of(weld, periodic, settings["allow"]), settings["threads"])
    sweeps = lagged_sweeps(mesh, directions, settings)
    to_cut = mesh if method == "columns" else sweeps
    parts = {method: partitioned(to_cut, ranks, method, directions, settings, patches)}
    _write_lines(path, parts[method].tolist(), force)
    if picture is not None:
        plot_parts(mesh, parts[method], picture)
    if exported is not None:
        write_vtu(mesh.points, mesh.topology.cells, {"rank": parts[method]}, exported, force)
    if method != "metis":
        parts["metis"] = partitioned(sweeps, ranks, "metis", directions, settings)
    analyses = {
        name: analyse_partition(sweeps, each, stage_size=stage_size) for name, each in parts.items()
    }
    ours = analyses[method]
    summary: dict[str, Any] = {"output": str(path), "cells": sweeps.cells, "ranks": ours.ranks}
    summary["methods"] = {
        name: (each.balanced_stages or each.fewest_stages or {}) | {"cut_faces": each.cut_faces}
        for name, each in analyses.items()
    }
    if ours.balanced_stages:
        summary["break_even"] = ours.break_even(analyses["metis"])
    return summary


def _write_lines(path: PathLike, numbers: list[int], force: bool) -> None:
    """Such a file has no room for our mark, so only an equal one is known to be ours."""
    text = "".join(f"{number}\n" for number in numbers).encode()
    if not force and os.path.isfile(path) and Path(path).read_bytes() != text:
        raise InputError(f"{path} exists and holds something else: use --force to replace it")
    with replacing(path) as scratch:
        scratch.write_bytes(text)
