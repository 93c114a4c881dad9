"""Table 12: the swaption on three rates (4-D), on modified sparse grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(12, __doc__)
