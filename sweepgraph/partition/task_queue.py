"""The kernels of a list schedule. A *task* is one cell of one group of ordinates.

Its number is its group times the number of cells, plus its cell's place. Its one *state* is, in
turn: its priority and how many tasks it waits for; once ready, the next task of that priority; and
once done, its stage.
"""

from typing import NamedTuple

from ..base.arrays import Array, BoolArray, Int32Array, Int64Array, UInt8Array, UInt32Array
from ..base.jit import i64, inline, kernel, prefetch, u32, u64
from ..graph.csr import Rows

NO_TASK = -1
_AHEAD = 8  # tasks


class Tasks(NamedTuple):
    """What does not change from stage to stage."""

    neighbours: Rows  # by place, within its part
    downwind: UInt8Array  # by group, a bit for each entry of those rows
    costs: Int64Array  # by group: its number of ordinates
    parts: Int32Array  # by place
    ties: Int32Array  # by place: of two tasks of one priority and group, the lower goes first
    has_news: BoolArray  # by place: whether another part or group may wait for it
    waiting_bits: int  # the low bits of a state, which count


class Queue(NamedTuple):
    """The tasks that are ready, as a list for each part and priority."""

    states: Array  # by task
    heads: Array  # (parts, priorities)
    tops: Int64Array  # by part: no higher priority has a task


@kernel
def start_group(
    tasks: Tasks, ends: UInt32Array, flow: UInt8Array, downwind: UInt8Array, states: Array
) -> None:
    """Add to each state the edges that enter its cell, and set the bits of those that leave."""
    offsets, others = tasks.neighbours
    for place in range(len(states)):
        entering = 0
        for entry in range(u32(offsets[place]), u32(offsets[place + 1])):
            bits = flow[u32(ends[entry] >> 1)] * (others[entry] != place)
            way = ends[entry] & 1
            downwind[entry >> 3] |= (bits >> way & 1) << (entry & 7)
            entering += i64(bits >> (way ^ 1) & 1)
        states[place] += entering


@kernel
def release(tasks: Tasks, queue: Queue, released: Int64Array) -> None:
    """Let each of these tasks wait for one less."""
    for task in released:
        _release(tasks, queue, task, tasks.parts[task % len(tasks.parts)])


@inline
def _release(tasks: Tasks, queue: Queue, task: int, part: int) -> None:
    queue.states[u64(task)] = state = queue.states[u64(task)] - 1
    if not state & (1 << tasks.waiting_bits) - 1:
        priority = state >> tasks.waiting_bits
        queue.states[u64(task)] = queue.heads[part, u64(priority)]
        queue.heads[part, u64(priority)] = task
        queue.tops[part] = max(queue.tops[part], priority)


@kernel
def work_through_stage(
    tasks: Tasks,
    queue: Queue,
    stage: int,
    size: int,
    batch: Int64Array,
    news: Int64Array,
    loads: Int64Array,
) -> int:
    """Let each part do its most urgent tasks. Return how many of them are listed in `news`.

    Priorities fall along every edge, so those of one priority are independent. Their order matters
    only where the stage ends among them. A part does one task even if that is over `size`.
    """
    cells = len(tasks.parts)
    count = 0
    for part in range(len(loads)):
        loads[part] = 0
        while queue.tops[part] >= 0 and loads[part] < size:
            priority = queue.tops[part]
            ready = cost = 0
            task = queue.heads[part, priority]
            while task != NO_TASK:
                batch[ready] = task
                ready += 1
                cost += tasks.costs[u64(task) // u64(cells)]
                task = queue.states[u64(task)]
            queue.heads[part, priority] = NO_TASK
            taken = ready
            if loads[part] + cost > size:
                taken = _choose(tasks, batch, ready, size - loads[part], loads[part] == 0)
            for task in batch[taken:ready]:
                queue.states[task] = queue.heads[part, priority]
                queue.heads[part, priority] = task
            for index in range(taken):
                _prefetch(tasks, batch[min(index + _AHEAD, taken - 1)])
                task = batch[index]
                group = i64(u64(task) // u64(cells))
                place = task - group * cells
                _finish(tasks, queue, part, group, place)
                queue.states[u64(task)] = stage
                loads[part] += tasks.costs[group]
                news[count] = task
                count += tasks.has_news[u64(place)]
            if taken < ready:
                break
            queue.tops[part] -= 1
    return count


@inline
def _prefetch(tasks: Tasks, task: int) -> None:
    group = i64(u64(task) // u64(len(tasks.parts)))
    first = tasks.neighbours.offsets[u64(task - group * len(tasks.parts))]
    prefetch(tasks.neighbours.targets, first)
    prefetch(tasks.downwind[group], first >> 3)


@inline
def _finish(tasks: Tasks, queue: Queue, part: int, group: int, place: int) -> None:
    offsets, others = tasks.neighbours
    for entry in range(u32(offsets[u64(place)]), u32(offsets[u64(place + 1)])):
        if tasks.downwind[u64(group), entry >> 3] >> (entry & 7) & 1:
            _release(tasks, queue, group * len(tasks.parts) + others[entry], part)


@inline
def _choose(tasks: Tasks, batch: Int64Array, end: int, room: int, needs_one: bool) -> int:
    """Move to the front the first tasks, by group and tie, that fit. Return how many they are.

    The range of keys that is in doubt is halved again and again.
    """
    cells = len(tasks.parts)
    begin = 0
    low, high = 0, cells * len(tasks.costs)
    while end - begin > 1:
        middle = (low + high) // 2
        lower = begin
        cost = 0
        for index in range(begin, end):
            group = batch[index] // cells
            if group * cells + tasks.ties[batch[index] - group * cells] < middle:
                batch[lower], batch[index] = batch[index], batch[lower]
                lower += 1
                cost += tasks.costs[group]
        if cost <= room:
            room -= cost
            begin, low = lower, middle
        else:
            end, high = lower, middle
    return max(begin, i64(needs_one))
