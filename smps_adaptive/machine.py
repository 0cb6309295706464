"""The cores and memory that this process may use, within the limits of its container or job, and its stop signals."""

import math
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")  # Where `proc` and the cgroups are mounted.
# In cgroup v2 and v1: the files of the limit and the use, and the parts of the use that are given back on demand.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)


@dataclass(frozen=True)
class Processors:
    """The cores that a process may run on, and the cores' worth of time that each of its cgroups grants."""

    cores: frozenset[int]
    quotas: dict[int, int]  # By the cgroup's inode, since its path differs from one container to the next.

    def share_among(self, processes: Sequence["Processors"]) -> int:
        """The threads for this process, if it is one of these on its machine."""
        shares = [len(self.cores) // sum(bool(self.cores & other.cores) for other in processes)]
        shares += [quota // sum(group in other.quotas for other in processes) for group, quota in self.quotas.items()]
        return max(1, min(shares))


def processors(root: Path = _ROOT) -> Processors:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return Processors(frozenset(cores), _quotas(root))


def usable_cores(root: Path = _ROOT) -> int:
    own = processors(root)
    return own.share_among([own])


def available_memory(root: Path = _ROOT) -> int:
    """Bytes that this process can still take."""
    import psutil

    return max(0, min([int(psutil.virtual_memory().available), *_memory_left(root), *_address_space_left()]))


def python_command() -> tuple[list[str], dict[str, str]] | None:
    """The command and the environment of a Python that imports what this one does. A frozen program has none."""
    if getattr(sys, "frozen", False) or not sys.executable:
        return None
    return [sys.executable, "-P"], os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def stop_signals() -> list[signal.Signals]:
    """The signals that ask a process to end in good order. Only Windows has SIGBREAK."""
    return [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@cache
def _quotas(root: Path) -> dict[int, int]:
    quotas = {}
    for group in _cgroups(root, "cpu"):
        words = _read(group / "cpu.max") or _read(group / "cpu.cfs_quota_us") + " " + _read(group / "cpu.cfs_period_us")
        with suppress(ValueError, OSError):
            quota, period = map(int, words.split())  # No quota is "max" or -1.
            if quota > 0 and period > 0:
                quotas[group.stat().st_ino] = math.ceil(quota / period)
    return quotas


def _memory_left(root: Path) -> Iterator[int]:
    for group in _cgroups(root, "memory"):
        statistics = dict(re.findall(r"(\w+) (\d+)", _read(group / "memory.stat")))
        for limit_file, use_file, reclaimable in _MEMORY_FILES:
            if (limit := _read(group / limit_file)).isdecimal():
                use = _read(group / use_file)
                held = int(use) - sum(int(statistics.get(name, 0)) for name in reclaimable) if use.isdecimal() else 0
                # v1 also tells the limit of the cgroups above, which a container cannot see.
                yield min(int(limit), int(statistics.get("hierarchical_memory_limit", limit))) - max(held, 0)


def _address_space_left() -> Iterator[int]:
    """Under `ulimit -v` and `ulimit -d`, which count what is mapped and not what is used. Windows has neither."""
    import psutil

    with suppress(ImportError):
        import resource

        for kind, part in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - getattr(psutil.Process().memory_info(), part, 0)


def _cgroups(root: Path, controller: str) -> list[Path]:
    """The folders of this process's cgroup and of those above it, whose limits hold too. None outside Linux."""
    memberships = re.findall(r"^\d+:([^:\n]*):(.*)", _read(root / "proc/self/cgroup"), re.MULTILINE)
    paths = {name: PurePosixPath(path) for names, path in memberships for name in names.split(",")}
    in_version_1 = controller in paths
    if not (path := paths.get(controller if in_version_1 else "")):
        return []
    mounts = re.findall(r" (/\S*) (/\S*) .* - (cgroup2?) \S+ (\S+)", _read(root / "proc/self/mountinfo"))
    folders: list[Path] = []
    for top, place, kind, options in mounts:
        if controller in options.split(",") if in_version_1 else kind == "cgroup2":
            top, folder = _unescaped(top), root / _unescaped(place).lstrip("/")
            if path.is_relative_to(top) and ".." not in (below := path.relative_to(top)).parts:
                return [folder / part for part in (below, *below.parents)]
            folders = folders or [folder]  # Some containers mount their own cgroup, but name it as the host does.
    return folders


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""
