"""Pricing to a tolerance: against Monte Carlo, with more rates, with Greeks, from cold."""

import logging
import os
import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
from timing import EXAMPLES, ONE_THREAD, Figure, bundled, ratios, seconds

import opsplit as op

price = partial(op.price, runner=ONE_THREAD)


def against_monte_carlo():
    """Monte Carlo stops at the tolerance or at a budget. If at the budget, the ratio is a floor."""
    logging.disable(logging.WARNING)
    for name, kind, tolerance, target in (
        ("paper_5_rates", "swaption", 0.001, 20),
        ("desk_1y_5y", "swaption", 0.01, 5),
        ("paper_5_rates", "bermudan", 0.01, 10),
        ("desk_1y_5y", "bermudan", 0.1, 10),
    ):
        deal = bundled(name)
        deal = replace(deal, product=replace(deal.product, type=kind))
        pde = partial(price, deal, tolerance=tolerance)
        assert pde().converged
        paths = price(deal, method="monte-carlo", tolerance=tolerance, budget=8e8)
        took = paths.seconds
        if kind == "bermudan":  # Only the lower bound is to count: take off what a loose run costs.
            took -= price(deal, method="monte-carlo", tolerance=1e3).seconds
        times = [pde().seconds for _ in range(3)]
        note = f"{min(times):.2f} s against {took:.1f} s" + ", which fell short" * (
            not paths.converged
        )
        rival = "Longstaff-Schwartz" if kind == "bermudan" else "our Monte Carlo"
        yield Figure(
            f"{name} {kind} to {tolerance} bp", rival, [took / t for t in times], target, note=note
        )


def more_rates_and_greeks():
    desk, dates = bundled("desk_1y_5y"), np.arange(43) / 2
    columns = (
        np.interp(dates[:-1], desk.curve.start, c) for c in (desk.curve.forward, desk.curve.alpha)
    )
    curve = op.Curve(dates[:-1], dates[1:], *columns)

    def pricer(rates):
        deal = op.Deal(curve, desk.model, replace(desk.product, end=1 + rates / 2))
        return partial(price, deal, tolerance=1e-4 * price(deal, tolerance=1).price_bp)

    few, many = pricer(5), pricer(40)
    note = f"{many().seconds:.2f} s, at a relative 0.0001"
    yield Figure("swaption on 40 rates", "5 rates", ratios(many, few), at_most=64, note=note)
    tracemalloc.start()
    many()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    yield Figure("its peak allocation", "1 MB", [peak], at_most=1000)
    yield Figure(
        "with all its Greeks", "its price", ratios(partial(many, greeks=True), many), at_most=5
    )


def start_up():
    run = partial(subprocess.run, check=True, capture_output=True)
    deal = EXAMPLES / "deals" / "paper_5_rates.toml"
    command = [sys.executable, "-m", "opsplit", "price", deal, "--tolerance", "0.001"]
    bare = [sys.executable, "-c", "import numba, scipy.sparse.linalg"]
    samples = ratios(partial(run, command), partial(run, bare), patience=15)
    yield Figure("the README's price, warm", "importing Numba and SciPy", samples, at_most=2)
    with tempfile.TemporaryDirectory() as empty:
        cold = seconds(partial(run, command, env={**os.environ, "NUMBA_CACHE_DIR": empty}))
    yield Figure("the same, with compilation", "1 second", [cold], at_most=30)
