"""Table 3: the caplet with stochastic volatility, on full grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(3, __doc__)
