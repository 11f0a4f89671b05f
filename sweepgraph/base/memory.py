"""How much more memory this process can have. Only Linux says; elsewhere there is no limit."""

import math
import re
from pathlib import Path

from .cgroups import memory_limits


def free_memory() -> float:
    """Return bytes, under the tightest of the machine, a batch job's cgroup and `ulimit -v`."""
    try:
        own = _sizes("/proc/self/status")
        limits: list[float] = [free_on_the_machine()]
        limits += [size - own["VmRSS"] for size in sizes_of_cgroups().values()]
        if space := re.search(r"Max address space +(\d+)", Path("/proc/self/limits").read_text()):
            limits.append(int(space[1]) - own["VmSize"])
    except (OSError, KeyError):
        return math.inf
    return max(0, min(limits))


def sizes_of_cgroups() -> dict[str, int]:
    """Return the bytes that all processes of each of this one's cgroups may hold together."""
    try:
        swap = _sizes("/proc/meminfo")["SwapFree"]
    except (OSError, KeyError):
        return {}
    return {group: limit + swap for group, limit in memory_limits().items()}


def held_memory() -> int:
    """Return the bytes that this process holds, less the libraries that it shares with others."""
    try:
        return _sizes("/proc/self/status")["RssAnon"]
    except (OSError, KeyError):
        return 0


def free_on_the_machine() -> float:
    """Return the bytes that all processes have to share."""
    try:
        machine = _sizes("/proc/meminfo")
        return machine["MemAvailable"] + machine["SwapFree"]
    except (OSError, KeyError):
        return math.inf


def in_gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def _sizes(path: str) -> dict[str, int]:
    found = re.findall(r"(\w+):\s+(\d+) kB", Path(path).read_text(errors="replace"))
    return {name: 1024 * int(size) for name, size in found}
