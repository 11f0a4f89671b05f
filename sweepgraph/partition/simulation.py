"""A simulated parallel sweep: a cell takes one unit of time, and messages take none."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Int32Array, UInt8Array, offsets_of
from ..base.jit import allocating_kernel, i64, is_set, kernel
from ..base.stopping import checkpoint, stop_flag
from ..flow.bits import flow_edges
from ..graph.csr import Graph, simple_graph
from ..schedule.levels import heights_of
from ..schedule.results import Sweep, dag_of


@dataclass(frozen=True)
class Tasks:
    """The work of a sweep: which task waits for which, where it runs, and for how long."""

    dag: Graph  # every edge leads to a higher task
    ranks: Int32Array
    costs: Int32Array


def tasks_of(sweep: Sweep, face_cells: Int32Array, parts: Int32Array) -> Tasks:
    """A task is a cell if cycles were broken. Else it is a component, on its first cell's rank."""
    if sweep.acyclic is None:
        starts = sweep.component_offsets
        return Tasks(dag_of(sweep, face_cells), parts[sweep.order[starts[:-1]]], np.diff(starts))
    position = np.argsort(sweep.acyclic.order)
    _, sources, targets = flow_edges(face_cells, sweep.acyclic.face_flow)
    dag = simple_graph(len(parts), position[sources], position[targets])
    return Tasks(dag, parts[sweep.acyclic.order], np.ones_like(parts))


def joined(sweeps: Sequence[Tasks]) -> Tasks:
    firsts = offsets_of(np.array([len(tasks.ranks) for tasks in sweeps]), np.int32)
    offsets = offsets_of(np.concatenate([tasks.dag.degrees for tasks in sweeps]), np.int32)
    targets = np.concatenate([tasks.dag.targets + first for tasks, first in zip(sweeps, firsts)])
    ranks, costs = (
        np.concatenate([getattr(t, name) for t in sweeps]) for name in ("ranks", "costs")
    )
    return Tasks(Graph(offsets, targets), ranks, costs)


def efficiencies(tasks: Tasks, rank_count: int) -> dict[str, float]:
    """Return the share of all ranks' time that is spent working, for each kind of priority."""
    dag = tasks.dag
    b_levels = heights_of(dag) + 1
    dfds = np.zeros_like(b_levels)
    _dfds(dag.offsets, dag.targets, tasks.ranks, b_levels, int(b_levels.max()), dfds)
    found = {}
    for name, priorities in (("b_level", b_levels), ("dfds", dfds)):
        waiting = np.bincount(dag.targets, minlength=dag.vertices).astype(np.int32)
        arrays = dag.offsets, dag.targets, tasks.ranks, tasks.costs, priorities, waiting
        time = _makespan(*arrays, rank_count, stop_flag())
        checkpoint()
        found[name] = float(tasks.costs.sum() / (rank_count * time))
    return found


@kernel
def _dfds(
    offsets: Int32Array,
    targets: Int32Array,
    ranks: Int32Array,
    b_levels: Int32Array,
    depth: int,
    priorities: Int32Array,
) -> None:
    """Pautz's depth-first descendant-seeking priority (Nucl. Sci. Eng. 140, 2002).

    Tasks that feed another rank come first, by the b-level there, and then those that lead to them.
    """
    for task in range(len(ranks) - 1, -1, -1):
        abroad = at_home = 0
        for target in targets[offsets[task] : offsets[task + 1]]:
            if ranks[target] != ranks[task]:
                abroad = max(abroad, b_levels[target] + depth)
            else:
                at_home = max(at_home, priorities[target] - 1)
        priorities[task] = abroad if abroad else at_home


@allocating_kernel
def _makespan(
    offsets: Int32Array,
    targets: Int32Array,
    ranks: Int32Array,
    costs: Int32Array,
    priorities: Int32Array,
    waiting: Int32Array,
    rank_count: int,
    stop: UInt8Array,
) -> int:
    """Each idle rank starts its ready task of highest priority. Heap keys end in their task."""
    task_bits = (1 << 31) - 1
    ready = [[0][:0] for _ in range(rank_count)]
    idle = [True] * rank_count
    stirred = list(range(rank_count))
    running = [0][:0]
    now = 0
    for task in range(len(ranks)):
        if not waiting[task]:
            heapq.heappush(ready[ranks[task]], -priorities[task] << 31 | task)
    while True:
        for rank in stirred:
            if idle[rank] and ready[rank]:
                task = heapq.heappop(ready[rank]) & task_bits
                idle[rank] = False
                heapq.heappush(running, (now + costs[task]) << 31 | task)
        if not running or is_set(stop):
            return now
        stirred.clear()
        now = running[0] >> 31
        while running and running[0] >> 31 == now:
            task = heapq.heappop(running) & task_bits
            idle[ranks[task]] = True
            stirred.append(i64(ranks[task]))
            for target in targets[offsets[task] : offsets[task + 1]]:
                waiting[target] -= 1
                if not waiting[target]:
                    heapq.heappush(ready[ranks[target]], -i64(priorities[target]) << 31 | target)
                    stirred.append(i64(ranks[target]))
