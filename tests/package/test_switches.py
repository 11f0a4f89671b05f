"""No switch is turned on by the text "false"."""

import inspect

import numpy as np
import pytest
from support import generated

import sweepgraph as sg
from sweepgraph.base.switches import SWITCH_TYPES


def switches():
    """Yield every public function with each of its switches. test_mpi.py has those of ranks."""
    items = [getattr(sg, name) for name in dir(sg) if name != "build_distributed"]
    for kind in filter(inspect.isclass, items[:]):
        items += [item for name, item in inspect.getmembers(kind) if not name.startswith("_")]
    for function in filter(inspect.isfunction, items):
        for parameter in inspect.signature(function).parameters.values():
            if parameter.annotation in SWITCH_TYPES:
                yield pytest.param(function, parameter, id=f"{function.__name__}-{parameter.name}")


@pytest.mark.parametrize(("function", "switch"), list(switches()))
def test_every_switch_is_checked(function, switch):
    parameters = inspect.signature(function).parameters.values()
    required = [None for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
    with pytest.raises(sg.InputError, match=f"{switch.name} is true or false, not 'maybe'"):
        function(*required, **{switch.name: "maybe"})


@pytest.mark.parametrize(
    ("on", "off"),
    [
        ("true", "false"),
        ("Yes", "NO"),
        (".true.", ".FALSE. "),
        (b"1", b"0"),
        (2, 0),
        (np.True_, None),
    ],
)
def test_text_means_what_it_says(on, off):
    mesh = generated("box-quad")
    assert sg.build(mesh, 2, break_cycles=on)[0].acyclic is not None
    assert sg.build(mesh, 2, break_cycles=off)[0].acyclic is None
