"""Containers' limits, read from trees of files laid out as Linux lays them out."""

import os

import pytest

from videodenoise.compute import cgroups
from videodenoise.compute.threads import core_count
from videodenoise.jobs.memory import available_memory

MB = 1 << 20
VERSION_2 = ("0::/pod/job", {"cgroup2 cgroup2 rw": ""})
VERSION_1 = (
    "5:cpuset:/\n4:memory:/pod/job\n2:cpu,cpuacct:/pod/job\n0::/",
    {"cgroup cgroup rw,cpu,cpuacct": "cpu", "cgroup cgroup rw,memory": "memory"},
)


@pytest.fixture
def container(tmp_path, monkeypatch):
    def enter(layout, files, root="/"):
        (membership, mounts), top = layout, tmp_path / "control groups"
        point = str(top).replace(" ", "\\040")
        lines = [f"9 8 0:7 {root} {point}/{at} rw shared:1 - {kind}" for kind, at in mounts.items()]
        (tmp_path / "mountinfo").write_text("\n".join(["1 0 8:1 / / rw - ext4 disk rw", *lines]))
        (tmp_path / "cgroup").write_text(membership)
        for name, content in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{content}\n")

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    cgroups.cpu_limit.cache_clear()
    yield enter
    cgroups.cpu_limit.cache_clear()


def quota(folder, time):
    return {f"{folder}/cpu.cfs_quota_us": time, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("layout", "files", "root", "cores"),
    [
        (VERSION_2, {"pod/job/cpu.max": "250000 100000"}, "/", 3),
        (VERSION_2, {"pod/job/cpu.max": "max 100000", "pod/cpu.max": "20000 100000"}, "/", 1),
        (VERSION_2, {"pod/job/cpu.max": "max 100000"}, "/", 64),
        (VERSION_2, {"pod/job/cpu.max": "12800000 100000"}, "/", 64),
        (VERSION_2, {"pod/job/cpu.max": ""}, "/", 64),
        (("0::/", VERSION_2[1]), {"cpu.max": "200000 100000"}, "/", 2),
        (VERSION_1, quota("cpu/pod/job", 400000) | quota("cpu", -1), "/", 4),
        (VERSION_1, quota("cpu", 200000), "/pod/job", 2),
        (VERSION_1, quota("cpu/pod/job", -1), "/", 64),
    ],
)
def test_threads_follow_the_tightest_processor_limit(container, layout, files, root, cores):
    container(layout, files, root)
    assert core_count() == cores


@pytest.mark.parametrize(
    ("layout", "files"),
    [
        (
            VERSION_2,
            {
                "pod/job/memory.max": "max",
                "pod/memory.max": 100 * MB,
                "pod/memory.current": 90 * MB,
                "pod/memory.stat": f"anon 1\nactive_file {20 * MB}\ninactive_file {40 * MB}",
            },
        ),
        (
            VERSION_1,
            {
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "memory/pod/job/memory.limit_in_bytes": 100 * MB,
                "memory/pod/job/memory.usage_in_bytes": 90 * MB,
                "memory/pod/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {60 * MB}",
            },
        ),
        (VERSION_2, {"pod/job/memory.max": 70 * MB}),
        (VERSION_2, {"pod/job/memory.max": 90 * MB, "pod/memory.high": 70 * MB}),
        (
            VERSION_1,
            {
                "memory/pod/job/memory.limit_in_bytes": 9223372036854771712,
                "memory/pod/job/memory.usage_in_bytes": 30 * MB,
                "memory/pod/job/memory.stat": f"hierarchical_memory_limit {100 * MB}",
            },
        ),
    ],
)
def test_memory_is_the_limit_less_what_is_used_beside_the_page_cache(container, layout, files):
    container(layout, files)
    assert available_memory() == 70 * MB


def test_a_system_without_control_groups_has_no_limit(container):
    assert (cgroups.cpu_limit(), cgroups.memory_left()) == (None, None)
