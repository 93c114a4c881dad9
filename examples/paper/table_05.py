"""Table 5: the caplet without stochastic volatility, on sparse grids, with 4 to 256 steps."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(5, __doc__)
