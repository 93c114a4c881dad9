"""The examples against outside values, and the code in the lessons, the README and the manual."""

import csv
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import against_quantlib
import american_heston
import basket
import brusselator
import cahn_hilliard
import fokker_planck
import gray_scott
import heston
import heston_calibration
import heston_hull_white
import keller_segel
import layered_sphere
import matplotlib.pyplot as plt
import numpy as np
import pytest
import QuantLib as ql
import reaction_diffusion
import scipy.ndimage
import uncertain_volatility
from numpy.testing import assert_allclose

from opsplit.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def script(path, *flags):
    command = [sys.executable, ROOT / "examples" / path, *map(str, flags)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    ("kappa", "theta", "sigma", "rho", "rate", "dividend", "maturity", "spot", "v0"),
    [
        (1.5, 0.04, 0.3, -0.9, 0.025, 0, 1, 100, 0.04),
        (3, 0.12, 0.04, 0.6, 0.01, 0.04, 1, 100, 0.04),
        (0.6067, 0.0707, 0.2928, -0.7571, 0.03, 0, 3, 100, 0.04),
        (2.5, 0.06, 0.5, -0.1, 0.0507, 0.0469, 0.25, 100, 0.04),
        (0.5, 0.04, 1, -0.9, 0, 0, 5, 100, 0.04),  # Far from Feller's condition.
        (1, 0.09, 1, 0.3, 0.05, 0, 2, 80, 0.02),
        (2, 0.02, 0.6, -0.5, 0.02, 0, 0.5, 120, 0.2),
        (0.5, 0.1, 0.9, -0.8, 0.02, 0, 15, 100, 0.05),
        (2, 0.11, 1.15, -0.94, 0.03, 0.01, 30, 145, 0.11),
    ],
)
@pytest.mark.parametrize("tolerance", [None, 1e-2])
def test_heston(tolerance, kappa, theta, sigma, rho, rate, dividend, maturity, spot, v0):
    model = heston.Heston(spot, 100, maturity, rate, dividend, v0, kappa, theta, sigma, rho)
    price, error = heston.call(model, tolerance)
    assert abs(price - against_quantlib.exact_heston_call(model)) <= error <= (tolerance or 1e-4)


@pytest.mark.parametrize(
    ("maturity", "kappa", "level", "sigma", "rho"),
    [(10, 0.5, 0.04, 1, -0.9), (15, 0.3, 0.04, 0.9, -0.5), (5, 1, 0.09, 1, -0.3)],
)
def test_heston_on_andersens_cases(maturity, kappa, level, sigma, rho):
    model = heston.Heston(100, 100, maturity, 0, 0, level, kappa, level, sigma, rho)
    price, error = heston.call(model, 1e-3)
    assert abs(price - against_quantlib.exact_heston_call(model)) <= error <= 1e-3


def test_heston_on_random_models():
    cases = [against_quantlib.random_heston(seed) for seed in range(24)]
    assert sum(m.maturity > 5 and m.sigma**2 > 8 * m.kappa * m.theta for m, _ in cases) >= 4
    for model, tolerance in cases:
        price, error = heston.call(model, 10 * tolerance)
        assert abs(price - against_quantlib.exact_heston_call(model)) <= error <= 10 * tolerance


@pytest.mark.parametrize(
    "changes",
    [
        {"sigma": 0},
        {"kappa": 0},
        {"v0": 0},
        {"rho": 1},
        {"rho": -1},
        {"sigma": 0, "kappa": 0},
        {"sigma": 0, "kappa": 20, "v0": 0.3},
        {"sigma": 0.02, "kappa": 3, "v0": 0.2, "maturity": 3},
    ],
    ids=str,
)
def test_heston_on_degenerate_models(changes):
    model = heston.Heston(**changes)
    inside = {name: getattr(model, name) or 1e-8 for name in ("v0", "kappa", "sigma")}
    exact = against_quantlib.heston_call(replace(model, **inside))  # QuantLib refuses zeros.
    price, error = heston.call(model)
    assert abs(price - exact) <= error <= 1e-4


@pytest.mark.parametrize("spot", [90, 100, 110])
def test_heston_without_variance_is_the_payoff(spot):
    price, error = heston.call(heston.Heston(spot, rate=0, v0=0, theta=0))
    assert abs(price - max(spot - 100, 0)) <= error <= 1e-4


