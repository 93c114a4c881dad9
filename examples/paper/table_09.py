"""Table 9: the swaption on four rates (5-D), on sparse grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(9, __doc__)
