"""Print the manual's comparison with the paper, from the CSV files of the table scripts."""

import csv
import sys
from itertools import groupby

from tables import published

KEY = ("table", "rates", "psi", "level", "steps", "f_max")

if __name__ == "__main__":
    ours = {}
    for path in sys.argv[1:]:
        with open(path, newline="") as file:
            ours |= {tuple(float(r[name]) for name in KEY): r for r in csv.DictReader(file)}
    for table, rows in groupby(published(), key=lambda row: row.table):
        print(f"\n### Table {table}\n\n| row | ours | paper | difference | seconds | paper's |")
        print("|---|" + "---:|" * 5)
        for row in rows:
            if run := ours.get(tuple(getattr(row, name) for name in KEY)):
                price, seconds = float(run["ours_bp"]), f"{float(run['seconds']):,.2f}"
                cells = [
                    f"{price:.6f}",
                    f"{row.paper_bp:.6f}",
                    f"{round(price, 6) - row.paper_bp:+.6f}",
                ]
            else:
                cells, seconds = ["not run", f"{row.paper_bp:.6f}", ""], ""
            print("|", " | ".join([str(row), *cells, seconds, f"{row.paper_seconds:,.2f}"]), "|")
