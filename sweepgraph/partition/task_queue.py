"""The kernels of a list schedule. A *task* is one cell of one group of ordinates.

Its number has its group in the high bits, and its cell's place in the low ones. Its one *state* is,
in turn: its priority and how many tasks it waits for; once ready, the next task of that priority;
and once done, its stage.
"""

from typing import NamedTuple

from ..base.arrays import Array, BoolArray, Int32Array, Int64Array, UInt8Array, UInt32Array
from ..graph.csr import Rows
from ..runtime.jit import i64, inline, kernel, prefetch, u32, u64

NO_TASK = -1


class GroupTasks(NamedTuple):
    """What does not change from stage to stage."""

    neighbours: Rows  # by place, within its part
    downwind: UInt8Array  # by group, a bit for each entry of those rows
    upwind: UInt8Array
    costs: Int64Array  # by group: its number of ordinates
    parts: Int32Array  # by place
    ties: Int32Array  # by place: of two tasks of one priority and group, the lower goes first
    has_news: BoolArray  # by place: whether another part or group may wait for it
    place_bits: int  # the low bits of a task's number
    waiting_bits: int  # the low bits of a state, which count


class Queue(NamedTuple):
    """The tasks that are ready, as a list for each part and priority."""

    states: Array  # by task
    heads: Array  # (parts, priorities)
    tops: Int64Array  # by part: no higher priority has a task


@kernel
def mark_edges(tasks: GroupTasks, group: int, ends: UInt32Array, flow: UInt8Array) -> None:
    """Fill in a group's downwind and upwind bits."""
    offsets, others = tasks.neighbours
    downwind, upwind = tasks.downwind[group], tasks.upwind[group]
    last = len(ends) - 1
    leaving = entering = 0
    for place in range(len(tasks.parts)):
        for entry in range(u32(offsets[place]), u32(offsets[place + 1])):
            prefetch(flow, ends[u64(min(entry + 64, last))] >> 1)
            bits = i64(flow[u32(ends[entry] >> 1)]) * (others[entry] != place)
            way = ends[entry] & 1
            leaving = leaving * (entry & 7 != 0) | (bits >> way & 1) << (entry & 7)
            entering = entering * (entry & 7 != 0) | (bits >> (way ^ 1) & 1) << (entry & 7)
            downwind[entry >> 3] = leaving
            upwind[entry >> 3] = entering


@kernel
def pass_upwind(
    tasks: GroupTasks,
    group: int,
    places: Int32Array,
    urgencies: Int32Array,
    priorities: Int32Array,
    reached: Int32Array,
) -> None:
    """Give each task the highest urgency of those of `places` that it leads to.

    The urgencies are positive and descend, so a task keeps the first that reaches it.
    """
    offsets, others = tasks.neighbours
    upwind = tasks.upwind[group]
    for seed in range(len(places)):
        urgency = urgencies[seed]
        reached[0] = places[seed]
        head, tail = 0, i64(priorities[places[seed]] == 0)
        priorities[places[seed]] = max(priorities[places[seed]], urgency)
        while head < tail:
            place = u32(reached[u64(head)])
            head += 1
            for entry in range(u32(offsets[place]), u32(offsets[place + 1])):
                other = u32(others[entry])
                is_new = i64(upwind[entry >> 3] >> (entry & 7)) & i64(priorities[other] == 0)
                priorities[other] += urgency * is_new
                reached[u64(tail)] = other
                tail += is_new


@kernel
def start_group(tasks: GroupTasks, queue: Queue, group: int, priorities: Array) -> None:
    """Fill in a group's states, and queue the tasks that wait for nothing.

    The states already count what is waited for from other parts and groups.
    """
    offsets = tasks.neighbours.offsets
    upwind = tasks.upwind[group]
    for place in range(len(tasks.parts)):
        task = u64(group << tasks.place_bits | place)
        waiting = i64(queue.states[task])
        for entry in range(u32(offsets[place]), u32(offsets[place + 1])):
            waiting += upwind[entry >> 3] >> (entry & 7) & 1
        queue.states[task] = i64(priorities[place]) << tasks.waiting_bits | waiting
        if not waiting:
            _push(tasks, queue, i64(task), tasks.parts[place])


@kernel
def release(tasks: GroupTasks, queue: Queue, released: Int64Array) -> None:
    """Let each of these tasks wait for one less."""
    for task in released:
        queue.states[task] -= 1
        if not queue.states[task] & (1 << tasks.waiting_bits) - 1:
            _push(tasks, queue, task, tasks.parts[task & (1 << tasks.place_bits) - 1])