def test_heston_calibration_recovers_its_model():
    truth = {"v0": 0.03, "kappa": 2.0, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
    fitted, misses = heston_calibration.calibrate()
    assert fitted == pytest.approx(truth, rel=5e-3)
    assert np.abs(misses).max() < 1e-4
    assert len(heston_calibration.picture().axes[0].lines) == 2 * len(heston_calibration.QUOTES)


def test_heston_says_when_it_misses_its_tolerance(monkeypatch, capsys):
    monkeypatch.setattr(heston, "SIZES", (45, 63, 89))
    monkeypatch.setattr(sys, "argv", ["heston.py", "--sigma", "1", "--maturity", "10", "--json"])
    assert heston.main() == 3 and not json.loads(capsys.readouterr().out)["converged"]


def test_flags_and_json_of_the_examples():
    run = json.loads(script("heston.py", "--spot", 1, "--strike", 1, "--tolerance", 1e-7, "--json"))
    assert run["price"] == pytest.approx(0.08894869, abs=1e-7) and run["seconds"] > 0
    assert json.loads(script("basket.py", "--assets", 3, "--json"))["price"] == pytest.approx(
        9.601286, abs=1e-3
    )


def test_american_put():
    assert_allclose(american_heston.prices(), american_heston.PUBLISHED, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("correlation", "allowed"), [(0, 2e-4), (0.3, 1e-3)])
def test_heston_hull_white(correlation, allowed):
    expected = heston_hull_white.quantlib(correlation)
    assert heston_hull_white.price(correlation) == pytest.approx(expected, abs=allowed)


@pytest.mark.parametrize("assets", [2, 4, 7, 10])
def test_basket(assets):
    expected = against_quantlib.basket_call(assets, ql.ChoiBasketEngine, 10)
    assert basket.call(assets)[0] == pytest.approx(expected, abs=1e-3)


def test_fokker_planck():
    run = fokker_planck.density(fokker_planck.POINTS, 1e-4)
    assert np.abs(run.value - fokker_planck.exact(fokker_planck.POINTS)).max() <= run.error <= 1e-4
    field = fokker_planck.whole()
    assert field.integral() == pytest.approx(field.integral(t=0), abs=1e-13)


def test_brusselator():
    assert brusselator.difference(n=8) < 1e-5


def test_gray_scott():
    ours, exact = gray_scott.pulse()
    assert ours == pytest.approx(exact, rel=1e-4)
    spots = gray_scott.spots(end=1500, frames=2)["b"].history > 0.2
    first, last = (scipy.ndimage.label(frame)[1] for frame in spots)
    assert first == 1 < last


def test_layered_sphere():
    ours, exact = layered_sphere.centre()
    assert ours == pytest.approx(exact, abs=0.1)
    assert len(layered_sphere.picture().axes[0].lines) == 6


def test_reaction_diffusion():
    solution = reaction_diffusion.front()
    exact = reaction_diffusion.wave(*solution.grid.coordinates, reaction_diffusion.END)
    assert_allclose(solution.values, exact, atol=3e-4, rtol=0)


def test_table_scripts(tmp_path):
    out = script("paper/table_02.py", "--max-seconds", 1.5, "--csv", tmp_path / "rows.csv")
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert rows and all(abs(float(row["difference"])) < 1e-6 for row in rows)
    assert out.count("Left out") == 32 - len(rows)
    assert "lower levels" in script("paper/table_13.py", "--max-seconds", 0.5)
    assert "paper 6.058877" in script("paper/table_01.py")


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize(
    "lesson", sorted(ROOT.glob("examples/teaching/*.py")), ids=lambda p: p.stem
)
def test_lessons_bear_out_their_claims(lesson):
    plt.close("all")
    runpy.run_path(str(lesson))
    assert plt.get_fignums()


@pytest.mark.parametrize(
    "lesson", sorted(ROOT.glob("examples/teaching/*.py")), ids=lambda p: p.stem
)
def test_each_exercise_has_an_answer_that_holds(lesson):
    answers = lesson.parent / "answers" / f"{lesson.stem[0]}.py"
    asked = re.findall(r"(?m)^# (\d)\. ", lesson.read_text(encoding="utf-8"))
    cells = re.split(r"(?m)^# %% (\d)\. ", answers.read_text(encoding="utf-8"))
    assert asked == cells[1::2] and len(asked) >= 2 and all("assert" in one for one in cells[2::2])
    runpy.run_path(str(answers))


def blocks(page):
    """A page's Python, and its commands that begin with `opsplit` and need no cluster."""
    text = page.read_text(encoding="utf-8")
    python = [
        code for code in re.findall(r"(?ms)^```python\n(.*?)^```", text) if "--8<--" not in code
    ]
    shell = "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", text))
    return python, [
        line for line in re.findall(r"(?m)^opsplit (.*)", shell) if "--scheduler" not in line
    ]


def check_print(lines, first, *rest):
    """A comment that begins with a number states what is printed, to its last digit."""
    if stated := re.search(r"  # (\d+\.(\d+))", lines[sys._getframe(1).f_lineno - 1]):
        assert float(first) == pytest.approx(float(stated[1]), abs=10.0 ** -len(stated[2]))
    print(first, *rest)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(blocks(page))], ids=lambda p: p.stem
)
def test_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples/deals", "examples/deals")
    assert main(["init"]) == 0
    (python, commands), names = blocks(page), {}
    for code in python:
        names["print"] = partial(check_print, code.splitlines())
        exec(compile(code, str(page), "exec"), names)
    for command in commands:
        assert main(shlex.split(command, comments=True)) == 0
        if command.startswith("init --market"):  # The whole deal has a test of its own.
            deal = Path("euro/deal.toml")
            deal.write_text(
                deal.read_text().replace('"20Y"', '"3Y"').replace("bermudan", "swaption")
            )
    plt.close("all")


def test_cahn_hilliards_interface():
    assert_allclose(*cahn_hilliard.interface(), atol=2e-4)


def test_keller_segels_ripple():
    assert_allclose(*keller_segel.ripple(), rtol=2e-3)


def test_uncertain_volatility():
    found = uncertain_volatility.value()
    assert found(100) == pytest.approx(2.2977, abs=2e-4) and found.steps < 200
