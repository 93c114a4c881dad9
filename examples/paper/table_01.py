"""Table 1: the market data, and the caplet's price by Black's formula."""

from tables import market, parse_flags, write_csv

from opsplit.rates import black

PUBLISHED_BP = 6.058877

if __name__ == "__main__":
    flags, curve = parse_flags(__doc__), market()
    columns = ["start", "end", "forward", "alpha"]
    rows = [{name: getattr(curve, name)[i] for name in columns} for i in range(curve.start.size)]
    print(__doc__, "".join(f"{name:>9}" for name in columns), sep="\n")
    for row in rows:
        print("".join(f"{value:9.4f}" for value in row.values()))
    ours = 1e4 * curve.discount(1.0) * 0.5 * black(curve.forward[1], 0.011, curve.alpha[1], 0.5)
    print(
        f"Caplet: ours {ours:.6f} bp, paper {PUBLISHED_BP}, difference {ours - PUBLISHED_BP:+.6f}"
    )
    if flags.csv:
        write_csv(flags.csv, columns, rows)
