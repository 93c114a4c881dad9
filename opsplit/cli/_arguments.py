"""The flags. This file loads nothing numerical, so that --help is instant."""

import argparse
from typing import Any, NoReturn

from .. import __version__
from .._text import printable

SETTINGS = ["method", "convention", "tolerance", "budget", "seed"]
SETTINGS += ["level", "psi", "steps", "f_max", "v_max", "upper_faces"]

_EXAMPLES = """examples:
  opsplit price deal.toml --tolerance 0.001 --greeks
  opsplit price deal.toml --method monte-carlo
  opsplit price deal.toml --method sparse --level 8 --steps 16 --convention paper

The flags under "method" are also keys of the deal's [solver] table; the flag wins.
exit status: 0 done, 1 run failed, 2 bad input, 3 tolerance not reached, 130 interrupted"""

_CALIBRATE_EXAMPLES = """examples:
  opsplit init --market
  opsplit calibrate deal.toml --out fitted --plot fit.png
  opsplit price fitted/deal.toml --greeks

exit status: 0 done, 1 run failed, 2 bad input, 3 the fit has not converged, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"opsplit: error: {printable(message)} (see {self.prog} --help)\n")


def add_runner_flags(parser: argparse.ArgumentParser) -> None:
    """Add --workers, --scheduler and --checkpoint, for `open_runner`."""
    add = parser.add_argument_group("running").add_argument
    add("--workers", type=int, metavar="N", help="threads or local workers (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="join a Dask cluster, or start one with 'local'")
    add("--checkpoint", metavar="DIR", help="keep finished grids here, and reuse those found")


def _add_calibrate(commands: Any) -> None:
    calibrate = commands.add_parser(
        "calibrate",
        help="fit the model of a deal file to its quotes",
        description="Fit the model to quotes of swaptions and caps. What the deal states stays.",
        epilog=_CALIBRATE_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = calibrate.add_argument
    add("deal", metavar="DEAL.toml", help="a deal with quotes in [market]")
    add("--curve", metavar="FILE", help="use this curve in place of the deal's")
    add("--co-terminal", action="store_true", help="fit only the deal's own swaptions, exactly")
    add("--every-expiry", action="store_true", help="also fit expiries between the tenor dates")
    add = calibrate.add_argument_group("output").add_argument
    add("--out", metavar="DIR", help="write the fitted deal and its files here")
    add("--force", action="store_true", help="let --out replace files")
    add("--plot", metavar="FILE", help="draw the fit (.png, .svg or .pdf)")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add_runner_flags(calibrate)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command."""
    parser = _Parser(
        prog="opsplit",
        description="Price interest-rate options under the SABR/LIBOR market model, by PDE.",
        epilog="To begin: opsplit init && opsplit price deal.toml",
    )
    parser.add_argument("--version", action="version", version=f"opsplit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="write a sample deal.toml and its files")
    init.add_argument("folder", nargs="?", default=".", help="where to (default: here)")
    init.add_argument(
        "--market", action="store_true", help="write a real market's files, to calibrate to"
    )
    _add_calibrate(commands)

    price = commands.add_parser(
        "price",
        help="price a deal file",
        description="Price a deal, in basis points of its notional.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    price.add_argument("deal", metavar="DEAL.toml", help="the market, the model and the product")
    price.add_argument("--curve", metavar="FILE", help="use this curve in place of the deal's")

    add = price.add_argument_group("method").add_argument
    add("--method", metavar="NAME", help="adaptive (default), full, sparse or monte-carlo")
    add("--convention", metavar="NAME", help="consistent (default), or paper for its tables")
    add(
        "--tolerance",
        type=float,
        metavar="BP",
        help="adaptive, monte-carlo: error to reach (0.01, or more where that is slow)",
    )
    add(
        "--budget", type=float, metavar="N", help="adaptive, monte-carlo: point-steps allowed (1e9)"
    )
    add("--seed", type=int, metavar="N", help="adaptive, monte-carlo: seed of the paths (0)")
    add("--level", type=int, metavar="N", help="full, sparse: level N has 2^N intervals")
    add("--psi", type=int, metavar="N", help="sparse: least level of any axis (0)")
    add("--steps", type=int, metavar="N", help="full, sparse: time steps (32)")
    add(
        "--f-max",
        type=float,
        metavar="X",
        help="full, sparse: top forward (about 3 times the curve)",
    )
    add("--v-max", type=float, metavar="X", help="full, sparse: top volatility (3.5)")
    add("--upper-faces", metavar="NAME", help="full, sparse: neumann (default) or dirichlet")

    add = price.add_argument_group("output").add_argument
    add(
        "--greeks",
        action="store_true",
        help="add delta to each forward and pillar, gamma, vega and theta",
    )
    add("--plot", metavar="FILE", help="draw the price and its convergence (.png, .svg or .pdf)")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--dry-run", action="store_true", help="print the grids, points, memory and time needed")
    add_runner_flags(price)
    return parser
