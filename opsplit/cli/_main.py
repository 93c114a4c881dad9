"""The commands, and how each kind of failure ends."""

import argparse
import atexit
import gc
import json
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

from .._text import explained, printable
from ._arguments import SETTINGS, build_parser
from ._output import describe_fit, describe_plan, describe_price
from ._running import open_runner

DONE, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say("warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


def _say(message: object) -> None:
    print(f"opsplit: {printable(message)}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    if argv is None:  # The process is ours. Collecting while Numba loads, and at exit, is wasted.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    log, notes = logging.getLogger("opsplit"), _Notes()
    level = log.level
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    try:
        if arguments.command == "init":
            return _init(Path(arguments.folder), arguments.market)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _say(f"warning: {message}")
            # Our matrices are tiny. A pool of BLAS threads would only take time and memory.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            if arguments.plot:
                _check_plot(Path(arguments.plot), getattr(arguments, "out", None))
            return (_price if arguments.command == "price" else _calibrate)(arguments)
    except KeyboardInterrupt:
        if getattr(arguments, "checkpoint", None):
            _say("interrupted. The finished grids are kept: run the same command to resume")
        else:
            _say("interrupted. To be able to resume a run, add --checkpoint DIR")
        if argv is None:  # A thread inside a large step would hold up an ordinary exit.
            os._exit(INTERRUPTED)
        return INTERRUPTED
    except (ValueError, MemoryError, OSError) as error:
        _say(f"error: {explained(error)}")
        return BAD_INPUT
    except RuntimeError as error:
        _say(f"error: {explained(error)}")
        return FAILED
    finally:
        log.removeHandler(notes)
        log.setLevel(level)


def _init(folder: Path, market: bool) -> int:
    samples = Path(__file__).parent / "samples" / ("market" * market)
    sources = [samples / "deal.toml", *sorted(samples.glob("*.csv"))]
    contents = {folder / source.name: source.read_bytes() for source in sources}
    for path, data in contents.items():
        if path.exists() and path.read_bytes() != data:
            raise FileExistsError(f"{path} exists, and nothing was written; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, data in contents.items():
        path.write_bytes(data)
    deal, *others = map(printable, contents)
    command = (
        f"calibrate {deal} --out {printable(folder / 'fitted')}" if market else f"price {deal}"
    )
    print(f"Wrote {deal} and {', '.join(others)}. Next: opsplit {command}")
    return DONE


def _calibrate(arguments: argparse.Namespace) -> int:
    from .. import rates
    from ..rates._internal import require_room

    deal = rates.Deal.read(arguments.deal, arguments.curve)
    if arguments.out is not None:
        require_room(arguments.out, arguments.force)
    choices = {"co_terminal": arguments.co_terminal, "every_expiry": arguments.every_expiry}
    with open_runner(arguments) as runner:
        result = rates.calibrate(deal, runner=runner, **choices)
    print(json.dumps(result.as_dict()) if arguments.json else describe_fit(result), flush=True)
    if arguments.out is not None:
        result.save(arguments.out, overwrite=arguments.force)
        if not arguments.json:
            path = printable(Path(arguments.out) / "deal.toml")
            print(f"\nWrote {path}. Next: opsplit price {path}")
    if arguments.plot:
        from ..plots import calibration_report

        calibration_report(result, Path(arguments.deal).name).savefig(arguments.plot, dpi=130)
    return DONE if result.converged else NOT_CONVERGED


def _price(arguments: argparse.Namespace) -> int:
    from .. import rates

    deal = rates.Deal.read(arguments.deal, arguments.curve)
    settings = {name: getattr(arguments, name) for name in SETTINGS}
    if arguments.dry_run:
        from ..combination import Runner

        plan = rates.plan(deal, runner=Runner(arguments.workers), **settings)
        print(json.dumps(asdict(plan)) if arguments.json else describe_plan(plan))
        return DONE

    with open_runner(arguments) as runner:
        result = rates.price(deal, greeks=arguments.greeks, runner=runner, **settings)
    print(
        json.dumps(result.as_dict()) if arguments.json else describe_price(deal, result), flush=True
    )
    if arguments.plot:
        from ..plots import deal_report

        deal_report(deal, result, title=Path(arguments.deal).name).savefig(arguments.plot, dpi=130)
    return DONE if result.converged else NOT_CONVERGED


def _check_plot(path: Path, made: str | None) -> None:
    """Refuse before the work, not after it. A folder may be one that is yet to be made."""
    if find_spec("matplotlib") is None:
        raise ValueError(
            "--plot needs matplotlib: install opsplit[plot], or pip install matplotlib"
        )
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise ValueError(f"--plot {path}: the name must end in .png, .svg, .pdf or .jpg")
    if not path.parent.is_dir() and (made is None or path.parent != Path(made)):
        raise ValueError(f"--plot {path}: there is no folder {path.parent}")
