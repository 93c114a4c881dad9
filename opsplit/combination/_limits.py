"""The cores and the memory that this process may use, within its container and its job."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# The files of a memory limit and of its use, and the prefix of what counts, in cgroup v2 and v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def cores() -> int:
    """Return the number of cores that this process may keep busy."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(own or 1, _quota(_PROCESS))))


def free_memory() -> float:
    """Return the bytes that this process can still take."""
    import psutil

    limits = [psutil.virtual_memory().available, *_room_in_groups()]
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - psutil.Process().memory_info().vms)
    return float(max(min(limits), 0))


@cache
def _quota(process: Path) -> float:
    """Return the least of the groups' CPU quotas, in cores."""
    quotas = [math.inf]
    for group in _groups(process, "cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit, and nor is −1.
                quota, period = " ".join((group / name).read_text() for name in names).split()
                quotas.append(int(quota) / int(period) if int(quota) > 0 else math.inf)
    return min(quotas)


def _room_in_groups() -> Iterator[int]:
    """Yield each group's limit less what all its processes hold. Cached files would make way."""
    for group in _groups(_PROCESS, "memory"):
        for limit, usage, prefix in _MEMORY_FILES:
            room = None
            with contextlib.suppress(OSError, ValueError):
                room = most = int((group / limit).read_text())
                counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                cached = sum(int(counts.get(f"{prefix}{x}active_file", 0)) for x in ("", "in"))
                room = most - max(int((group / usage).read_text()) - cached, 0)
            if room is not None:
                yield room


@cache
def _groups(process: Path, controller: str) -> list[Path]:
    """Return the folders of the process's control groups, and of all that enclose them."""
    folders: list[Path] = []
    with contextlib.suppress(OSError, ValueError):
        rows = [line.split(":", 2) for line in (process / "cgroup").read_text().splitlines()]
        paths = {name: PurePosixPath(path) for _, names, path in rows for name in names.split(",")}
        for line in (process / "mountinfo").read_text().splitlines():
            before, _, after = line.partition(" - ")
            (root, mount), kind = before.split()[3:5], after.split()
            name = "" if kind[0] == "cgroup2" else controller
            ours = kind[0] == "cgroup2" or (kind[0] == "cgroup" and name in kind[-1].split(","))
            if ours and name in paths:
                # A container may see only its own group, mounted as the top one.
                own = paths[name].relative_to(
                    root if paths[name].is_relative_to(root) else paths[name]
                )
                folders += [Path(mount) / part for part in (own, *own.parents)]
    return folders
