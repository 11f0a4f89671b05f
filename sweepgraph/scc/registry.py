"""The algorithms by name. Each takes (graph, run) and labels a component by one of its vertices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.arrays import AnyArray
from ..base.errors import InputError
from ..graph.csr import Graph
from ..runtime.devices import Device, choose_device
from ..runtime.threads import Workers
from .algorithms.coloring import coloring
from .algorithms.ecl import PAPER, SWITCHES, ecl
from .algorithms.forward_backward import forward_backward
from .algorithms.hybrid import TRAVERSALS, hybrid
from .algorithms.multistep import multistep
from .algorithms.obf import obf
from .algorithms.pull import pull
from .algorithms.tarjan import tarjan
from .steps.run import Run

ALGORITHMS: dict[str, Callable[[Graph, Run], AnyArray]] = {
    "tarjan": tarjan,
    "ecl": ecl,
    "fb": forward_backward,
    "fb-trim": partial(forward_backward, trim=True),
    "coloring": coloring,
    "obf": obf,
    "hybrid": hybrid,
    "multistep": multistep,
    "pull": pull,
}
CPU_ONLY = ("tarjan", "multistep", "pull")
_OPTIONS = {"ecl": (*SWITCHES, PAPER), "hybrid": TRAVERSALS}


@dataclass(frozen=True)
class Algorithm:
    """An algorithm's name and switches. Call it to label a graph's components."""

    name: str
    options: frozenset[str] = frozenset()

    def __str__(self) -> str:
        return f"{self.name}:{'+'.join(sorted(self.options))}" if self.options else self.name

    @property
    def needs_cuda(self) -> bool:
        return "no-persistence" in self.options

    @property
    def uses_ranks(self) -> bool:
        return self.name == "ecl" and PAPER not in self.options

    def __call__(self, graph: Graph, run: Run | None = None) -> AnyArray:
        run = run or Run()
        run.options = self.options
        return ALGORITHMS[self.name](graph, run)


def choose(
    algorithm: str,
    device: str,
    workers: Workers,
    graph: Graph | None = None,
    large: bool = True,
    turn: int | None = None,
) -> tuple[Algorithm, Device]:
    """Resolve both names. `auto` takes a mesh for granted unless it is shown a graph.

    It takes a GPU only for `large` work. `turn` is as for `open_cuda`.
    """
    name, _, listed = str(algorithm).partition(":")
    options = frozenset(listed.split("+") if listed else ())
    if name != "auto" and name not in ALGORITHMS:
        raise InputError(f"unknown algorithm {name!r}: use auto, {', '.join(ALGORITHMS)}")
    if not options <= set(_OPTIONS.get(name, ())) or (name == "hybrid" and len(options) > 1):
        known = ", ".join(_OPTIONS.get(name, ())) or "none"
        raise InputError(f"{name} cannot take {listed!r}: its options are {known}")
    if name in CPU_ONLY and device == "cuda":
        raise InputError(f"{name} has no CUDA version: use device cpu, or the algorithm ecl")
    wanted = name not in CPU_ONLY and (large or Algorithm(name, options).needs_cuda)
    chosen = choose_device(device, workers, wanted, turn)
    if Algorithm(name, options).needs_cuda and chosen.name == "cpu":
        raise InputError("persistent threads exist only on a GPU: no-persistence needs device cuda")
    if name == "auto" and chosen.name == "cuda":
        name = "ecl"
    elif name == "auto":
        name = "pull" if graph is not None and is_power_law(graph) else "tarjan"
    return Algorithm(name, options), chosen


def is_power_law(graph: Graph) -> bool:
    """Whether the busiest 1% of the vertices have over a tenth of the edges."""
    if graph.vertices < 1_000:
        return False
    first = -graph.vertices // 100
    busiest = np.partition(graph.degrees, first)[first:]
    return 10 * int(busiest.sum()) > len(graph.targets) > graph.vertices
