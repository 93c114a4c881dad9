"""Table 4: the swaptions on two and three rates, on full grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(4, __doc__)
