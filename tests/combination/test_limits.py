"""Containers' limits, and files that another program holds."""

import os

import pytest

import opsplit as op
from opsplit.cli import main
from opsplit.combination import ComponentError, Components, Scheme, combine

GB = 10**9
V2 = "0::/job/step", "/ {}/all rw - cgroup2 cgroup2 rw"
V1 = (
    "5:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n0::/",
    "/docker/a {}/memory rw shared:9 - cgroup cgroup rw,memory",
    "/ {}/cpu rw - cgroup cgroup rw,cpu,cpuacct",
)


@pytest.mark.parametrize(
    ("process", "files"),
    [
        (
            V2,
            {
                "all/job/step/memory.max": "max",
                "all/job/step/cpu.max": "max 100000",
                "all/job/memory.max": GB // 2,
                "all/job/memory.current": 0.45 * GB,
                "all/job/memory.stat": f"anon 1\ninactive_file {GB // 10}\nactive_file {GB // 20}",
                "all/job/cpu.max": "250000 100000",
            },
        ),
        (
            V1,
            {
                "memory/memory.limit_in_bytes": GB // 2,
                "memory/memory.usage_in_bytes": 0.4 * GB,
                "memory/memory.stat": f"inactive_file 1\ntotal_inactive_file {GB // 10}",
                "cpu/docker/a/cpu.cfs_quota_us": -1,
                "cpu/docker/a/cpu.cfs_period_us": 100000,
                "cpu/docker/cpu.cfs_quota_us": 150000,
                "cpu/docker/cpu.cfs_period_us": 50000,
            },
        ),
    ],
    ids=["nested v2", "v1"],
)
def test_control_groups_limit_memory_and_threads(tmp_path, monkeypatch, process, files):
    mounts = "\n".join(f"30 20 0:25 {line.format(tmp_path)}" for line in process[1:])
    for name, value in {**files, "self/cgroup": process[0], "self/mountinfo": mounts}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value if isinstance(value, str) else int(value)}\n")
    monkeypatch.setattr("opsplit.combination._limits._PROCESS", tmp_path / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert op.Runner().threads == 3
    with pytest.raises(MemoryError, match=r"0\.3 GB of memory, but 0\.2 GB are free"):
        combine(Components(sum, memory=lambda level: 0.3 * GB), Scheme.standard(1, 1))


def test_a_memory_error_always_says_so(tmp_path, monkeypatch, capsys):
    def fail(*arguments):
        raise MemoryError

    with pytest.raises(ComponentError, match="out of memory"):
        combine(fail, Scheme.standard(1, 1))
    monkeypatch.setattr(op.Deal, "read", fail)
    assert main(["price", "deal.toml"]) == 2 and "error: out of memory" in capsys.readouterr().err


def test_a_file_that_another_run_has_open(tmp_path, monkeypatch):
    """Windows then refuses to replace it."""
    rename, refusals = os.replace, [2]

    def as_on_windows(draft, path):
        if refusals[0]:
            refusals[0] -= 1
            raise PermissionError(13, "Access is denied")
        rename(draft, path)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    runner, scheme = op.Runner(1, checkpoint=tmp_path), Scheme({(1,): 1.0})
    assert combine(Components(sum, key="a"), scheme, runner).value == 1 and refusals == [0]

    def beaten_to_it(level):
        combine(Components(sum, key="b"), scheme, runner)
        refusals[0] = 99
        return 1

    assert combine(Components(beaten_to_it, key="b"), scheme, runner).value == 1
    with pytest.raises(OSError, match="another program has it open"):
        combine(Components(sum, key="c"), scheme, runner)
    assert len(list(tmp_path.iterdir())) == 2
