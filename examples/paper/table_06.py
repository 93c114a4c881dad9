"""Table 6: the caplet with stochastic volatility, on sparse grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(6, __doc__)
