"""What the table scripts share: the paper's deals, its published rows, and running them.

`tables.csv` holds the figures of López-Salas, Pérez-Rodríguez and Vázquez, arXiv:2408.00559.
"""

import argparse
import csv
import math
from dataclasses import dataclass, replace
from pathlib import Path

import opsplit as op
from opsplit.cli import add_runner_flags, open_runner
from opsplit.rates import plan

HERE = Path(__file__).parent
COLUMNS = {
    "rates": "d",
    "psi": "d",
    "level": "d",
    "steps": "d",
    "f_max": "g",
    "ours_bp": ".6f",
    "paper_bp": ".6f",
    "difference": "+.6f",
    "grid_points": "d",
    "seconds": ".2f",
    "paper_seconds": ".2f",
}


def market():
    return op.Curve.read(HERE.parent / "deals" / "paper.csv")


def paper_deal(product="swaption", rates=1, sigma=0.3):
    """The paper does not state its correlation decay; 0.1 reproduces its tables."""
    model = op.Model(beta=1, vol_of_vol=sigma, rate_vol_correlation=0.4, correlation_decay=0.1)
    return op.Deal(market(), model, op.Product(product, 0.5, 0.5 + rates / 2, 0.011, "payer"))


@dataclass(frozen=True)
class Row:
    table: int
    product: str
    rates: int
    sigma: float
    f_max: float
    grid: str
    psi: int
    level: int
    steps: int
    paper_bp: float | None
    paper_seconds: float | None

    def call(self, function, runner=None):
        """Hand this row to `price` or to `plan`."""
        settings = {name: getattr(self, name) for name in ("f_max", "psi", "level", "steps")}
        deal = paper_deal(self.product, self.rates, self.sigma)
        return function(deal, method=self.grid, convention="paper", runner=runner, **settings)

    def run(self, size, runner):
        result = self.call(op.price, runner)
        return {
            **vars(self),
            "ours_bp": result.price_bp,
            "difference": self.paper_bp and result.price_bp - self.paper_bp,
            "grid_points": size.points,
            "seconds": result.seconds,
        }

    def __str__(self):
        psi = f", psi {self.psi}" if self.psi else ""
        return (
            f"{self.rates + 1}-D, level {self.level}{psi}, {self.steps} steps, f_max {self.f_max}"
        )


def published(table=None):
    with (HERE / "tables.csv").open(newline="") as file:
        rows = [
            Row(
                *(int(r["table"]), r["product"], int(r["rates"]), float(r["sigma"])),
                *(float(r["f_max"]), r["grid"], int(r["psi"] or 0), int(r["level"])),
                *(int(r["steps"]), float(r["price_bp"]), float(r["seconds"])),
            )
            for r in csv.DictReader(file)
        ]
    return [row for row in rows if table in (None, row.table)]


def affordable(sizes, seconds):
    """The cheapest rows that fit in the time together, in the table's order."""
    chosen = set()
    for row in sorted(sizes, key=lambda row: sizes[row].estimated_seconds):
        seconds -= sizes[row].estimated_seconds
        if seconds >= 0:
            chosen.add(row)
    return [row for row in sizes if row in chosen]


def lower_levels(row, seconds, runner):
    """The sizes of up to three levels below a published row, as high as the time allows."""
    sizes = {}
    for level in range(1, row.level):
        lower = replace(row, level=level, paper_bp=None, paper_seconds=None)
        size = lower.call(plan, runner)
        if sizes and 2 * size.estimated_seconds > seconds:
            break
        sizes[lower] = size
    return dict(list(sizes.items())[-3:])


def line(cells):
    return "  ".join(
        f"{cell:>{max(len(name), 10 * ('bp' in name))}}" for name, cell in cells.items()
    )


def write_csv(path, columns, records):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)


def parse_flags(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--max-seconds", type=float, default=60, help="time for all rows (60)")
    parser.add_argument("--row-seconds", type=float, help="or run each row that takes less")
    parser.add_argument("--all", action="store_true", help="run every published row")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the rows here too")
    add_runner_flags(parser)
    return parser.parse_args()


def reproduce(table, description):
    """Run as much of a table as the flags allow."""
    flags = parse_flags(description)
    seconds = math.inf if flags.all else flags.max_seconds
    print(description)
    try:
        with open_runner(flags) as runner:
            sizes = {row: row.call(plan, runner) for row in published(table)}
            if flags.row_seconds is None:
                chosen = {row: sizes[row] for row in affordable(sizes, seconds)}
            else:
                seconds = flags.row_seconds
                chosen = {row: x for row, x in sizes.items() if x.estimated_seconds < seconds}
            if not chosen:
                print(f"No published row fits in {seconds:g} s, so these are lower levels.")
                cheapest = min(sizes, key=lambda row: sizes[row].estimated_seconds)
                chosen = lower_levels(cheapest, seconds, runner)
            print(line({name: name for name in COLUMNS}))
            records = []
            for row, size in chosen.items():
                records.append(record := row.run(size, runner))
                cells = {
                    n: "-" if record[n] is None else format(record[n], f)
                    for n, f in COLUMNS.items()
                }
                print(line(cells), flush=True)
                if flags.csv:
                    write_csv(flags.csv, ["table", *COLUMNS], records)
    except (ValueError, MemoryError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
    except KeyboardInterrupt:
        raise SystemExit("Interrupted. With --checkpoint DIR, the same command resumes.") from None
    for row, size in sizes.items():
        if row not in chosen:
            cost = f"about {size.estimated_seconds:,.0f} s and {size.memory_bytes / 1e6:,.0f} MB"
            print(f"Left out: {row}: {cost}")
