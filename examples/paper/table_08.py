"""Table 8: the swaption on three rates (4-D), on sparse grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(8, __doc__)
