"""Dask clusters that are not as the driver hopes, all on this machine's loopback."""

import asyncio
import json
import shutil
import subprocess
import sys
import threading

import dask
import pytest
from distributed import Client, LocalCluster, Security, Worker

import opsplit as op
from opsplit.cli import main
from opsplit.combination import ComponentError, Components, Scheme, combine

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
IN_PROCESS = {"processes": False, "scheduler_port": 0, **LOOPBACK}
SCHEME = Scheme.standard(2, 2)


def hide_opsplit():
    """Return a function that makes a process one without opsplit. It travels as code."""

    def hide():
        import sys

        for name in ["opsplit", *(name for name in sys.modules if name.startswith("opsplit."))]:
            sys.modules[name] = None

    return hide


def test_a_worker_without_the_same_opsplit_is_named_and_stores_nothing(tmp_path):
    def downgrade():
        import opsplit

        opsplit.__version__ = "0.0.1"

    with Client(n_workers=1, threads_per_worker=1, **LOOPBACK) as client:
        runner = op.Runner(executor=client, checkpoint=tmp_path)
        assert combine(Components(sum, key="a"), SCHEME, runner).value == 4
        stored = set(tmp_path.iterdir())
        for change, found in (downgrade, r"opsplit 0\.0\.1"), (hide_opsplit(), "no opsplit"):
            client.run(change)
            with pytest.raises(ComponentError, match=f"worker at tcp://127.* has {found}"):
                combine(Components(sum, key="b"), SCHEME, runner)
        assert set(tmp_path.iterdir()) == stored


def test_a_scheduler_needs_no_opsplit(tmp_path):
    hidden = "import sys; sys.modules['opsplit'] = None; from distributed.cli import dask_scheduler"
    flags = (
        f"--host 127.0.0.1 --port 0 --dashboard-address 127.0.0.1:0 --scheduler-file {tmp_path}/s"
    )
    command = [sys.executable, "-c", f"{hidden}; dask_scheduler.main()", *flags.split()]

    async def run():
        async with Worker(scheduler_file=tmp_path / "s", nthreads=1, **LOOPBACK):
            return await asyncio.to_thread(drive)

    def drive():
        with Client(scheduler_file=tmp_path / "s") as client:
            return combine(sum, SCHEME, op.Runner(executor=client)).value

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            assert asyncio.run(asyncio.wait_for(run(), 120)) == 4
        finally:
            scheduler.kill()


def test_workers_that_join_later_are_all_used(caplog, monkeypatch):
    """Each of 80 components waits for all the others, which takes more than the first slots."""
    monkeypatch.setattr(threading, "meeting", threading.Barrier(80, timeout=60), raising=False)

    def meet(level):
        threading.meeting.wait()
        return 1

    with (
        LocalCluster(n_workers=0, threads_per_worker=80, protocol="tcp", **IN_PROCESS) as cluster,
        Client(cluster) as client,
    ):
        threading.Timer(0.3, cluster.scale, [1]).start()
        components = Components(meet, cost=lambda level: 1e9)
        results, _ = op.Runner(executor=client).run(components, [(n,) for n in range(80)])
    assert sum(results.values()) == 80 and "waiting for a `dask worker" in caplog.text


@pytest.mark.skipif(not shutil.which("openssl"), reason="it makes the certificate")
def test_a_secured_scheduler_takes_dasks_own_settings(tmp_path, deals, capsys):
    cert, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    request = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -out {cert} -keyout {key}"
    subprocess.run(request.split(), check=True, capture_output=True)
    secured = {"distributed.comm.tls.ca-file": cert}
    for role in "client", "scheduler", "worker":
        secured |= {f"distributed.comm.tls.{role}": {"cert": cert, "key": key}}
    with dask.config.set(secured):
        security = Security()
    with LocalCluster(n_workers=1, protocol="tls", security=security, **IN_PROCESS) as cluster:
        deal = deals / "paper_1_rate.toml"
        command = ["price", str(deal), "--json", "--scheduler", cluster.scheduler_address]
        assert main(command) == 2 and "distributed.comm.tls" in capsys.readouterr().err
        with dask.config.set(secured):
            assert main(command) == 0
    assert json.loads(capsys.readouterr().out)["price_bp"] == op.price(deal).price_bp
