"""Run every comparison, print a table, and write JSON and a plot. Name some to run only those."""

import argparse
import json
import os
import platform
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parent.parent))

BENCHMARKS = {
    "heston_step": "against_quantlib",
    "heston_to_an_error": "against_quantlib",
    "heston_on_a_small_grid": "against_quantlib",
    "heston_estimates": "against_quantlib",
    "basket_of_four": "against_quantlib",
    "diffusion_in_three_dimensions": "against_scipy",
    "against_devito": "against_devito",
    "against_py_pde": "formulas",
    "kinds_of_terms": "formulas",
    "costly_terms": "formulas",
    "controlled_step": "formulas",
    "step_control": "formulas",
    "fourth_order": "formulas",
    "stiff_brusselator": "everyday",
    "layered_heat": "everyday",
    "more_fields": "everyday",
    "poisson": "everyday",
    "separation": "whole_system",
    "chemotaxis": "whole_system",
    "constraint_as_it_grows": "whole_system",
    "uncertain_volatility": "whole_system",
    "cost_of_the_checks": "whole_system",
    "against_assembled_matrices": "kernels",
    "against_memory": "kernels",
    "sparse_against_full": "kernels",
    "two_threads": "kernels",
    "vector_instructions": "kernels",
    "against_monte_carlo": "pricing",
    "long_swaptions": "pricing",
    "long_bermudans": "pricing",
    "more_rates_and_greeks": "pricing",
    "calibration": "markets",
    "conventions": "markets",
    "wrong_files": "markets",
    "against_gaussian_model": "markets",
    "start_up": "pricing",
    "against_release": "against_release",
    "two_dask_workers": "cluster",
}


def draw(figures, path):
    from matplotlib.figure import Figure

    picture = Figure(figsize=(12, 1 + 0.28 * len(figures)), layout="constrained")
    ax = picture.subplots()
    colours = ["#3182bd" if figure.margin >= 1 else "#e6550d" for figure in figures]
    rows = range(len(figures))  # Not the names, which repeat.
    ax.barh(rows, [figure.margin - 1 for figure in figures], left=1, color=colours)
    ax.set_yticks(rows, [f"{figure.work} / {figure.against}" for figure in figures])
    ax.margins(y=0.005)
    ax.axvline(1, color="black")
    ax.set(xscale="log", xlabel="margin over the target (1 is on target)")
    ax.invert_yaxis()
    picture.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog=", ".join(BENCHMARKS))
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), metavar="DIR")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    machine = {"platform": platform.platform(), "cores": os.cpu_count()}
    machine |= {
        name: import_module(name).__version__ for name in ("opsplit", "numba", "numpy", "scipy")
    }

    figures = []
    print("| work | against | ratio (range) | target | | note |\n|---|---|---|---|---|---|")
    for name in arguments.names or BENCHMARKS:
        for figure in getattr(import_module(BENCHMARKS[name]), name)():
            print(figure, flush=True)
            figures.append(figure)
        results = [{**asdict(figure), "ratio": figure.value} for figure in figures]
        (arguments.out / "results.json").write_text(
            json.dumps({**machine, "results": results}, indent=1)
        )
    draw(figures, arguments.out / "results.png")


if __name__ == "__main__":
    main()
