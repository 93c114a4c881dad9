"""Real processes, all on this machine's loopback."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client

import opsplit as op
from opsplit.combination import ComponentError, Components, Scheme, combine

SETTINGS = {"method": "sparse", "level": 7, "psi": 2, "steps": 8}
FLAGS = [text for name, value in SETTINGS.items() for text in (f"--{name}", str(value))]


@pytest.fixture(scope="module")
def swaption(deals):
    return deals / "paper_2_rates.toml"


@pytest.fixture(scope="module")
def expected(swaption):
    return op.price(swaption, runner=op.Runner(1), **SETTINGS)


@pytest.fixture
def start(swaption):
    started = []

    def launch(*flags, stderr=subprocess.PIPE):
        command = [sys.executable, "-m", "opsplit", "price", swaption, "--json", *map(str, flags)]
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, text=True))
        return started[-1]

    # A shell's background job ignores SIGINT, and would hand that down to the command.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield launch
    signal.signal(signal.SIGINT, inherited)
    for process in started:
        process.kill()
        process.communicate()


def finish(process):
    out, err = process.communicate(timeout=240)
    assert (process.returncode, err) == (0, "")
    return json.loads(out)


def wait_for_entries(folder, process, count):
    while len(list(folder.glob("*.npz"))) < count:
        assert process.poll() is None
        time.sleep(0.005)


def test_a_local_cluster_and_threads_give_the_same_bits(start, swaption, expected):
    assert op.price(swaption, runner=op.Runner(2), **SETTINGS).price_bp == expected.price_bp
    assert (
        finish(start(*FLAGS, "--scheduler", "local", "--workers", 2))["price_bp"]
        == expected.price_bp
    )


def test_a_cluster_survives_a_killed_worker(start, swaption, expected, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **options) as client:
        victim = next(iter(client.run(os.getpid).values()))
        driver = start(*FLAGS, "--scheduler", client.scheduler.address, "--checkpoint", tmp_path)
        wait_for_entries(tmp_path, driver, 3)
        os.kill(victim, signal.SIGKILL)
        assert len(list(tmp_path.glob("*.npz"))) < expected.grids
        assert finish(driver)["price_bp"] == expected.price_bp

        runner = op.Runner(executor=client)
        assert op.price(swaption, runner=runner).price_bp == op.price(swaption).price_bp
        with pytest.raises(ComponentError, match=r"levels \(0, 2\) failed: ZeroDivisionError"):
            combine(lambda level: 1 / (level[1] - 2), Scheme.standard(2, 2), runner)
        with pytest.raises(MemoryError):
            combine(Components(sum, memory=lambda level: 1e13), Scheme.standard(2, 2), runner)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_driver_resumes(start, expected, tmp_path, how):
    driver = start(*FLAGS, "--checkpoint", tmp_path)
    wait_for_entries(tmp_path, driver, 5)
    driver.send_signal(how)
    _, err = driver.communicate(timeout=60)
    if how == signal.SIGINT:
        assert driver.returncode == 130 and "same command to resume" in err
    stored = len(list(tmp_path.glob("*.npz")))
    resumed = finish(start(*FLAGS, "--checkpoint", tmp_path))
    assert resumed["grids_reused"] == stored < expected.grids
    assert resumed["price_bp"] == expected.price_bp


def test_a_terminal_gets_a_bar_and_ctrl_c_ends_a_large_grid(start, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    ours, theirs = pty.openpty()
    driver = start("--method", "full", "--level", 6, "--steps", 1_000_000, stderr=theirs)
    os.close(theirs)
    shown = b""
    while b"solving" not in shown:
        shown += os.read(ours, 4096)
    driver.send_signal(signal.SIGINT)
    assert driver.wait(timeout=60) == 130
    os.close(ours)


def test_a_silent_scheduler_is_reported(start):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        driver = start("--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        _, err = driver.communicate(timeout=120)
    assert driver.returncode == 2 and "no Dask scheduler answers" in err and "Traceback" not in err
