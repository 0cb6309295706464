"""Limits on cores and memory, read from made-up cgroup trees."""

import os
from types import SimpleNamespace

import psutil
import pytest

from smps_adaptive import InputError
from smps_adaptive.machine import Processors, available_memory, usable_cores
from smps_adaptive.model import limits
from smps_adaptive.model.limits import require_memory

GB = 10**9
CORES, MEMORY = 16, 64 * GB
NO_LIMIT = 9223372036854771712  # As v1 writes it.
VERSION_2 = "30 23 0:26 / /groups rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
VERSION_1 = """22 1 8:1 / / rw - ext4 /dev/sda1 rw
31 23 0:27 {top} /groups/unified rw - cgroup2 cgroup2 rw
32 23 0:28 {top} /groups/cpuset rw - cgroup cgroup rw,cpuset
33 23 0:29 {top} /groups/cpu,cpuacct rw master:9 - cgroup cgroup rw,cpu,cpuacct
34 23 0:30 {top} /groups/memory rw - cgroup cgroup rw,memory"""
IN_VERSION_1 = "4:memory:/jobs/7\n3:cpuset:/\n2:cpu,cpuacct:/jobs/7\n0::/"


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(CORES)), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=MEMORY))

    def write(memberships, mounts, files):
        files = {f"groups/{name}": text for name, text in files.items()}
        for name, text in (files | {"proc/self/cgroup": memberships, "proc/self/mountinfo": mounts}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def test_without_cgroups_the_whole_machine_counts(tree, tmp_path):
    assert (usable_cores(tmp_path), available_memory(tmp_path)) == (CORES, MEMORY)


@pytest.mark.parametrize(
    ("files", "cores", "memory"),
    [
        ({"a/b/cpu.max": "max 100000", "a/b/memory.max": "max"}, CORES, MEMORY),
        ({"a/b/cpu.max": "250000 100000", "a/b/memory.max": 8 * GB, "a/b/memory.current": GB}, 3, 7 * GB),
        ({"cpu.max": "1000 100000", "memory.max": GB, "memory.current": 2 * GB}, 1, 0),
        ({"a/cpu.max": "9900000 100000", "a/memory.max": 99 * GB}, CORES, MEMORY),
        ({"a/cpu.max": "4 1", "a/b/cpu.max": "8 1", "other/cpu.max": "1 1"}, 4, MEMORY),
        ({"a/memory.max": 9 * GB, "a/memory.current": 7 * GB, "a/b/memory.max": 4 * GB}, CORES, 2 * GB),
        ({"a/cpu.max": "1 0", "cpu.max": "", "memory.max": "?", "memory.stat": "anon"}, CORES, MEMORY),
    ],
)
def test_version_2(tree, tmp_path, files, cores, memory):
    tree("0::/a/b", VERSION_2, files)
    assert (usable_cores(tmp_path), available_memory(tmp_path)) == (cores, memory)


def test_page_cache_is_not_use_but_shared_memory_is(tree, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: available_memory(tmp_path))
    statistics = f"anon {GB}\nfile {7 * GB}\nshmem {2 * GB}\ninactive_file {4 * GB}\nactive_file {GB}"
    tree("0::/", VERSION_2, {"memory.max": 8 * GB, "memory.current": 8 * GB, "memory.stat": statistics})
    require_memory(5 * GB, "this", "do less")
    with pytest.raises(InputError, match=r"5\.0 GB is available"):
        require_memory(6 * GB, "this", "do less")


def test_version_1_with_the_limits_on_a_parent(tree, tmp_path):
    files = {
        "cpu,cpuacct/jobs/7/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/jobs/7/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/jobs/cpu.cfs_quota_us": 200000,
        "cpu,cpuacct/jobs/cpu.cfs_period_us": 100000,
        "memory/jobs/7/memory.limit_in_bytes": NO_LIMIT,
        "memory/jobs/memory.limit_in_bytes": 8 * GB,
        "memory/jobs/memory.usage_in_bytes": 5 * GB,
        "memory/jobs/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}\ntotal_active_file {GB}",
    }
    tree(IN_VERSION_1, VERSION_1.format(top="/"), files)
    assert (usable_cores(tmp_path), available_memory(tmp_path)) == (2, 5 * GB)


@pytest.mark.parametrize("top", ["/jobs/7", "/", "/named/otherwise"])
def test_a_container_that_sees_only_its_own_cgroup(tree, tmp_path, top):
    files = {
        "cpu,cpuacct/cpu.cfs_quota_us": 300000,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": NO_LIMIT,
        "memory/memory.usage_in_bytes": GB,
        "memory/memory.stat": f"hierarchical_memory_limit {4 * GB}",
    }
    tree(IN_VERSION_1, VERSION_1.format(top=top), files)
    assert (usable_cores(tmp_path), available_memory(tmp_path)) == (3, 3 * GB)


def test_a_mount_with_a_space_in_its_name(tree, tmp_path):
    tree("0::/a", VERSION_2.replace("/groups", r"/groups/my\040own"), {"my own/a/cpu.max": "2 1"})
    assert usable_cores(tmp_path) == 2


@pytest.mark.parametrize(
    ("ranks", "threads"),
    [
        ([(range(8), {}), (range(8), {})], [4, 4]),
        ([(range(6), {}), (range(6, 8), {})], [6, 2]),
        ([(range(8), {1: 4}), (range(8, 16), {1: 4})], [2, 2]),
        ([(range(16), {1: 4}), (range(16), {2: 6})], [4, 6]),
        ([(range(16), {1: 1})] * 3, [1, 1, 1]),
    ],
)
def test_ranks_divide_the_cores_and_quotas_that_they_share(ranks, threads):
    ranks = [Processors(frozenset(cores), quotas) for cores, quotas in ranks]
    assert [rank.share_among(ranks) for rank in ranks] == threads


def test_a_limit_on_the_address_space_counts(tree, tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    limits = {resource.RLIMIT_AS: psutil.Process().memory_info().vms + 2 * GB}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    assert available_memory(tmp_path) == pytest.approx(2 * GB, rel=0.1)