@inline
def _push(tasks: GroupTasks, queue: Queue, task: int, part: int) -> None:
    priority = queue.states[u64(task)] >> tasks.waiting_bits
    queue.states[u64(task)] = queue.heads[part, u64(priority)]
    queue.heads[part, u64(priority)] = task
    queue.tops[part] = max(queue.tops[part], priority)


@kernel
def work_through_stage(
    tasks: GroupTasks,
    queue: Queue,
    stage: int,
    size: int,
    batch: Int64Array,
    news: Int64Array,
    loads: Int64Array,
) -> int:
    """Let each part do its most urgent tasks. Return how many of them are listed in `news`.

    It takes all that are ready and have the top priority as one batch. Their order matters only
    where the stage ends among them. A part does one task even if that is over `size`.
    """
    place_mask = (1 << tasks.place_bits) - 1
    count = 0
    for part in range(len(loads)):
        loads[part] = 0
        while queue.tops[part] >= 0 and loads[part] < size:
            priority = queue.tops[part]
            task = queue.heads[part, priority]
            if task == NO_TASK:
                queue.tops[part] -= 1
                continue
            ready = cost = 0
            while task != NO_TASK:
                batch[ready] = task
                ready += 1
                cost += tasks.costs[u64(task >> tasks.place_bits)]
                _prefetch(tasks, task)
                task = queue.states[u64(task)]
            queue.heads[part, priority] = NO_TASK
            taken = ready
            if loads[part] + cost > size:
                taken = _choose(tasks, batch, ready, size - loads[part], loads[part] == 0)
            for task in batch[taken:ready]:
                queue.states[task] = queue.heads[part, priority]
                queue.heads[part, priority] = task
            freed = ready  # the end of the batch, where the tasks that these have freed are listed
            for task in batch[:taken]:
                freed = _finish(tasks, queue, task, batch, freed)
                queue.states[u64(task)] = stage
                loads[part] += tasks.costs[u64(task >> tasks.place_bits)]
                news[u64(count)] = task
                count += tasks.has_news[u64(task & place_mask)]
            for task in batch[ready:freed]:
                _push(tasks, queue, task, part)
            if taken < ready:
                break
    return count


@inline
def _prefetch(tasks: GroupTasks, task: int) -> None:
    place = task & (1 << tasks.place_bits) - 1
    first = tasks.neighbours.offsets[u64(place)]
    prefetch(tasks.neighbours.targets, first)
    prefetch(tasks.downwind[u64(task >> tasks.place_bits)], first >> 3)
    prefetch(tasks.has_news, place)


@inline
def _finish(tasks: GroupTasks, queue: Queue, task: int, freed: Int64Array, count: int) -> int:
    """List the tasks that waited only for this one. Nothing branches on which those are."""
    offsets, others = tasks.neighbours
    place = task & (1 << tasks.place_bits) - 1
    downwind = tasks.downwind[u64(task >> tasks.place_bits)]
    for entry in range(u32(offsets[u64(place)]), u32(offsets[u64(place + 1)])):
        bit = i64(downwind[entry >> 3] >> (entry & 7) & 1)
        other = task - place + others[entry]
        state = queue.states[u64(other)] - bit
        queue.states[u64(other)] = state
        freed[u64(count)] = other
        count += bit & i64(state & (1 << tasks.waiting_bits) - 1 == 0)
    return count


@inline
def _choose(tasks: GroupTasks, batch: Int64Array, end: int, room: int, needs_one: bool) -> int:
    """Move to the front the first tasks, by group and tie, that fit. Return how many they are.

    The range of keys that is in doubt is halved again and again.
    """
    begin = 0
    low, high = 0, len(tasks.costs) << tasks.place_bits
    while end - begin > 1:
        middle = (low + high) // 2
        lower = begin
        cost = 0
        for index in range(begin, end):
            group = batch[index] >> tasks.place_bits
            first = group << tasks.place_bits
            if first + tasks.ties[batch[index] - first] < middle:
                batch[lower], batch[index] = batch[index], batch[lower]
                lower += 1
                cost += tasks.costs[group]
        if cost <= room:
            room -= cost
            begin, low = lower, middle
        else:
            end, high = lower, middle
    return max(begin, i64(needs_one))
