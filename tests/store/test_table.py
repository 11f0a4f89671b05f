"""The table of arrays against the results in memory, and against the format's page."""

import re
from dataclasses import fields

import pytest
from support import ROOT

import sweepgraph as sg
from sweepgraph.store import table

GROUPS = {
    sg.Sweeps: (*table.MESH, *table.ORDINATES),
    sg.Boundary: table.BOUNDARY,
    sg.Reflections: table.REFLECTIONS,
    sg.Rotations: table.ROTATIONS,
    sg.Curvilinear: table.CURVILINEAR,
    sg.Sweep: (*table.SCHEDULE, *table.ORDINATE),
    sg.Acyclic: table.ACYCLIC,
    sg.LocalSweep: (*table.PIECE_SCHEDULE, *table.ORDINATE),
    sg.LocalAcyclic: table.PIECE_ACYCLIC,
}


def test_every_dataset_of_a_compact_file_is_in_the_manual():
    page = (ROOT / "docs" / "file-format.md").read_text("utf-8")
    assert [entry.name for entry in table.COMPACT_SCHEDULE if f"{entry.name}`" not in page] == []


@pytest.mark.parametrize("kind", GROUPS, ids=lambda kind: kind.__name__)
def test_every_array_of_a_result_is_in_the_table_and_in_the_manual(kind):
    arrays = {each.name for each in fields(kind) if re.search("(?i:ndarray)|Any", str(each.type))}
    arrays -= {"provenance", "direction", "_face_cells"}
    listed = {entry.name for entry in GROUPS[kind]}
    assert arrays and arrays <= listed
    page = (ROOT / "docs" / "file-format.md").read_text("utf-8")
    assert [name for name in listed if f"{name}`" not in page] == []
