"""From flags to a runner: threads or a Dask cluster, and a progress bar on a terminal."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._text import explained

if TYPE_CHECKING:
    from ..combination import Runner

_CONNECT_SECONDS = 8  # A scheduler that is up answers at once.


@contextmanager
def open_runner(arguments: argparse.Namespace) -> Iterator["Runner"]:
    """Yield the runner that the flags of `add_runner_flags` describe."""
    from ..combination import Runner
    from ..combination._internal import progress_bar

    runner = Runner(arguments.workers, checkpoint=arguments.checkpoint)
    with ExitStack() as stack:
        if arguments.scheduler is not None:
            client = stack.enter_context(_client(arguments.scheduler, runner.threads))
            runner = replace(runner, executor=client)
        if sys.stderr.isatty():
            runner = replace(runner, progress=stack.enter_context(progress_bar()))
        yield runner


async def _greet(address: str, security: Any) -> None:
    """Dask's own timeout does not cover a port that accepts and then says nothing."""
    from distributed import rpc

    async with rpc(address, connection_args=security.get_connection_args("client")) as scheduler:
        await scheduler.identity()


def _unreachable(address: str, error: Exception) -> str:
    if address.lower().startswith(("tls:", "wss:")):
        return (
            f"no Dask scheduler answers at {address} ({explained(error)}); check the address, and "
            "distributed.comm.tls.ca-file, .client.cert and .client.key in Dask's configuration"
        )
    return (
        f"no Dask scheduler answers at {address}; start one with `dask scheduler`, check the "
        "address (tcp://HOST:8786, or tls:// if it is secured), or use --scheduler local"
    )


@contextmanager
def _client(address: str, workers: int) -> Iterator[Any]:
    import asyncio

    try:
        from distributed import Client, Security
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
            security = Security()  # As Dask's own configuration has it.
            asyncio.run(asyncio.wait_for(_greet(address, security), _CONNECT_SECONDS))
            client = connect(address, timeout=_CONNECT_SECONDS, security=security)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise ConnectionError(_unreachable(address, error)) from error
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
