"""Small prices and the first run's compilation, against the first release. It needs a git clone."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import EXAMPLES, Figure, seconds

RELEASE = "073bdc9"
DEAL = str(EXAMPLES / "deals" / "paper_5_rates.toml")
TIMED = """
import dataclasses, json, sys, timeit
import opsplit as op

deal, kind, tolerance = op.Deal.read(sys.argv[1]), sys.argv[2], float(sys.argv[3])
deal = dataclasses.replace(deal, product=dataclasses.replace(deal.product, type=kind))
price = lambda: op.price(deal, tolerance=tolerance, runner=op.Runner(workers=1))
assert price().converged
print(json.dumps(min(timeit.repeat(price, number=1, repeat=9))))
"""


def python(tree, *arguments, **variables):
    """Run Python in a folder, whose copy of the package it then imports."""
    command, environment = [sys.executable, *arguments], {**os.environ, **variables}
    return subprocess.check_output(command, cwd=tree, env=environment, stderr=subprocess.DEVNULL)


def price_seconds(tree, kind, tolerance):
    return json.loads(python(tree, "-c", TIMED, DEAL, kind, str(tolerance)))


def first_run_seconds(tree):
    with tempfile.TemporaryDirectory() as empty:
        command = "-m", "opsplit", "price", DEAL, "--tolerance", "0.001"
        return seconds(partial(python, tree, *command, NUMBA_CACHE_DIR=empty))


def against_release():
    ours, against = EXAMPLES.parent, f"release {RELEASE}"
    with tempfile.TemporaryDirectory() as folder:
        theirs = Path(folder)
        archive = subprocess.check_output(["git", "archive", RELEASE, "opsplit"], cwd=ours)
        subprocess.run(["tar", "-x"], input=archive, cwd=theirs, check=True)
        for kind, tolerance in ("swaption", 0.001), ("bermudan", 0.01):
            timed = partial(price_seconds, kind=kind, tolerance=tolerance)
            pairs = [(timed(theirs), timed(ours)) for _ in range(5)]
            note = f"we take {min(now for _, now in pairs):.2g} s"
            work = f"the paper's five rates: a {kind} to {tolerance} bp"
            yield Figure(work, against, [then / now for then, now in pairs], 3, note=note)
        samples = [first_run_seconds(ours) / first_run_seconds(theirs) for _ in range(5)]
        yield Figure("the first run, with compilation", against, samples, at_most=1.5)
