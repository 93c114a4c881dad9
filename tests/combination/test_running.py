import errno
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from opsplit.combination import (
    CheckpointError,
    ComponentError,
    Components,
    Runner,
    Scheme,
    combine,
    report_progress,
)

SCHEME = Scheme.standard(3, 4)
RAGGED = Components(np.linalg.norm, key="norm")


def test_every_runner_gives_the_same_bits():
    expected = combine(RAGGED, SCHEME, Runner(1)).value
    assert combine(RAGGED, SCHEME, Runner(3)).value == expected
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert combine(RAGGED, SCHEME, Runner(executor=pool)).value == expected


def test_the_largest_run_first_and_progress_follows_cost():
    order, reports = [], []
    runner = Runner(1, progress=lambda done, total: reports.append(done / total))
    combine(lambda level: order.append(sum(level)) or 0, SCHEME, runner)
    assert order == sorted(order, reverse=True)
    assert reports == sorted(reports) and reports[1] == 16 / (15 * 16 + 10 * 8 + 6 * 4)


def test_no_more_run_at_once_than_memory_holds(monkeypatch):
    monkeypatch.setattr("opsplit.combination._pools.free_memory", lambda: 2.5e9)
    running, most = set(), []

    def solve(level):
        running.add(level)
        time.sleep(0.01)
        most.append(len(running))
        running.remove(level)
        return 0

    combine(Components(solve, memory=lambda level: 1e9), SCHEME, Runner(8))
    assert max(most) == 2
    with pytest.raises(MemoryError, match="needs about 3 GB"):
        combine(Components(solve, memory=lambda level: 3e9), SCHEME, Runner(8))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("fail", [lambda: 1 / 0, lambda: np.nan])
def test_a_failing_component_is_named(workers, fail):
    with pytest.raises(ComponentError, match=r"levels \(1, 2, 0\)"):
        combine(lambda level: fail() if level == (1, 2, 0) else 1, SCHEME, Runner(workers))


def test_a_failure_ends_the_components_under_way():
    started, ended = threading.Event(), threading.Event()

    def solve(level):
        if level == (1,):
            started.wait()
            raise ValueError
        started.set()
        try:
            for _ in range(3000):
                report_progress(0.5)
                time.sleep(0.01)
        except BaseException:
            ended.set()
            raise

    with pytest.raises(ComponentError):
        combine(solve, Scheme({(0,): 1, (1,): 1}), Runner(2))
    assert ended.wait(20)


def test_checkpoints_serve_the_same_key_only(tmp_path):
    runner = Runner(checkpoint=tmp_path)
    first, again = (combine(RAGGED, SCHEME, runner) for _ in range(2))
    assert (first.reused, again.reused, again.value) == (0, 31, first.value)
    assert combine(RAGGED, Scheme.standard(3, 5), runner).reused == 25
    assert combine(Components(sum, key="sum"), SCHEME, runner).reused == 0
    with pytest.raises(ValueError, match="needs a key"):
        combine(sum, SCHEME, runner)


def test_damaged_entries_are_reported_and_recomputed(tmp_path, caplog):
    runner = Runner(checkpoint=tmp_path)
    expected = combine(RAGGED, SCHEME, runner).value
    cut, empty, swapped, flipped, donor, *_ = sorted(tmp_path.iterdir())
    cut.write_bytes(cut.read_bytes()[:300])
    empty.write_bytes(b"")
    swapped.write_bytes(donor.read_bytes())
    entry = dict(np.load(flipped))
    np.savez(flipped, **{**entry, "result": entry["result"] + 1})
    mended = combine(RAGGED, SCHEME, runner)
    assert (mended.value, mended.reused, caplog.text.count("is damaged")) == (expected, 27, 4)
    assert combine(RAGGED, SCHEME, runner).reused == 31


def test_two_runs_share_a_folder(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(combine, RAGGED, SCHEME, Runner(1, checkpoint=tmp_path)) for _ in "ab"]
    assert runs[0].result().value == runs[1].result().value
    assert len(list(tmp_path.iterdir())) == 31


def test_a_full_disk_harms_nothing_stored(tmp_path, monkeypatch):
    runner = Runner(checkpoint=tmp_path)
    combine(RAGGED, SCHEME, runner)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CheckpointError, match="No space left"):
        combine(RAGGED, Scheme.standard(3, 5), runner)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
