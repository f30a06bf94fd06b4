"""The limits of control groups, on folders laid out as the kernel's are."""

import os

import psutil
import pytest

from linkmill.runtime import machine

V2 = "30 24 0:26 {root} {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = "35 25 0:30 {root} {top} rw - cgroup cgroup rw,memory,cpu"


@pytest.fixture
def inside(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)

    def lay_out(groups, mount, root, files):
        (tmp_path / "cgroup").write_text(groups)
        mounted = mount.format(root=root, top=tmp_path / "top")
        (tmp_path / "mountinfo").write_text(f"1 0 8:1 / / rw - ext4 /dev/a rw\n{mounted}\n")
        for name, value in files.items():
            (tmp_path / "top" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "top" / name).write_text(f"{value}\n")
        return machine.memory(), machine.cores()

    return lay_out


def test_the_tightest_group_above_the_process_counts(inside):
    files = {"a/b/c/memory.max": "max", "a/b/memory.max": 500, "a/memory.max": 900}
    files |= {"a/b/c/cpu.max": "max 100000", "a/cpu.max": "250000 100000", "other/memory.max": 1}
    assert inside("0::/a/b/c\n", V2, "/", files) == (500, 3)
    assert inside("0::/a/b/c\n", V2, "/", {"a/b/c/memory.high": 400}) == (400, 3)


def test_version_1_in_a_container_that_sees_only_its_own_groups(inside):
    files = {"job/memory.limit_in_bytes": 300, "memory.limit_in_bytes": 2**63 - 4096}
    files |= {"job/cpu.cfs_quota_us": -1, "job/cpu.cfs_period_us": 100000}
    files |= {"cpu.cfs_quota_us": 50000, "cpu.cfs_period_us": 100000}
    groups = "5:pids:/\n4:cpu,memory:/docker/1f/job\n0::/\n"
    assert inside(groups, V1, "/docker/1f", files) == (300, 1)


def test_a_group_outside_the_mount_has_the_mounts_limit(inside):
    assert inside("0::/elsewhere\n", V2, "/pod", {"memory.max": 700}) == (700, 16)


def test_with_no_groups_the_machine_is_the_limit(inside):
    assert (machine.memory(), machine.cores()) == (psutil.virtual_memory().total, 16)
