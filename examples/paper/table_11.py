"""Table 11: the caplet without stochastic volatility, on modified sparse grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(11, __doc__)
