"""From flags to a runner: threads or a Dask cluster, and a progress bar on a terminal."""

import argparse
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..combination import Runner

_CONNECT_SECONDS = 8
_QUIET_SECONDS = 1.0


@contextmanager
def open_runner(arguments: argparse.Namespace) -> Iterator["Runner"]:
    """Yield the runner that the flags of `add_runner_flags` describe."""
    from ..combination import Runner

    runner = Runner(arguments.workers, checkpoint=arguments.checkpoint)
    with ExitStack() as stack:
        if arguments.scheduler is not None:
            client = stack.enter_context(_client(arguments.scheduler, runner.threads))
            runner = replace(runner, executor=client)
        if sys.stderr.isatty():
            runner = replace(runner, progress=stack.enter_context(_progress_bar()))
        yield runner


async def _greet(address: str) -> None:
    """Dask's own timeout does not cover a port that accepts and then says nothing."""
    from distributed import rpc

    async with rpc(address) as scheduler:
        await scheduler.identity()


@contextmanager
def _client(address: str, workers: int) -> Iterator[Any]:
    import asyncio

    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask: install opsplit[dask], or pip install 'dask[distributed]'"
        ) from None
    for name in ("distributed", "distributed.client"):  # Dask sets a level on each.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    connect: Any = Client
    if address == "local":
        client = connect(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
    else:
        try:
            asyncio.run(asyncio.wait_for(_greet(address), _CONNECT_SECONDS))
            client = connect(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, TypeError) as error:
            raise ConnectionError(
                f"no Dask scheduler answers at {address}; start one with `dask scheduler`, check "
                "the address (tcp://HOST:8786), or use --scheduler local"
            ) from error
        if not client.nthreads():
            logging.getLogger("opsplit").info("waiting for a `dask worker %s` to join", address)
    interrupted = False
    try:
        yield client
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        if interrupted and client.cluster:  # Busy workers would hold up an orderly close.
            for nanny in client.cluster.workers.values():
                nanny.process.process.kill()
        else:
            client.close()


@contextmanager
def _progress_bar() -> Iterator[Callable[[float, float], None]]:
    """Yield a report that shows a bar once the work has lasted a second."""
    started, bar = time.monotonic(), None

    def report(done: float, total: float) -> None:
        nonlocal bar
        if bar is None:
            if time.monotonic() - started < _QUIET_SECONDS:
                return
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            bar.add_task("solving")
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()
