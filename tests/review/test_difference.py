"""Results compare by their arrays."""

from dataclasses import replace

import numpy as np
import pytest
from support import SCHEDULES, generated

import sweepgraph as sg

OPTIONS = {"break_cycles": True, "slots": True, "reflecting": "xmin"}


def test_results_are_equal_whatever_made_them_and_wherever_they_are():
    mesh = generated("box-hex", 1)
    sweeps = sg.build(mesh, "S2", **OPTIONS)
    sg.build_file(mesh, "S2", "out.h5", algorithm="fb", threads=1, compact=True, **OPTIONS)
    with sg.open("out.h5") as stored:
        assert sweeps == stored == sg.load("out.h5")
        assert len({sweeps[0], stored[0], stored[1]}) == 2
        assert (stored.boundary, stored.reflections) == (sweeps.boundary, sweeps.reflections)
        assert stored[0].acyclic == sweeps[0].acyclic != sweeps[1].acyclic
    assert sweeps != "out.h5" and sg.first_difference(sweeps, "out.h5") is None
    pieces = [sg.load_piece(SCHEDULES / f"pieces-version-1/{rank}.h5") for rank in (0, 0, 1)]
    assert pieces[0] == pieces[1] != pieces[2]


def test_the_first_difference_is_named():
    row = sg.make_mesh([[0], [1], [2], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    sweeps = sg.build(row, [[1, 0, 0], [-1, 0, 0]], break_cycles=True)
    spoilt = replace(sweeps[1], acyclic=replace(sweeps[1].acyclic, order=np.array([2, 0, 1])))
    for other, words in [
        (replace(sweeps, _sweeps=(sweeps[0], spoilt)), "sweeps/1/acyclic/order[1] is 1 in the "),
        (replace(sweeps, material_names={"fuel": 0}), "material_names is {} in the first"),
        (sg.build(row, [[1, 0, 0]]), "directions has the shape (2, 3) in the first, and (1, 3)"),
        (sg.build(row, sweeps.directions), "only the first has sweeps/0/acyclic"),
    ]:
        assert sweeps != other and sg.first_difference(sweeps, other).startswith(words)
    with pytest.raises(sg.InputError, match="not Sweeps and Sweep"):
        sg.first_difference(sweeps, sweeps[0])
