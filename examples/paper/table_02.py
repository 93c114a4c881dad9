"""Table 2: the caplet without stochastic volatility, on full grids, with 4 to 256 steps."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(2, __doc__)
