"""What a release promises, as data. With that release installed, give this script a new folder."""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

import opsplit as op
from opsplit import cli, u

PACKAGES = ["grids", "operators", "integrators", "combination", "pde", "rates", "plots", "cli"]
ON_GRIDS = "--convention paper --level 1 --steps 4 --f-max 0.1 --v-max 3 --upper-faces neumann"
COMMANDS = [
    "deal.toml --tolerance 0.1 --budget 1e8 --greeks --workers 1",
    "deal.toml --dry-run",
    "deal.toml --method monte-carlo --tolerance 1 --seed 1",
    "bermudan.toml --tolerance 1 --greeks",
    "bermudan.toml --method monte-carlo --tolerance 5",
    "bermudan.toml --method full --level 1 --steps 4",
    f"deal.toml --method full {ON_GRIDS}",
    f"deal.toml --method sparse --psi 1 {ON_GRIDS}",
]
FITS = "par", "weeks", "dated", "forwards"
x, y = op.variables("x y")


def parameters(function):
    """Each parameter's name and kind, and its default: a plain value, ... for others, or none."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return None

    def default(value):
        plain = isinstance(value, bool | int | float | str | None)
        return [] if value is inspect.Parameter.empty else [repr(value) if plain else "..."]

    return [" ".join([one.name, one.kind.name, *default(one.default)]) for one in found]


def surface():
    """Every public name, with its parameters if it can be called."""
    found = {}
    for module in [op, *(import_module(f"opsplit.{name}") for name in PACKAGES)]:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(thing) if callable(thing) and module is not op else None
            if module is not op and inspect.isclass(thing):
                for member in [*public(thing), "__call__", "__matmul__", "__len__", "__getitem__"]:
                    if any(member in vars(base) for base in thing.__mro__ if ours(base)):
                        value = getattr(thing, member)
                        routine = inspect.isroutine(value) and callable(value)
                        found[f"{path}.{member}"] = parameters(value) if routine else None
    return found


def ours(kind):
    return kind.__module__.startswith("opsplit")


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def attributes(folder):
    """The public attributes of the objects that users get back."""
    deal, system = op.Deal.read(folder / "deal.toml"), op.pde.Discretisation(problem())
    price = op.price(deal, tolerance=0.1, greeks=True)
    objects = [deal, deal.curve, deal.model, deal.product, price, op.rates.plan(deal), problem()]
    objects += [system, system.grid, system.operator(), op.Runner(), op.AMFR_W2, sparse_at(None)]
    objects += [op.solve(problem(), (0, 0.1)), op.integrate(system, system.initial(), (0, 0.1))]
    objects += [quotes(1), fit("par")]
    return {type(one).__name__: public(one) for one in objects}


def run(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        cli.main([str(word) for word in words])
    return out.getvalue()


def flags():
    commands = "", "init", "price", "calibrate"
    helps = {command: run(*command.split(), "--help").split() for command in commands}
    return {
        command: sorted({word.strip("[],") for word in words if word.lstrip("[")[:2] == "--"})
        for command, words in helps.items()
    }


def priced(folder, command, *more):
    deal, *words = command.split()
    return json.loads(run("price", folder / deal, "--json", *words, *more))


def keys(value, path=""):
    """The paths to all the values in some JSON. A null promises nothing about what it may be."""
    if isinstance(value, dict):
        return sorted({one for key in value for one in keys(value[key], f"{path}/{key}")})
    return keys(value[0], f"{path}/0") if isinstance(value, list) and value else [path]


def contents(deal):
    parts = {name: getattr(deal, name) for name in ("curve", "model", "product")}
    return {
        f"{name}.{field.name}": np.asarray(getattr(part, field.name)).tolist()
        for name, part in parts.items()
        for field in dataclasses.fields(part)
        if not field.name.startswith("_")
    }


def problem():
    equation = u.d(x, x) + 0.5 * u.d(x, y) + (1 + x**2) * u.d(y, y) - u.d(x, upwind=True) - u**3
    axes = {x: op.Axis.uniform(0, 1, 6), y: op.Axis.clustered(0, 2, 6, around=1, width=0.5)}
    faces = {x: (op.Dirichlet(), op.Neumann(y)), y: op.Robin(0, 1, x)}
    return op.Problem(equation, axes, op.ramp(x - y / 3, along=x) + (y > 1.5), faces)


def sparse_at(checkpoint):
    options = {"at": (0.4, 0.9), "level": 1, "steps": 4, "damping": 1}
    return op.solve_sparse_at(
        problem(), (0, 0.1), runner=op.Runner(1, checkpoint=checkpoint), **options
    )


def switched(checkpoint):
    """A source that is on for 0.4 of the span. The first release stepped past it."""
    equation = u.d(x, x) + 1.0 * (op.t > 0.6)
    heated = op.Problem(equation, {x: op.Axis.uniform(0, 1, 4)}, 0, op.Neumann())
    runner = op.Runner(1, checkpoint=checkpoint)
    return op.solve_sparse_at(heated, (0, 1), at=[0.5], level=0, runner=runner)


def system():
    a, b = op.fields("a b")
    rates = {a: a.d(x, x) + a.d(y, y) - a * b, b: 0.1 * b.d(y, y) + a}
    axes = dict.fromkeys((x, y), op.Axis.uniform(0, 1, 4))
    return op.Problem(rates, axes, {a: 1 + x * y, b: 0.5}, op.Neumann())


def probe(solution):
    values = np.ravel([solution(0.4, 0.9, t=time) for time in solution.t]).tolist()
    return [list(solution.names), solution.steps, solution.t.tolist(), values]


def quotes(expiry):
    return op.Quotes.from_frame({"expiry": [expiry], "tenor": [2], "normal_vol_bp": [60]})


def fit(name):
    """A fit on each kind of curve. The first fixing of one is a whole number of weeks away."""
    expiry, terms = 182 / 365 if name == "weeks" else 1, {}
    curve = op.Curve.from_frame({"tenor": ["1W", "1Y", "5Y"], "par_rate": [0.02, 0.025, 0.03]})
    if name == "dated":
        frame = {"date": ["2027-06-21", "2032-01-05"], "zero_rate": ["2%", "3%"]}
        market = {"date": "2026-12-21", "period": "6M", "compounding": "annual"}
        curve = op.Curve.from_frame(frame, interpolation="linear-zero", **market)
        terms = {"fixed_period": "1Y", "notional": [2e6, 1e6]}
    if name == "forwards":
        columns = {"accrual": 1.01, "fixed_accrual": 1.0, "discounts": [0.975, 0.95, 0.92]}
        curve = op.Curve([0, 1, 2], [1, 2, 3], 0.03, **columns)
    product = op.Product("swaption", expiry, expiry + 2, "atm", "payer", **terms)
    return op.calibrate(op.Deal(curve, op.Model(0.5), product, {"seed": 3}, quotes(expiry)))


def record(folder):
    run("init", folder)
    swaption = (folder / "deal.toml").read_text()
    (folder / "bermudan.toml").write_text(swaption.replace('"swaption"', '"bermudan"', 1))
    switched(folder / "corrected")
    promised = {
        "surface": surface(),
        "attributes": attributes(folder),
        "flags": flags(),
        "keys": {command: keys(priced(folder, command)) for command in COMMANDS},
        "deal": contents(op.Deal.read(folder / "deal.toml")),
        "price": priced(folder, COMMANDS[-1], "--checkpoint", folder / "checkpoint"),
        "value": float(sparse_at(folder / "checkpoint").value),
        "solutions": {},
    }
    promised["fit keys"], promised["fits"] = {"keys": keys(fit("par").as_dict())}, {}
    for name in FITS:
        (fitted := fit(name)).save(folder / "fits" / name)
        promised["fits"][name] = [contents(fitted.deal), op.price(fitted.deal).price_bp]
    (solution := op.solve(system(), (0, 0.1), steps=4)).save(folder / "system.npz")
    promised["solutions"]["system.npz"] = probe(solution)
    for solve in (op.solve, op.solve_sparse):
        solution = solve(problem(), (0, 0.1), level=1, steps=4, t_eval=[0.05, 0.1])
        solution.save(folder / f"{solve.__name__}.npz")
        promised["solutions"][f"{solve.__name__}.npz"] = probe(solution)
    sections = (
        f'"{name}": {{\n'
        + ",\n".join(f"  {json.dumps({k: v})[1:-1]}" for k, v in part.items())
        + "\n}"
        if isinstance(part, dict)
        else f'"{name}": {part}'
        for name, part in promised.items()
    )
    (folder / "promised.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
