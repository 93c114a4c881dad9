"""Pricing to a tolerance: against Monte Carlo, with more rates, with Greeks, from cold."""

import csv
import logging
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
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


def long_swaptions():
    """Monte Carlo would take minutes, so it stops well past the target. The ratio is a floor."""
    logging.disable(logging.WARNING)
    for name, (low, high) in long_references(bermudans=False).items():
        pde = partial(price, bundled(f"long/{name}"), tolerance=0.1)
        result = pde()
        assert result.converged and low - 0.1 <= result.price_bp <= high + 0.1
        times = [result.seconds, pde().seconds, pde().seconds]
        trial = pde(method="monte-carlo", budget=5e7)
        budget = 1.4 * 50 * min(times) * trial.point_steps / trial.seconds
        paths = pde(method="monte-carlo", budget=budget)
        note = f"{result.price_bp:.2f} bp in {min(times):.2f} s"
        note += f", against ± {paths.error_bp:.2f} in {paths.seconds:.0f} s"
        samples = [paths.seconds / took for took in times]
        yield Figure(f"{name} to 0.1 bp", "our Monte Carlo", samples, 50, note=note)
    yield Figure("their peak memory", "1 MB", [peak_megabytes(name, "0.1")], at_most=1000)


def long_bermudans():
    """Monte Carlo stops past the target with a wider bracket, so the ratio is a floor."""
    logging.disable(logging.WARNING)
    for name, (low, high) in long_references(bermudans=True).items():
        deal = bundled(f"long/{name}")
        result = price(deal)
        assert result.converged and result.lower_bp < high and low < result.upper_bp
        width = result.upper_bp - result.lower_bp
        note = f"{result.lower_bp:.2f} to {result.upper_bp:.2f} bp in {result.seconds:.1f} s"
        share, most = 100 * width / result.price_bp, 0.5 if deal.product.end > 20 else 0.2
        yield Figure(f"the width of {name}", "1% of its price", [share], at_most=most, note=note)
        budget = 1.5e8 * result.seconds
        paths = price(deal, method="monte-carlo", tolerance=width / 20, budget=budget)
        note = f"± {paths.error_bp:.2f} after {paths.seconds:.0f} s"
        # Its error reaches from its lower bound past its upper one, so its bracket is wider still.
        assert paths.error_bp > width, f"Monte Carlo was as narrow: {note}"
        rival = "Longstaff-Schwartz and Andersen-Broadie"
        yield Figure("that bracket", rival, [paths.seconds / result.seconds], 10, note=note)
    yield Figure("their peak memory", "1 MB", [peak_megabytes(name)], at_most=1000)


def long_references(bermudans):
    with (EXAMPLES / "deals" / "long" / "reference.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    return {name: (float(a), float(b)) for name, a, b in rows if ("bermudan" in name) == bermudans}


def peak_megabytes(name, tolerance=None):
    """Return the largest resident size of the whole command."""
    command = [sys.executable, "-m", "opsplit", "price", EXAMPLES / "deals/long" / f"{name}.toml"]
    command += ["--tolerance", tolerance] if tolerance else []
    process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL), 0
    with suppress(psutil.NoSuchProcess):
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    assert process.wait() == 0
    return peak / 1e6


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
    for name in ("unshifted_10y_10y", "bermudan_5y_10y"):
        one = partial(price, bundled(f"long/{name}"))
        samples = ratios(partial(one, greeks=True), one)
        yield Figure(f"{name} with all its Greeks", "its price", samples, at_most=5)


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
