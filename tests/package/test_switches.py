"""No switch is turned on by the text "false"."""

import inspect

import numpy as np
import pytest
from support import generated

import sweepgraph as sg
from sweepgraph.embedding.keywords import from_text


def switches():
    """Yield every public function with each of its switches. test_mpi.py has those of ranks."""
    items = [getattr(sg, name) for name in dir(sg) if name != "build_distributed"]
    for kind in filter(inspect.isclass, items[:]):
        items += [item for name, item in inspect.getmembers(kind) if not name.startswith("_")]
    for function in filter(inspect.isfunction, items):
        for parameter in inspect.signature(function).parameters.values():
            if parameter.annotation in (bool, bool | None):
                yield pytest.param(function, parameter, id=f"{function.__name__}-{parameter.name}")


@pytest.mark.parametrize(("function", "switch"), list(switches()))
def test_every_switch_is_checked(function, switch):
    parameters = inspect.signature(function).parameters.values()
    required = [None for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
    with pytest.raises(sg.InputError, match=f"{switch.name} is true or false, not 'false'"):
        function(*required, **{switch.name: "false"})
    if function.__name__ not in ("plot", "merged_stages", "solve", "sweep"):  # C has the others
        assert from_text(switch.name, ".FALSE. ") is False
        assert from_text(switch.name, "Yes") is True


@pytest.mark.parametrize(("on", "off"), [(2, 0), (np.True_, None)])
def test_a_number_is_a_switch(on, off):
    mesh = generated("box-quad")
    assert sg.build(mesh, 2, break_cycles=on)[0].acyclic is not None
    assert sg.build(mesh, 2, break_cycles=off)[0].acyclic is None
