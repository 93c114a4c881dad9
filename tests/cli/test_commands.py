import json
import shutil
import subprocess
import sys

import pytest

from opsplit import __version__
from opsplit.cli import main

KEYS = {"price_bp", "error_bp", "converged", "grids", "grids_reused", "point_steps", "seconds"}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0

    def call(*flags):
        capsys.readouterr()
        status = main(["price", "deal.toml", *map(str, flags)])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in flags and out else out, err

    return call


def test_the_sample_is_the_papers_largest_swaption(run):
    status, out, _ = run("--tolerance", 0.001, "--greeks", "--json")
    assert status == 0 and KEYS | {"delta", "gamma", "vega", "theta"} <= out.keys()
    assert out["price_bp"] == pytest.approx(42.97847, abs=0.0016)
    assert all(word in run("--greeks")[1] for word in ("42.97", "Black vol", "vega"))


def test_init_overwrites_nothing(run, tmp_path):
    (tmp_path / "deal.toml").write_text("mine")
    assert main(["init"]) == 2
    assert (tmp_path / "deal.toml").read_text() == "mine"


def test_a_flag_wins_over_the_solver_table(run, tmp_path):
    with (tmp_path / "deal.toml").open("a") as file:
        file.write('[solver]\nmethod = "full"\nlevel = 2\nsteps = 3\n')
    assert run("--json")[1]["point_steps"] == 3 * 5**6
    assert run("--json", "--level", 1)[1]["point_steps"] == 3 * 3**6
    assert run("--json")[1]["error_bp"] is None
    assert run("--json", "--method", "adaptive")[1]["error_bp"] < 0.01


def test_a_missed_tolerance_still_prints_the_price(run):
    status, out, err = run("--tolerance", 1e-7, "--budget", 1e6, "--json")
    assert (status, out["converged"]) == (3, False) and "not reached" in err
    assert out["price_bp"] == pytest.approx(42.978, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method sparse --level 40", "level must be"),
        ("--method sparse --level 30", "GB of memory"),
        ("--method full --level 9", "GB of memory"),
        ("--method full --f-max 0.01", "outside the domain"),
        ("--method full --v-max 0.9", "outside the domain"),
        ("--method full --steps 0", "steps must be"),
        ("--method spars", "did you mean 'sparse'"),
        ("--level 5", "no effect on method adaptive"),
        ("--tolerance nan", "finite"),
        ("--workers 0", "workers must be"),
        ("--curve absent.csv", "no such file"),
        ("--plot a/b.png", "no folder"),
        ("--checkpoint deal.toml", "checkpoint folder"),
    ],
)
def test_bad_input_gets_one_line(run, flags, message):
    status, out, err = run(*flags.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_dask_is_optional(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = run("--scheduler", "local")
    assert status == 2 and "opsplit[dask]" in err


def test_a_users_text_stays_text(run, tmp_path):
    err = run("--curve", "\x1b[31m[bold]x.csv")[2]
    assert "\x1b" not in err and r"\x1b[31m[bold]x.csv" in err
    shutil.copy(tmp_path / "deal.toml", tmp_path / r"$\frac$.toml")
    assert main(["price", r"$\frac$.toml", "--plot", "price.png"]) == 0
    assert (tmp_path / "price.png").read_bytes().startswith(b"\x89PNG")


def test_a_dry_run_counts_what_a_run_does(run):
    flags = ["--method=sparse", "--level=2", "--psi=1", "--steps=2", "--json"]
    plan, done = run(*flags, "--dry-run")[1], run(*flags)[1]
    assert (plan["grids"], plan["point_steps"]) == (done["grids"], done["point_steps"])
    assert "at least" in run("--dry-run")[1]


def test_checkpoints_never_serve_another_run(run, deals):
    def reused(*flags):
        grid = [
            "--method",
            "sparse",
            "--level",
            "2",
            "--steps",
            "2",
            "--checkpoint",
            "store",
            "--json",
        ]
        return run(*grid, *flags)[1]["grids_reused"]

    assert [reused(), reused(), reused("--level", 3)] == [0, 28, 28]
    others = (
        ["--steps", 3],
        ["--convention", "paper"],
        ["--f-max", 0.05],
        ["--curve", deals / "desk.csv"],
    )
    assert [reused(*flags) for flags in others] == [0] * 4
    first, second = (run("--checkpoint", "store", "--json")[1] for _ in range(2))
    assert (second["price_bp"], second["grids_reused"]) == (first["price_bp"], first["grids"])


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_start_up_loads_nothing_heavy(flag):
    command = [sys.executable, "-X", "importtime", "-m", "opsplit", flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "opsplit.cli" in loaded and not loaded & {"sparse", "dask", "matplotlib", "numba"}
    assert ("price" if flag == "--help" else __version__) in done.stdout
